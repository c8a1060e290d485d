# shellcheck shell=bash
# The contents of a file or link outlive damage to the rest of its inode.

# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"

test_files_are_kept_despite_one_wrong_field() {
	start -O metadata_csum
	BUT='/file:mode=0600' restores inode_mode 'sif /file mode 0170644'
	expect_caveat retyped /file
	BUT='/dir:mode=0700' restores inode_mode 'sif /dir mode 0'
	BUT='/dir:mode=0700' restores inode_wrong_type 'sif /dir mode 0100755'
	BUT='/file:mode=0600' restores inode_wrong_type 'sif /file mode 040644'
	BUT='/file:mode=0600' restores inode_wrong_type 'sif /file mode 010644'
	restores inode_no_dtime 'sif /file links_count 0'
	restores inode_no_dtime 'sif /dir links_count 0'
	restores mapping_header 'sif /file block[0] 0x10000'
	restores mapping_header "zap_block -o 0 -l 2 $(extent_block)"
}

test_type_is_told_from_contents_within_the_inode() {
	start -O inline_data
	BUT='/dir/small:mode=0600' restores inode_mode 'sif /dir/small mode 0170644'
	expect_json '.record == "caveat" and .code == "retyped"'
	BUT='/dir/small:mode=0600' restores inode_wrong_type 'sif /dir/small mode 010644'
	BUT='/dir/small:mode=0600' restores inode_wrong_type 'sif /dir/small mode 0120644'
	BUT='/dir:mode=0700' restores inode_mode 'sif /dir mode 0'
	restores inode_mode 'sif /fast mode 0170777'
	restores inode_wrong_type 'sif /fast mode 0100777'
}

test_inline_data_outlives_damage_to_its_attribute() {
	local offset
	mkdir tree
	seq 30 >tree/inline
	start -O inline_data
	# The magic, and the entry's name length, value offset, value size and name.
	for offset in 160 164 167 174 180; do
		cp sound.img hurt.img
		overwrite $(($(inode_offset sound.img /inline) + offset)) '\x5d'
		cp hurt.img preened.img
		expect_status 1 fsck2csum -fp preened.img
		overwrite $(($(inode_offset sound.img /slow) + offset)) '\x5d'
		is_restored inode_inline_data
	done
	hurt 'ea_rm /inline system.data'
	expect_status 4 fsck2csum -fp hurt.img
}

test_inline_data_is_found_below_another_value() {
	local area
	mkdir tree
	seq 30 >tree/inline
	start -O inline_data
	edit_image sound.img 'ea_set /inline user.a ABCD'
	# Its 24 bytes and the other's 4 change places, as when the kernel lets the file grow.
	area=$(($(inode_offset sound.img /inline) + 164))
	cp sound.img hurt.img
	dd if=sound.img of=hurt.img bs=1 skip=$((area + 68)) seek=$((area + 64)) count=24 \
		conv=notrunc status=none
	overwrite $((area + 88)) ABCD
	overwrite $((area + 2)) '\x40'
	overwrite $((area + 22)) '\x58'
	expect_changes
	overwrite $((area + 3)) '\x80'
	is_restored inode_inline_data
}

test_inline_data_outlives_its_flag() {
	mkdir tree
	seq 30 >tree/inline
	start -O inline_data
	restores inode_flags 'sif /inline flags 0'
	restores inode_flags 'sif /dir/small flags 0'
	restores inode_flags 'sif /dir flags 0'
}

test_file_without_mode_and_size_keeps_its_blocks() {
	start -t ext2
	hurt 'sif /file mode 0' 'sif /file size 0'
	is_repaired inode_mode
	cmp -n 30000 tree/file <(debugfs -R 'cat /file' hurt.img 2>/dev/null)
}

test_link_outweighs_the_type_in_its_entry() {
	local name
	start -t ext2
	name=$(grep -obUaP '\x04\x07slow' hurt.img | cut -d: -f1)
	overwrite $((name + 1)) '\x01'
	is_restored entry_type
	hurt 'sif /dir/small mode 0120777' 'sif /dir/small size 100'
	is_repaired inode_wrong_type
	expect_equal "$(debugfs -R 'cat /dir/small' hurt.img 2>/dev/null | tr -d '\0')" small
}

test_text_outweighs_a_mode_that_says_link() {
	mkdir tree
	seq 100 >tree/text
	chmod 777 tree/text
	start -t ext2
	BUT='/text:mode=0600' restores inode_wrong_type 'sif /text mode 0120777'
}

test_device_with_an_attribute_block_stays_a_device() {
	local name
	start -t ext2
	edit_image sound.img 'mknod node c 5 1' "ea_set node user.large $(printf 'v%.0s' {1..300})"
	expect_status '0|1' e2fsck -fy sound.img
	cp sound.img hurt.img
	name=$(grep -obUaP '\x04\x03node' hurt.img | cut -d: -f1)
	overwrite $((name + 1)) '\x01'
	is_repaired entry_type
	expect_json '.character_devices == 1'
}

test_link_with_a_damaged_block_map_keeps_its_target() {
	start -t ext2
	restores symlink_invalid 'sif /slow block[3] 90000'
	restores symlink_invalid "sif /slow block[1] $(block_of /file)"
	restores symlink_invalid "sif /slow block[IND] $(block_of /file)"
	restores symlink_invalid 'sif /slow flags 0x800'
	restores symlink_invalid 'sif /fast flags 0x800'
	hurt "sif /slow block[0] $(block_of /dir/small)"
	BUT=-/slow is_restored symlink_invalid
}

test_link_with_a_damaged_extent_keeps_its_target() {
	start -O metadata_csum
	restores symlink_invalid 'sif /slow block[0] 0'
	restores symlink_invalid 'sif /slow block[3] 7'
	restores symlink_invalid 'sif /slow block[4] 0x50003'
}
