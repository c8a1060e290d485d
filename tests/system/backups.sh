# shellcheck shell=bash
# The start of the disk is overwritten, and plain -fy has to find the right backups.

# shellcheck source=tests/harness/wrong_views.sh
source "$SOURCE/tests/harness/wrong_views.sh"

# Up to the first 16 inodes, which include the root's and the journal's, and at most 5 files'.
destroy_through_the_root() {
	scribble "$(inode_offset sound.img '<17>')"
}

comes_back() {
	echo "== $*" >&2
	spread_sample "$@"
	destroy_through_the_root
	expect_status 1 fsck2csum -fy hurt.img
	expect_output 'Using the backup'
	expect_clean hurt.img
	(($(files_in hurt.img) >= 156)) || fail "only $(files_in hurt.img) files are left"
}

test_any_geometry() {
	comes_back 6M -O metadata_csum -g 1496
	expect_output 'inode 8: its inode came back from a backup'
	comes_back 12M -O metadata_csum -b 2048 -g 1000
	comes_back 8M -O metadata_csum,sparse_super2,^resize_inode -g 1024
	comes_back 8M -O metadata_csum,meta_bg,^resize_inode,^flex_bg -g 1200
	comes_back 24M -O metadata_csum,bigalloc,^resize_inode -C 4096 -g 1016
}

test_without_checksums() {
	comes_back 6M -g 2048
	comes_back 6M -t ext3 -g 2048
	comes_back 6M -t ext2 -I 128 -g 2048
}

# Without flex_bg, the later groups' inodes lie beyond the damage.
test_the_first_backups_are_gone_too() {
	local features
	for features in metadata_csum metadata_csum,meta_bg ^uninit_bg,^64bit; do
		spread_sample 10M -O "^has_journal,^flex_bg,^resize_inode,$features" -g 512 -N 320
		scribble $((8 * 512 * 1024))
		expect_status 1 fsck2csum -fy hurt.img
		expect_output 'backup superblock of group 9'
		expect_clean hurt.img
	done
}

# earlier_and_later SECONDS: the sample is made that long after another, without wiping that one.
earlier_and_later() {
	E2FSPROGS_FAKE_TIME=1500000000 spread_sample 16M -O metadata_csum -b 2048 -g 2048 -L earlier
	E2FSPROGS_FAKE_TIME=$((1500000000 + $1)) MKE2FS_CONFIG=$SOURCE/tests/harness/mke2fs.conf \
		mke2fs -qF -O metadata_csum -N 256 -E nodiscard,lazy_itable_init -L later -d spread \
		"${@:2}" sound.img
	cp sound.img hurt.img
}

test_the_latest_file_system_is_taken() {
	local gap
	for gap in 1000 0; do
		earlier_and_later "$gap" -g 3000
		destroy_through_the_root
		expect_status 1 fsck2csum -fy hurt.img
		expect_equal "$(super_field hurt.img 'Filesystem volume name')" later
	done
}

test_a_later_file_system_without_backups_is_not_overwritten() {
	earlier_and_later 1000 -O ^has_journal,^resize_inode,sparse_super2 -E nodiscard,num_backup_sb=0
	wipe_blocks 1 2
	expect_unchanged hurt.img expect_status 4 fsck2csum -fy hurt.img
	expect_output 'earlier file system'
}

test_a_later_file_system_further_in_is_not_overwritten() {
	E2FSPROGS_FAKE_TIME=1500000000 spread_sample 12M -O metadata_csum -g 4096
	wipe_blocks 0 2048
	make_image later.img 2M -O metadata_csum,^has_journal -N 256 -d spread
	dd if=later.img of=hurt.img bs=1M seek=2 conv=notrunc status=none
	expect_unchanged hurt.img expect_status 4 fsck2csum -fy hurt.img
	expect_output 'offset=2097152'
}

# The image's first backup lies just where its geometry puts the second.
test_an_image_inside_is_not_taken() {
	spread_sample 16M -O metadata_csum,^flex_bg,^has_journal -g 3000 -L outer
	E2FSPROGS_FAKE_TIME=2100000000 make_image inner.img 4M -O metadata_csum,^has_journal -g 512
	dd if=inner.img of=hurt.img bs=1K skip=513 seek=1537 count=2 conv=notrunc status=none
	destroy_through_the_root
	expect_status 1 fsck2csum -fy hurt.img
	expect_equal "$(super_field hurt.img 'Filesystem volume name')" outer
}

# A backup never has needs_recovery, and the descriptors that would lead to the journal are gone.
test_a_pending_log_is_replayed() {
	local first
	spread_sample 6M -O metadata_csum -g 2048
	printf 'replayed' | dd of=block bs=1K conv=sync status=none
	edit_image sound.img 'jo -c' "jw -b $(block_of /8/20) block" jc
	for first in 1 2; do
		cp sound.img hurt.img
		wipe_blocks "$first" $((3 - first))
		expect_status 1 fsck2csum -fy hurt.img
		expect_clean hurt.img
		expect_equal "$(debugfs -R 'cat /8/20' hurt.img 2>/dev/null | tr -d '\0')" replayed
		expect_equal "$(files_in hurt.img)" 159
	done
	cp sound.img hurt.img
	edit_image hurt.img 'ssv jnl_blocks[0] 0' 'ssv jnl_backup_type 0'
	wipe_blocks 2 1
	expect_unchanged hurt.img expect_status 4 fsck2csum -p hurt.img
	expect_status 1 fsck2csum -fy hurt.img
	expect_clean hurt.img
	expect_equal "$(debugfs -R 'cat /8/20' hurt.img 2>/dev/null | tr -d '\0')" replayed
}

# survives_cuts: after a cut in any phase of the repair, a rerun saves the same files in the same places.
survives_cuts() {
	local phase
	cp hurt.img finished.img
	rm -f log
	E2CSUM_RECORD=log expect_status 1 fsck2csum -fy finished.img
	files_in finished.img >/dev/null
	rm -rf wanted
	mv dumped wanted
	for phase in $(power_cut log 1024 | awk '{ print NR - 1 }'); do
		cp hurt.img cut.img
		power_cut log 1024 cut.img "$phase" random "${SEED:-1}"
		expect_status '0|1' fsck2csum -fy cut.img
		expect_clean cut.img
		files_in cut.img >/dev/null
		diff -r wanted dumped >&2
	done
}

test_power_cuts() {
	spread_sample 4M -O metadata_csum -g 1536
	destroy_through_the_root
	survives_cuts
	cp sound.img hurt.img
	make_image other.img 3M -O metadata_csum
	dd if=other.img of=hurt.img bs=1K count=3 conv=notrunc status=none
	survives_cuts
}

# With one table for each group, later files have their inodes beyond the damage and their data in it.
test_files_with_overwritten_data_are_named() {
	local block
	spread_sample 8M -O metadata_csum,^flex_bg -g 1024
	block=$(block_of /1/1)
	edit_image sound.img 'write spread/1/1 /early'
	cp sound.img hurt.img
	(($(number_of /early) > 32)) || fail 'its inode is in the first group'
	edit_image hurt.img "sif /early block[5] $block"
	wipe_blocks 0 $((block + 1))
	expect_status 1 fsck2csum --json -fy hurt.img
	expect_json ".code == \"overwritten\" and .inode == $(number_of /early)"
	expect_no_output "\"overwritten\".*\"inode\":$(number_of /8/20)[,}]"
	cp sound.img hurt.img
	destroy_through_the_root
	expect_status 1 fsck2csum -fy hurt.img
	expect_no_output 'start of the disk was overwritten'
}
