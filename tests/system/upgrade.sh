# shellcheck shell=bash
# Extents, 64bit, the UUID, the seed, and the fence that the last three go behind.

# shellcheck source=tests/harness/convert.sh
source "$SOURCE/tests/harness/convert.sh"

readonly UUID=01234567-89ab-cdef-0123-456789abcdef

expect_extents() {
	run debugfs -R "stat $1" disk.img
	expect_output '^EXTENTS'
}

# inode_field PATH NAME: a number as debugfs shows it.
inode_field() {
	debugfs -R "stat $1" disk.img 2>/dev/null | sed -n "s/.*$2: \([0-9]*\).*/\1/p" | sed -n 1p
}

test_upgrade_from_ext3() {
	local data
	start_filled 16M -t ext3 -g 512
	data=$(block_offset disk.img extents-deep 100)
	converts --upgrade
	expect_feature disk.img 'extent 64bit'
	expect_feature disk.img metadata_csum
	expect_extents extents-deep
	expect_extents htree
	expect_extents '<8>'
	expect_equal "$(block_offset disk.img extents-deep 100)" "$data"
	expect_status 0 fsck2csum -fn --json disk.img
	expect_no_output '"finding"'
	exercise_image disk.img
}

test_upgrade_from_revision_0() {
	make_image disk.img 8M -t ext2 -g 256 -O none -I 128
	edit_image disk.img "write $SOURCE/LICENSE file" 'ssv rev_level 0' 'ssv first_ino 0' 'ssv inode_size 0'
	list_files disk.img >before
	converts --upgrade
	exercise_image disk.img
}

test_each_part_works_alone() {
	start_filled 16M -t ext3 -g 512
	expect_refusal disk.img 'needs the extent feature' tune2csum -O 64bit disk.img
	converts -O extent
	converts -O 64bit
	expect_no_feature disk.img metadata_csum
	converts -E bmap2extent
	expect_extents extents-deep
}

test_a_hole_in_a_directory_must_be_closed_first() {
	local command
	mkdir -p tree/holed
	(cd tree/holed && seq -f %0200g 16 | xargs touch)
	make_image disk.img 4M -t ext3 -O large_dir -d tree
	# Four names fill a block.
	edit_image disk.img "$(debugfs -R 'ls -p holed' disk.img 2>/dev/null | cut -d/ -f6 |
		sed -n '7,10s|^|rm holed/|p')" 'punch holed 1 1' 'punch lost+found 3 3'
	expect_clean disk.img
	list_files disk.img >before
	for command in 'tune2csum -E bmap2extent' 'tune2csum -n --upgrade' 'fsck2csum -y -E bmap2extent'; do
		# shellcheck disable=SC2086
		expect_refusal disk.img 'has a hole' $command disk.img
		expect_output 'Next, run: fsck2csum -fD disk.img'
	done
	expect_status 0 fsck2csum -fD disk.img
	converts -E bmap2extent
	expect_extents holed
}

# widen_and_narrow FREE_BLOCKS MKE2FS_OPTION...: 100 groups, so the descriptors grow by three blocks.
widen_and_narrow() {
	filled_image disk.img 25M -g 256 -O ^64bit,^resize_inode "${@:2}"
	leave_free disk.img "$1"
	list_files disk.img >before
	expect_status 0 tune2csum -n --json -O extent,64bit disk.img
	cp "$STDOUT" plan
	converts -O extent,64bit
	expect_equal "$(super_field disk.img 'Group descriptor size')" 64
	converts -O ^64bit
	expect_no_feature disk.img 64bit
}

test_widening_moves_tables_and_files_within_their_groups() {
	widen_and_narrow 700 -O ^flex_bg,^extent,metadata_csum -I 128 -N 2048
	STDOUT=plan expect_json '.blocks_moved > 0 and .inode_tables_moved > 0'
}

test_widening_with_flex_bg() {
	widen_and_narrow 200 -O metadata_csum,orphan_file,quota
	STDOUT=plan expect_json '.blocks_moved > 0'
}

