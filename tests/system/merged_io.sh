# shellcheck shell=bash
# Reading ahead, skipping holes and merging writes: each saves calls, and changes no result.

# traced CALL CMD...: the size of each such call goes to `sizes`.
traced() {
	need strace
	strace -o /dev/null true || skip "nothing can be traced here"
	ASAN_OPTIONS=detect_leaks=0 expect_status '0|1' strace -s 0 -o calls -e "trace=$1" "${@:2}" --threads 1
	awk '/= [0-9]+$/ { print $NF }' calls >sizes
}

# put_block FILE LOGICAL: one block of 1 KiB that tells where it is.
put_block() {
	printf '%1024d' "$2" | dd of="$1" bs=1024 seek="$2" conv=notrunc status=none
}

# More indirect blocks lie under one double indirect block than are read in one go.
test_a_block_map_of_every_depth() {
	local i
	mkdir tree
	for ((i = 0; i < 140; i++)); do
		put_block tree/deep $((12 + 256 * i + i % 2 * 255))
	done
	for i in 0 11 65803 65804 66060 131340; do
		put_block tree/deep "$i"
	done
	make_image disk.img 8M -t ext3 -d tree
	expect_status 0 fsck2csum -fn disk.img
	expect_status 0 tune2csum --upgrade disk.img
	expect_clean disk.img
	debugfs -R 'cat deep' disk.img 2>/dev/null | cmp - tree/deep
}

test_adjacent_indirect_blocks_are_read_together() {
	local i requests=()
	mkdir tree
	touch tree/{10..49}
	make_image disk.img 8M -t ext2 -d tree
	for i in {10..49}; do
		requests+=("sif /$i block[IND] $((7000 - i))" "sif /$i blocks 2" "setb $((7000 - i))")
	done
	edit_image disk.img "${requests[@]}"
	expect_status '0|1' e2fsck -fy disk.img
	traced pread64 fsck2csum -fn disk.img
	expect_equal "$(grep -c "^$((40 * 1024))$" sizes)" 1
}

need_holes() {
	[[ $(stat -f -c %T .) =~ ^(ext2/ext3|xfs|tmpfs)$ ]] || skip "holes are read here"
}

test_holes_of_an_image_are_not_read() {
	need_holes
	mkdir tree
	touch tree/{100..499}
	make_image made.img 64M -t ext2 -b 4096 -I 256 -N 16384 -d tree
	dd if=made.img of=disk.img bs=4096 seek=3 conv=sparse status=none
	traced pread64 fsck2csum -fn 'disk.img?offset=12288'
	expect_output ' 411/16384 files'
	(($(awk '{ sum += $1 } END { print sum }' sizes) < 2 << 20)) || fail 'the blank inodes were read'
}

test_data_that_is_once_called_a_hole_is_read() {
	need_holes
	mkdir tree
	touch tree/{100..499}
	make_image disk.img 16M -t ext2 -b 4096 -I 256 -N 4096 -d tree
	expect_status 0 env LD_PRELOAD="$TOOLS/false_hole_preload.so" FALSE_HOLE_MARK=lied \
		fsck2csum -fn --threads 1 disk.img
	[[ -e lied ]] || fail 'nobody asked for holes'
}

test_a_replay_writes_each_block_once() {
	local letter blocks requests=()
	make_image disk.img 8M
	blocks=$(seq -s, 7039 -1 7000)
	for letter in a b c; do
		head -c 40K /dev/zero | tr '\0' $letter >"logged-$letter"
		requests+=("jw -b $blocks logged-$letter")
	done
	edit_image disk.img jo "${requests[@]}" jc
	traced pwrite64 fsck2csum -E journal_only -y disk.img
	expect_output 'blocks: 120'
	expect_equal "$(awk '$1 > 1024' sizes)" $((40 * 1024))
	dd if=disk.img bs=1024 skip=7000 count=40 status=none | cmp - logged-c
}

# Journal blocks 2 to 41 hold the copies, in the opposite order of their targets.
test_a_replay_reads_no_more_of_the_log_at_once_than_it_may() {
	make_image disk.img 8M
	head -c 40K /dev/urandom >logged
	edit_image disk.img jo "jw -b $(seq -s, 7039 -1 7000) logged" jc
	cp disk.img stock.img
	expect_status '0|1' e2fsck -E journal_only -y stock.img
	traced pwrite64 fsck2csum -E journal_only,readahead_kb=16 -y disk.img
	expect_equal "$(awk '$1 > 1024 { printf "%d ", $1 / 1024 }' sizes)" '16 16 8 '
	cmp -i 7000K -n 40K disk.img stock.img
}
