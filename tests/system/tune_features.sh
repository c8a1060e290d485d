# shellcheck shell=bash
# The features that take tune2csum little more than their flag.

# shellcheck source=tests/harness/convert.sh
source "$SOURCE/tests/harness/convert.sh"

# A small file system with an indexed directory.
start_small() {
	mkdir -p tree/many
	(cd tree/many && seq -f %0100.0f 40 | xargs touch)
	seq 5000 >tree/numbers
	ln -sf numbers tree/link
	make_image disk.img 3M -g 512 -N 96 -d tree "$@"
	expect_status '0|1' e2fsck -fyD disk.img
	list_files disk.img >before
}

# After a stop at any flush, e2fsck -p keeps every file, and a rerun finishes.
converts_despite_cuts() {
	local flush=0
	cp disk.img start.img
	while cut_at_flush $((++flush)) "$@" && ! grep -q 'never came' "$STDERR"; do
		cp disk.img booted.img
		expect_status '0|1' e2fsck -p booted.img
		expect_files booted.img before
		expect_status 0 tune2csum "$@" disk.img
		expect_clean disk.img
		cp start.img disk.img
	done
	expect_files disk.img before
	expect_backup_agrees disk.img
}

test_entry_types_come_and_go() {
	start_small -O metadata_csum,^filetype,^has_journal
	converts_despite_cuts -O filetype
	expect_status 0 debugfs -R 'ls -l' disk.img
	expect_output '120777 \(7\) .* link'
	converts -O ^filetype
	expect_no_feature disk.img filetype
}

test_indexes_go() {
	start_small -O metadata_csum,^has_journal
	converts_despite_cuts -O ^dir_index
	expect_no_feature disk.img dir_index
	start_small -t ext2
	converts -O ^dir_index,metadata_csum
}

test_backups_thin_out() {
	local free
	start_small -t ext2 -O ^sparse_super,^resize_inode,uninit_bg
	free=$(super_field disk.img 'Free blocks')
	converts_despite_cuts -s 1
	expect_equal "$(super_field disk.img 'Free blocks')" $((free + 4))
	start_small -O ^sparse_super,^resize_inode,^64bit,^has_journal
	converts -O sparse_super,64bit
	make_image disk.img 3M -O ^sparse_super,^resize_inode,meta_bg
	expect_refusal disk.img meta_bg tune2csum -s 1 disk.img
}

test_a_bad_block_in_a_backup_stays_taken() {
	start_small -t ext2 -O ^sparse_super,^resize_inode
	echo 1025 >bad
	expect_status '0|1' e2fsck -fy -l bad disk.img
	converts -s 1
}

test_a_feature_goes_only_if_unused() {
	start_small -O casefold,^resize_inode,^has_journal
	edit_image disk.img 'mkdir folded' 'sif folded flags 0x40080000' 'sif numbers size 0x90000000'
	expect_refusal disk.img 'casefold is in use' tune2csum -O ^casefold disk.img
	expect_refusal disk.img 'large_file is in use' tune2csum -O ^large_file disk.img
	expect_refusal disk.img 'flex_bg is in use' tune2csum -O ^flex_bg disk.img
	expect_refusal disk.img 'encoding cannot change' tune2csum -E encoding_flags=strict disk.img
	start_small -G 1 -O ^resize_inode,^has_journal
	converts -O ^flex_bg,^huge_file,^large_file,^dir_nlink,^extra_isize,read-only
	expect_no_feature disk.img flex_bg
	expect_feature disk.img read-only
	converts -O ^read-only,stable_inodes,ea_inode -U random
}

test_the_resize_inode_is_a_large_file() {
	make_image disk.img 8M -b 4096 -t ext2
	expect_refusal disk.img 'large_file is in use' tune2csum -O ^large_file disk.img
	edit_image disk.img 'feature -large_file'
	expect_status 4 e2fsck -fn disk.img
	expect_status 1 fsck2csum -fp disk.img
	expect_clean disk.img
}

test_revision_0() {
	need genext2fs
	mkdir tree && seq 5000 >tree/numbers
	genext2fs -d tree -b 20000 disk.img
	printf '\0' | dd of=disk.img bs=1 seek=$((1024 + 76)) conv=notrunc status=none
	expect_equal "$(super_field disk.img 'Filesystem revision #')" '0 (original)'
	list_files disk.img >before
	expect_status 0 tune2csum -L old -c 5 -m 1 disk.img
	converts -O filetype,sparse_super,extents,uninit_bg,dir_index
	expect_feature disk.img sparse_super
	expect_equal "$(super_field disk.img 'Default directory hash')" half_md4
}
