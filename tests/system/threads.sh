# shellcheck shell=bash
# Every parallel job with more threads than cores. CI also runs this file under ThreadSanitizer.

readonly MANY_GROUPS=(-b 1024 -g 1024)

test_threads_build_the_same_image() {
	local -a options=("${MANY_GROUPS[@]}" -U 01234567-89ab-cdef-0123-456789abcdef -d tree)
	export SOURCE_DATE_EPOCH=1700000000
	mkdir tree
	fill tree 1024
	expect_status 0 mke2csum --threads 1 "${options[@]}" one.img 16M
	expect_status 0 mke2csum --threads 7 "${options[@]}" seven.img 16M
	cmp one.img seven.img
	expect_clean seven.img
}

test_threads_convert_and_rebuild() {
	filled_image disk.img 16M "${MANY_GROUPS[@]}" -t ext3
	list_files disk.img >before
	expect_status 0 tune2csum --threads 7 -z undo --upgrade disk.img
	expect_status 0 fsck2csum --threads 7 -z undo -fyD disk.img
	expect_status 0 tune2csum --threads 7 -z undo -U random disk.img
	expect_status 0 tune2csum --threads 7 -O ^metadata_csum disk.img
	expect_files disk.img before
}

# expect_same_output COMMAND...: it finds damage, and tells it alike on one thread and on seven.
expect_same_output() {
	expect_status 4 "$@" --threads 1
	cp "$STDOUT" alone
	expect_status 4 "$@" --threads 7
	diff alone "$STDOUT"
}

test_threads_report_in_the_same_order() {
	local path
	filled_image disk.img 16M "${MANY_GROUPS[@]}" -O metadata_csum
	for path in /files/1 /files/39 /odd/fifo; do
		flip_bits disk.img $(($(inode_offset disk.img $path) + 8)) 0xff
	done
	flip_bits disk.img $(($(block_offset disk.img /htree 2) + 1020)) 0xff
	expect_same_output fsck2csum -fn disk.img
	expect_same_output debugcsum -R checksums disk.img
}
