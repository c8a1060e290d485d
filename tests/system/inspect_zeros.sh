# shellcheck shell=bash
# verify finds the zeros that ddrescue leaves for what it could not read, with or without checksums.

# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"
# shellcheck source=tests/harness/inspect.sh
source "$SOURCE/tests/harness/inspect.sh"

zero_block() {
	cp sound.img disk.img
	dd if=/dev/zero of=disk.img bs=1024 seek="$1" count=1 conv=notrunc status=none
}

# finds_zeroed KIND BLOCK
finds_zeroed() {
	zero_block "$2"
	ask '4|12' verify
	expect_json ".kind == \"$1\" and .block == $2 and .zeroed and (.ok | not)"
}

place_of() {
	dumpe2fs sound.img 2>/dev/null | grep -m 1 -oP "$1 at \\K\\d+"
}

finds_every_kind() {
	start "$@"
	cp sound.img disk.img
	ask 0 verify
	finds_zeroed superblock 2049
	finds_zeroed descriptor 2
	finds_zeroed block_bitmap "$(place_of 'Block bitmap')"
	finds_zeroed inode_bitmap "$(place_of 'Inode bitmap')"
	finds_zeroed inode "$(place_of 'Inode table')"
	finds_zeroed directory "$(block_of /dir)"
	finds_zeroed htree "$(block_of /big)"
	finds_zeroed extent "$(extent_block)"
	finds_zeroed xattr "$(debugfs -R 'stat /dir/small' sound.img 2>/dev/null | grep -oP 'ACL: \K\d+')"
	finds_zeroed inode $(($(inode_offset sound.img /file) / 1024))
	expect_json '.zeroed and .path == "/file"'
	ask 4 'verify /file'
	ask '8|12' 'stat /file'
	expect_output 'should be in use'
	finds_zeroed journal_superblock "$(block_of '<8>')"
}

test_with_checksums() { finds_every_kind -O metadata_csum; }
test_without_checksums() { finds_every_kind -O ^uninit_bg; }

test_a_damaged_bitmap_condemns_no_free_slot() {
	start -O metadata_csum
	hurt 'set_bg 0 itable_unused 0' 'set_bg 0 checksum calc'
	cp hurt.img disk.img
	ask 0 verify
	scribble $(($(place_of 'Inode bitmap') * 1024)) 6
	ask 4 verify
	expect_equal "$(answer 'select(.ok == false) | .kind')" inode_bitmap
}

test_a_name_proves_a_slot_in_use_when_its_bitmap_is_gone_too() {
	start -O metadata_csum
	zero_block $(($(inode_offset sound.img /file) / 1024))
	dd if=/dev/zero of=disk.img bs=1024 seek="$(place_of 'Inode bitmap')" count=1 conv=notrunc status=none
	ask 4 'verify /file'
	expect_json '.zeroed and .path == "/file"'
}
