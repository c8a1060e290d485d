# shellcheck shell=bash
# Quota files are read, changed and written so that e2fsck agrees.

# Forty owners fill three leaves, and their ids differ in every byte.
start() {
	local number requests=()
	make_image disk.img 4M -O quota,project "$@"
	echo contents >file
	for number in {1..40}; do
		requests+=("write file f$number" "sif f$number uid $((number * 107374182))"
			"sif f$number gid $((number % 3))" "sif f$number projid $((number % 5))")
	done
	edit_image disk.img "${requests[@]}" 2>/dev/null
}

settle() {
	expect_status '0|1' e2fsck -fy disk.img
}

# record ID: the user's figures and limits.
record() {
	debugfs -R "get_quota user $1" disk.img 2>/dev/null | tail -n 1 | xargs
}

test_stale_figures_are_found_and_set() {
	start -O metadata_csum
	settle
	expect_silent requota disk.img compare
	edit_image disk.img 'sif f1 uid 0' 'sif f2 projid 3'
	expect_equal "$(requota disk.img compare | xargs)" '0 0 0 107374182 2 2 2 3'
	requota disk.img set
	expect_clean disk.img
}

test_changes_are_applied_in_place() {
	start
	settle
	requota disk.img add 107374182 4096 2
	expect_equal "$(record 107374182)" '107374182 5120 0 0 3 0 0'
	requota disk.img add 107374182 -4096 -2
	expect_clean disk.img
	expect_refusal disk.img 'no record of id 77' requota disk.img add 77 1024 1
}

test_new_files_satisfy_e2fsck() {
	local options
	for options in -Ometadata_csum -b4096 '-Obigalloc -C4096' -O^extent,^64bit; do
		# shellcheck disable=SC2086
		start $options
		requota disk.img write
		expect_clean disk.img
		expect_silent requota disk.img compare
	done
}

test_limits_survive_a_damaged_header() {
	start
	# The first leaf follows the header and four tree blocks. This is root's hard inode limit.
	flip_bits disk.img $(($(block_offset disk.img '<3>' 5) + 24)) 99
	flip_bits disk.img "$(block_offset disk.img '<3>')" 255
	edit_image disk.img 'clri <4>'
	expect_equal "$(requota disk.img compare | grep damaged | xargs)" '0 damaged 1 damaged'
	requota disk.img write
	expect_clean disk.img
	expect_equal "$(record 0 | cut -d' ' -f7)" 99
}

# Root's hard inode limit is 99, at the start of the first leaf.
test_limits_survive_a_wrong_version() {
	local header from
	start
	settle
	header=$(block_offset disk.img '<3>')
	flip_bits disk.img $(($(block_offset disk.img '<3>' 5) + 24)) 99
	expect_equal "$(record 0 | cut -d' ' -f7)" 99
	cp disk.img start.img
	for from in 0 4; do
		cp start.img disk.img
		dd if=/dev/zero of=disk.img bs=1 seek=$((header + from)) count=$((8 - from)) conv=notrunc status=none
		expect_status 1 fsck2csum -fp disk.img
		expect_clean disk.img
		expect_equal "$(record 0 | cut -d' ' -f7)" 99
	done
}

test_a_file_of_version_0_is_converted() {
	make_image disk.img 4M -O quota
	flip_bits disk.img $(($(block_offset disk.img '<3>') + 4))
	dd if=/dev/zero of=disk.img bs=1 seek=$(($(block_offset disk.img '<3>' 5) + 16)) count=72 conv=notrunc status=none
	flip_bits disk.img $(($(block_offset disk.img '<3>' 5) + 20)) 99 # root's hard inode limit
	expect_status 1 fsck2csum -fp disk.img
	expect_clean disk.img
	expect_equal "$(record 0 | cut -d' ' -f7)" 99
}

test_a_tree_that_loops_is_damage() {
	start
	settle
	flip_bits disk.img $(($(block_offset disk.img '<3>' 2) + 400))
	expect_equal "$(requota disk.img compare)" '0 damaged'
	expect_refusal disk.img 'is damaged' requota disk.img add 0 1024 0
}

test_a_file_named_as_a_quota_file_is_kept() {
	start
	edit_image disk.img 'ssv usr_quota_inum 14'
	expect_refusal disk.img 'it is not one' requota disk.img write
}

test_the_kernel_carries_on() {
	local number
	need_kernel -O quota,project
	start
	requota disk.img write
	expect_clean disk.img
	mount_image disk.img root
	rm root/f{1..20}
	for number in {1..30}; do
		echo more >"root/new$number"
		chown "$number" "root/new$number"
	done
	umount root
	expect_clean disk.img
	expect_silent requota disk.img compare
}
