# shellcheck shell=bash
# What e2fsck and Linux accept in the old format, and would not in the new one as it stands.

# shellcheck source=tests/harness/convert.sh
source "$SOURCE/tests/harness/convert.sh"

# scatter FILE PIECES: two blocks in each piece, with a hole between the pieces.
scatter() {
	local piece
	for ((piece = 0; piece < $2; piece++)); do
		counting_bytes 2048 | dd of="$1" bs=1k seek=$((piece * 3)) conv=notrunc status=none
	done
}

test_a_block_past_the_size_stays_out_of_a_written_extent() {
	local past
	mkdir tree
	scatter tree/file 6
	cp --sparse=always tree/file tree/lone
	make_image disk.img 4M -t ext3 -d tree
	edit_image disk.img 'sif file size 16384' 'punch lone 16 16' 'sif lone size 15360'
	list_files disk.img >before
	past=$(block_offset disk.img file 16)
	cp disk.img checked.img
	converts --upgrade
	expect_equal "$(block_offset disk.img file 16)" "$past"
	expect_status 0 fsck2csum -fy -E bmap2extent checked.img
	expect_files checked.img before
}

test_an_old_journal_grows_over_its_spare_block() {
	make_image disk.img 4M -t ext3
	edit_image disk.img 'sif <8> bmap[1024] 4000'
	expect_status 1 e2fsck -fy disk.img # for the counts
	edit_image disk.img 'sif <8> size 1048576'
	list_files disk.img >before
	converts --upgrade
	expect_equal "$(block_offset disk.img '<8>' 1024)" $((4000 * 1024))
	exercise_image disk.img
}

test_a_moved_file_may_get_an_index_with_a_block_past_its_size() {
	make_image disk.img 8M -g 256 -I 128 -N 256 -O ^64bit,^resize_inode,^has_journal
	# Block 771 follows group 3's descriptors, and moving it makes a fifth extent.
	edit_image disk.img 'write /dev/null file' 'sif file size 7168' 'sif file bmap[0] 771' \
		'sif file bmap[1] 772' 'sif file bmap[3] 780' 'sif file bmap[5] 790' 'sif file bmap[7] 800'
	expect_status 1 e2fsck -fy disk.img
	edit_image disk.img 'sif file size 7168'
	list_files disk.img >before
	converts -O 64bit
	expect_status 0 debugfs -R 'stat file' disk.img
	expect_output ETB
}

test_a_file_too_long_for_extents_keeps_its_block_map() {
	make_image disk.img 4M -t ext2 -b 8192 -O huge_file
	edit_image disk.img "write $SOURCE/LICENSE file" "sif file size $((1 << 45))"
	expect_clean disk.img
	expect_status 0 tune2csum --upgrade disk.img
	expect_clean disk.img
}

test_stale_fields_do_not_come_alive() {
	make_image disk.img 4M -t ext3 -O metadata_csum
	edit_image disk.img "write $SOURCE/LICENSE file" 'sif file flags 0x40000' 'sif <8> flags 0x40000' \
		'sif <7> flags 0x40000' 'sif <7> blocks_hi 3' 'sif <7> file_acl_hi 3'
	list_files disk.img >before
	converts -O huge_file
	converts --upgrade
	expect_status 0 debugfs -R 'stat <7>' disk.img
	expect_output 'File ACL: 0'
}

test_a_block_map_that_looks_like_an_extent_tree_is_not_left_so() {
	make_image disk.img 65M -t ext2 -g 8000 -N 128 -O ^resize_inode
	edit_image disk.img 'write /dev/null file' "sif file block[0] $((0xF30A))" \
		"sif file block[1] $((0x10004))" 'sif file size 2048' 'sif file blocks 4'
	expect_status 1 e2fsck -fy disk.img
	list_files disk.img >before
	expect_refusal disk.img 'taken for an extent tree' tune2csum -O extent disk.img
	converts -O extent -E bmap2extent
}

test_a_journal_of_version_1_becomes_one_that_can_hold_flags() {
	local type features
	make_image old.img 4M -t ext3
	type=$(($(block_offset old.img '<8>') + 7))
	flip_bits old.img "$type" 7
	dd if=/dev/zero of=old.img bs=1 seek=$((type + 29)) count=32 conv=notrunc status=none
	list_files old.img >before
	for features in metadata_csum extent,64bit; do
		cp old.img disk.img
		converts -O "$features"
		expect_equal "$(od -An -tx1 -j "$type" -N 1 disk.img)" ' 04'
	done
}

test_fsck_refuses_extent_trees_that_have_no_room() {
	mkdir tree
	scatter tree/file 6
	make_image disk.img 1M -t ext2 -O ^resize_inode -d tree
	# Bad blocks have no tree to convert, so none of their indirect blocks comes free.
	dumpe2fs disk.img 2>/dev/null | sed -n 's/^  Free blocks: \([0-9]*\)-\([0-9]*\)$/\1 \2/p' |
		while read -r first last; do seq $((first + 5)) "$last"; done >bad
	expect_status '0|1' e2fsck -fy -l bad disk.img
	expect_equal "$(super_field disk.img 'Free blocks')" 0
	expect_clean disk.img
	expect_refusal disk.img 'no free block for the extent tree' fsck2csum -fy -E bmap2extent disk.img
}
