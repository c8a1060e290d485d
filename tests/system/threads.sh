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

test_threads_read_attribute_blocks_and_indirect_blocks() {
	local i requests=()
	mkdir tree
	for i in {100..227}; do
		printf '%14000d' "$i" >"tree/$i"
		requests+=("ea_set /$i security.selinux label")
	done
	make_image disk.img 16M "${MANY_GROUPS[@]}" -t ext3 -I 128 -N 256 -O quota -d tree
	edit_image disk.img "${requests[@]}"
	expect_status '0|1' e2fsck -fy disk.img
	list_files disk.img >before
	expect_status 0 fsck2csum --threads 7 -fn disk.img
	expect_status 0 tune2csum --threads 7 --upgrade disk.img
	expect_files disk.img before
}

# Each thread takes 512 KiB of the log at a time.
test_threads_replay() {
	local undo
	make_image logged.img 32M -b 4096 -O metadata_csum
	head -c 3M /dev/urandom >blocks
	edit_image logged.img 'jo -c' 'jw -b 7000-7767 blocks' jc
	for undo in '' '-z undo'; do
		cp logged.img disk.img
		# shellcheck disable=SC2086
		expect_status 0 fsck2csum --threads 7 $undo -E journal_only -y disk.img
		cmp -n 3M -i 0:$((7000 * 4096)) blocks disk.img
	done
	cp logged.img disk.img
	E2CSUM_FAULT=write:3 expect_status 8 fsck2csum --threads 7 -E journal_only -y disk.img
	expect_feature disk.img needs_recovery
}

# What lies below a recovered directory is listed, and the list sorted, on all threads.
test_threads_repair_and_list_the_losses() {
	local i
	mkdir -p tree/top/{1..20}
	for i in {1..20}; do
		touch "tree/top/$i"/{1..15}
	done
	make_image disk.img 16M "${MANY_GROUPS[@]}" -O metadata_csum -d tree
	dd if=/dev/zero of=disk.img bs=256 seek=$(($(inode_offset disk.img /top) / 256)) count=1 \
		conv=notrunc status=none
	expect_same_output fsck2csum -fnv disk.img
	expect_status 1 fsck2csum --threads 7 -fyv disk.img
	expect_output '/top/20/15'
	expect_clean disk.img
}
