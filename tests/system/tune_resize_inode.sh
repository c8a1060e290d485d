# shellcheck shell=bash
# Removing the resize inode, which goes behind the fence.

# shellcheck source=tests/harness/convert.sh
source "$SOURCE/tests/harness/convert.sh"

start_reserved() {
	mkdir -p tree && seq 5000 >tree/numbers
	make_image disk.img 4M -g 512 -N 96 -E resize=40000 -d tree "$@"
	expect_status '0|1' e2fsck -fy disk.img # mke2fs leaves the files out of the quota
	list_files disk.img >before
}

expect_removed() {
	expect_no_feature disk.img resize_inode
	expect_no_feature disk.img FEATURE_I31
	expect_clean disk.img
	expect_files disk.img before
}

test_as_much_is_freed_as_by_e2fsprogs() {
	local options
	for options in '-t ext2' '-O metadata_csum,quota' '-O bigalloc -C 2048'; do
		# shellcheck disable=SC2086
		start_reserved $options
		cp disk.img stock.img
		tune2fs -O ^resize_inode stock.img
		expect_status 1 e2fsck -fy stock.img
		converts -O ^resize_inode
		expect_removed
		expect_equal "$(super_field disk.img 'Free blocks')" "$(super_field stock.img 'Free blocks')"
	done
}

test_a_bad_block_in_the_reserve_stays_in_use() {
	echo 516 >bad
	make_image disk.img 4M -g 512 -E resize=40000 -l bad
	expect_status '0|1' e2fsck -fy disk.img # mke2fs counts the block twice
	expect_status 0 tune2csum -O ^resize_inode disk.img
	expect_clean disk.img
	expect_equal "$(dumpe2fs -b disk.img)" 516
}

test_with_other_changes() {
	start_reserved -t ext3
	expect_refusal disk.img 'in one run' tune2csum -O ^resize_inode -I 512 disk.img
	expect_refusal disk.img fence tune2csum -O ^resize_inode --no-fence disk.img
	converts -O ^resize_inode,metadata_csum,extent -U random
	expect_removed
	expect_refusal disk.img 'cannot be turned on' tune2csum -O resize_inode disk.img
}

test_a_stop_at_any_flush() {
	local flush=0
	start_reserved -O metadata_csum,^has_journal
	cp disk.img start.img
	while cut_at_flush $((++flush)) -O ^resize_inode && ! grep -q 'never came' "$STDERR"; do
		cp disk.img booted.img
		if has_feature disk.img FEATURE_I31; then
			expect_status '0|1' fsck2csum -p booted.img
		else
			expect_status '0|1' e2fsck -p booted.img
		fi
		expect_files booted.img before
		expect_status 0 tune2csum -O ^resize_inode disk.img
		expect_removed
		cp start.img disk.img
	done
}

test_a_state_of_version_4_is_still_finished() {
	gzip -dc "$SOURCE/tests/data/fence-v4.img.gz" >disk.img
	expect_equal "$(od -An -tu1 -j $((1024 + 0x3AC + 8)) -N 4 disk.img | xargs)" '4 0 64 0'
	expect_status '0|1' fsck2csum -p disk.img
	expect_clean disk.img
	expect_no_feature disk.img resize_inode
	expect_equal "$(debugfs -R 'cat note' disk.img)" kept
}