test_widening_with_meta_bg() {
	widen_and_narrow 200 -O meta_bg
	STDOUT=plan expect_json '.blocks_moved > 0'
}

test_widening_takes_reserved_blocks_first() {
	local reserved
	start_filled 16M -t ext3 -g 512
	reserved=$(super_field disk.img 'Reserved GDT blocks')
	converts --json -O extent,64bit
	expect_equal "$(super_field disk.img 'Reserved GDT blocks')" $((reserved - 1))
	converts -O ^64bit
	expect_equal "$(super_field disk.img 'Reserved GDT blocks')" "$reserved"
}

test_widening_moves_shared_attribute_blocks() {
	local block=771 # the first after group 3's copy of the descriptors
	make_image disk.img 8M -g 256 -I 128 -N 1024 -O ^64bit,^resize_inode,^has_journal,metadata_csum
	edit_image disk.img 'write /dev/null one' 'write /dev/null other' 'ea_set one user.pair shared'
	dd if=disk.img of=disk.img bs=1k count=1 seek=$block conv=notrunc status=none \
		skip="$(inode_field one 'File ACL')"
	edit_image disk.img "sif one file_acl $block" "sif other file_acl $block"
	expect_status 1 e2fsck -fy disk.img # for the counts and the checksum
	list_files disk.img >before
	stop_behind_fence -O 64bit
	(($(od -An -tu4 --endian=little -j $((1024 + 0x3F0)) -N 4 disk.img))) || fail "none was in the way"
	converts -O 64bit
	expect_equal "$(inode_field one 'File ACL')" "$(inode_field other 'File ACL')"
	expect_status 0 debugfs -R 'ea_get other user.pair' disk.img
	expect_output shared
}

test_widening_without_space_is_refused() {
	filled_image disk.img 16M -g 256 -O ^64bit,^resize_inode -O meta_bg
	leave_free disk.img 6
	expect_refusal disk.img 'too little free space' tune2csum -O 64bit disk.img
}

test_descriptors_neither_reach_nor_free_a_bad_block() {
	echo 263 >bad
	make_image disk.img 25M -g 256 -O ^64bit,^resize_inode,^flex_bg -l bad
	expect_refusal disk.img 'bad block 263' tune2csum -O 64bit disk.img
	make_image disk.img 25M -g 256 -O ^resize_inode -l bad
	expect_refusal disk.img 'bad block 263' tune2csum -O ^64bit disk.img
}

test_a_new_uuid_redoes_every_checksum_and_value_hash() {
	start_filled 16M -O metadata_csum,ea_inode,orphan_file
	edit_image disk.img 'ssv mtime @2100000000' # from a wrong clock
	converts -U "$UUID"
	expect_equal "$(super_field disk.img 'Filesystem UUID')" "$UUID"
	expect_no_feature disk.img metadata_csum_seed
	expect_status 0 fsck2csum -fn disk.img
	flip_bits disk.img $(($(inode_offset disk.img files/3) + 2))
	expect_refusal disk.img checksum tune2csum -U random disk.img
}

test_with_a_seed_only_superblocks_change() {
	start_filled 16M -O metadata_csum,ea_inode,orphan_file
	cp disk.img old.img
	converts -O metadata_csum_seed -U time
	expect_equal "$({ cmp -l old.img disk.img || :; } | awk '{ print int(($1 - 1) / 1024) }' | uniq | xargs)" \
		'1 8193'
	cp disk.img seeded.img
	converts -O ^metadata_csum_seed
	cp seeded.img disk.img
	converts -O ^metadata_csum
	expect_status 0 fsck2csum -fn disk.img
	converts -U clear
	expect_equal "$(super_field disk.img 'Filesystem UUID')" '<none>'
	expect_status 0 fsck2csum -fn disk.img
}

test_stable_inodes_keep_their_uuid() {
	make_image disk.img 4M -O stable_inodes
	expect_refusal disk.img stable_inodes tune2csum -U random disk.img
}

