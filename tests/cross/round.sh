# shellcheck shell=bash
# The programs in $FOREIGN, run by $EMULATOR, against the host's e2fsck and the native build.

foreign() {
	"$EMULATOR" "$FOREIGN/$1" "${@:2}"
}

test_format_convert_and_check() {
	mkdir tree
	fill tree 1024
	expect_status 0 foreign mke2csum -b 1024 -O ^metadata_csum -d tree disk.img 16M
	list_files disk.img >before
	expect_status 0 foreign tune2csum -O metadata_csum disk.img
	expect_feature disk.img metadata_csum
	expect_files disk.img before
	expect_status 0 foreign fsck2csum -fn disk.img
	expect_status 0 foreign debugcsum -R verify disk.img
}

test_upgrade_rebuild_and_repair() {
	filled_image disk.img 16M -t ext3
	list_files disk.img >before
	expect_status 0 foreign tune2csum --upgrade disk.img
	expect_files disk.img before
	expect_status 0 foreign fsck2csum -fyD disk.img
	flip_bits disk.img $(($(inode_offset disk.img /files/7) + 0x7c))
	expect_status 4 foreign fsck2csum -fn disk.img
	expect_status 1 foreign fsck2csum -fy disk.img
	expect_files disk.img before
}

test_reproducible_image_is_identical() {
	local -a options=(-U 01234567-89ab-cdef-0123-456789abcdef -O 'quota,inline_data' -d tree)
	mkdir tree
	fill tree 1024
	# The first is beyond a 32-bit time_t; e2fsck would object that it lies in the future.
	for SOURCE_DATE_EPOCH in 2200000000 1700000000; do
		export SOURCE_DATE_EPOCH
		rm -f native.img foreign.img
		expect_status 0 mke2csum "${options[@]}" native.img 32M
		expect_status 0 foreign mke2csum "${options[@]}" foreign.img 32M
		cmp native.img foreign.img
	done
	expect_clean foreign.img
}

test_offsets_beyond_32_bits() {
	expect_status 0 foreign mke2csum -T largefile -O ^has_journal,^metadata_csum disk.img 9G
	expect_status 0 foreign tune2csum -O metadata_csum disk.img
	expect_status 0 foreign fsck2csum -fn disk.img
	expect_clean disk.img
}
