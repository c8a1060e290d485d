# shellcheck shell=bash
# The harness itself: its samples are as hard as they claim, and its judges can say no.

# Runs a helper in a shell of its own, where it must end the test.
expect_objection() {
	if ("$@"); then
		fail "no objection from: $*"
	fi
}

check_shapes() {
	filled_image disk.img 16M
	run debugfs -R 'htree /htree-deep' disk.img
	expect_output 'Indirect levels: 1'
	run debugfs -R 'ex /extents-deep' disk.img
	expect_output '^ *2/ *2 '
	run debugfs -R 'stat /leaf-0' disk.img
	expect_output 'Size: 1024$'
}

test_kernel_fills_hard_shapes() {
	need_kernel
	check_shapes
	run debugfs -R 'htree /htree-full' disk.img
	expect_output 'count\): 124'
	exercise_image disk.img
}

test_samples_need_no_kernel() {
	export NO_KERNEL=1
	filled_image disk.img 16M
	list_files disk.img >before
	grep -q '^./one/two/three/leaf .* size=100 ' before
	edit_image disk.img 'rm /files/7'
	expect_objection expect_files disk.img before
}

test_judges_notice_damage() {
	filled_image disk.img 16M
	list_files disk.img >before
	expect_files disk.img before
	expect_objection expect_unchanged disk.img flip_bits disk.img "$(block_offset disk.img /files/7)"
	expect_objection expect_files disk.img before
	flip_bits disk.img $(($(inode_offset disk.img /files/7) + 26)) 2
	expect_objection expect_clean disk.img
}