test_an_external_journal_learns_the_new_uuid() {
	local journal
	need_kernel
	make_image journal.img 2M -O journal_dev
	journal=$(attach_loop journal.img)
	make_image disk.img 4M -O metadata_csum -J "device=$journal"
	cp disk.img copy.img # this leaves what a cut after the journal's write would
	expect_status 0 tune2csum -U random --journal "$journal" copy.img
	expect_status 0 tune2csum -U "$UUID" --journal "$journal" disk.img
	expect_equal "$(super_field "$journal" 'Journal users')" "$UUID"
	expect_status 0 e2fsck -fn -j "$journal" disk.img
	edit_image disk.img 'ssv journal_uuid random' 'ssv journal_dev 0'
	expect_refusal disk.img journal tune2csum -U random disk.img
}

test_removing_the_orphan_file_survives_a_cut() {
	local flush
	make_image start.img 4M -O metadata_csum,orphan_file,quota
	list_files start.img >before
	for flush in 1 2 3 4 5; do
		cp start.img disk.img
		cut_at_flush "$flush" -O ^orphan_file
		cp disk.img booted.img
		expect_status '0|1' e2fsck -p booted.img
		expect_status '0|1' e2fsck -fp booted.img # the first run leaves the cleared inode's bit set
		expect_files booted.img before
		converts -O ^orphan_file
		expect_no_feature disk.img orphan_file
	done
}

test_turning_mmp_on() {
	make_image disk.img 4M -O metadata_csum
	expect_status 0 tune2csum -O mmp -E mmp_update_interval=6 disk.img
	expect_equal "$(super_field disk.img 'MMP update interval')" 6
	expect_clean disk.img
}

# Taking the block means waiting 11 seconds each time.
test_the_mmp_block_is_moved_and_given_up() {
	[[ ${THOROUGH-} ]] || skip "slow; set THOROUGH=1"
	make_image disk.img 8M -g 256 -O ^64bit,^resize_inode,mmp
	edit_image disk.img 'ssv mmp_block 259' 'ssv state 0' # the bitmaps are then put right too
	expect_status 0 tune2csum -f -E clear_mmp -O 64bit,metadata_csum disk.img
	expect_clean disk.img
	[[ $(super_field disk.img 'MMP block number') != 259 ]] || fail "it is still in the way"
	expect_status 0 tune2csum -O ^mmp disk.img
	expect_no_feature disk.img mmp
	expect_clean disk.img
}

# A file system that version 1 left in the midst of -O 64bit -U 01234567-...
start_from_stored_fence() {
	gzip -dc "$SOURCE/tests/data/fence-v1.img.gz" >disk.img
}

expect_stored_fence_finished() {
	expect_clean disk.img
	expect_feature disk.img 64bit
	expect_feature disk.img metadata_csum
	expect_equal "$(super_field disk.img 'Filesystem UUID')" "$UUID"
	expect_equal "$(debugfs -R 'cat greeting' disk.img)" 'from behind the fence'
}

test_a_state_of_version_1_is_still_finished() {
	start_from_stored_fence
	expect_refusal disk.img 'unsupported feature' e2fsck -p disk.img
	expect_unchanged disk.img expect_status 0 tune2csum -n --json -O 64bit disk.img
	expect_json '.finished == ["widen", "uuid", "seed"]'
	expect_status 0 tune2csum -O 64bit disk.img
	expect_stored_fence_finished
	start_from_stored_fence
	expect_status '0|1' fsck2csum -p disk.img
	expect_stored_fence_finished
}

test_a_newer_or_damaged_state_is_refused() {
	local state=$((1024 + 0x3AC))
	start_from_stored_fence
	flip_bits disk.img $((state + 8)) 3
	expect_refusal disk.img 'version 2' tune2csum -O 64bit disk.img
	start_from_stored_fence
	flip_bits disk.img $((state + 30))
	expect_refusal disk.img damaged tune2csum -O 64bit disk.img
	start_from_stored_fence
	flip_bits disk.img $(($(od -An -tu4 --endian=little -j $((state + 56)) -N 4 disk.img) * 1024 + 9))
	expect_refusal disk.img damaged tune2csum -O 64bit disk.img
}
