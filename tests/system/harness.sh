# shellcheck shell=bash
# The harness itself: its samples are as hard as they claim, and its judges can say no.

# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"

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
	grep -q '^/one/two/three/leaf\s.*\ssize=100\s' before
	edit_image disk.img 'sif /odd/fifo mode 010000'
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

# differs_by CHANGE REQUEST...
differs_by() {
	hurt "${@:2}"
	expect_changes "$1"
	expect_objection expect_changes
}

test_every_kind_of_file_and_its_metadata_is_compared() {
	start
	edit_image sound.img 'mknod node c 5 1'
	cp sound.img hurt.img
	expect_changes
	differs_by '-/fast -/node -/pipe' 'unlink /fast' 'unlink /pipe' 'unlink /node'
	differs_by '+/again -/dir/small -/dir/sub' 'link /file /again' 'unlink /dir/small' 'unlink /dir/sub'
	differs_by '/dir>/big/moved' 'link /dir /big/moved' 'unlink /dir'
	differs_by '/fast:target=* /file:data=* /node:device=05:02 /slow:target=*' \
		'sif /fast block[0] 0x6c6c6966' 'zap_block -f /file 29' 'sif /node block[0] 0x502' \
		'zap_block -f /slow -o 99 -l 1 -p 0x79 0'
	differs_by '/big:mode=0700 /dir/small:links=2 /dir:owner=*:7 /file:flags=10 /pipe:type=socket' \
		'sif /big mode 040700' 'sif /dir/small links_count 2' 'sif /dir gid 7' \
		'sif /file flags 0x80010' 'sif /pipe mode 0140644'
	differs_by '/dir/small:@user.large=* /file:@user.small= /node:size=1 /slow:mtime=*' \
		"ea_set /dir/small user.large $(printf 'v%.0s' {1..299})w" 'ea_rm /file user.small' \
		'sif /node size 1' 'sif /slow mtime_extra 4'
	expect_objection expect_changes '*'
}

test_a_repair_that_loses_a_link_restores_nothing() {
	start
	expect_objection restores entry_free_inode 'clri /fast'
	expect_changes -/fast
	expect_objection restores link_count 'sif /file blocks 2'
	wipe_blocks 1 1
	expect_objection contents hurt.img
}

test_a_missing_file_is_not_the_same_file() {
	start
	expect_same_file /dir /dir
	expect_objection expect_same_file /missing /missing
	expect_objection expect_same_file /fast /slow
	hurt 'unlink /pipe' 'sif /dir/small uid 1'
	expect_objection expect_same_file /pipe /pipe
	expect_objection expect_same_file /dir /dir
}

test_a_failure_counts_wherever_it_happens() {
	local body
	mkdir inner
	# shellcheck disable=SC2016
	for body in 'echo "$(fail lost)"' 'cat <(fail lost)' 'local x=$(fail lost)' 'expect_no_output absent' \
		'run true; expect_no_output "("' 'expect_silent false' 'expect_silent echo' 'expect_objection true' \
		'expect_equal "$(false)" "$(false)"'; do
		echo "test_it() { $body; }" >script
		rm -f inner/*
		SCRATCH=$PWD/inner expect_status 1 bash "$SOURCE/tests/harness/system.sh" ./script test_it
	done
	echo 'test_it() { (fail caught) || expect_objection fail caught; expect_silent true; }' >script
	rm -f inner/*
	SCRATCH=$PWD/inner expect_status 0 bash "$SOURCE/tests/harness/system.sh" ./script test_it
}
