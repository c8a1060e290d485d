# shellcheck shell=bash
# Superblocks that Linux would not mount, or that other tools would not work on.

# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"

# byte_of_super OFFSET: its value in hurt.img.
byte_of_super() {
	od -An -tu1 -j $((1024 + $1)) -N 1 hurt.img | tr -d ' '
}

# preens FIELD OFFSET RIGHT: even a plain -p, as at boot, finds the wrong field and corrects it.
preens() {
	expect_unchanged hurt.img expect_status 4 fsck2csum -n hurt.img
	expect_status 1 fsck2csum --json -p hurt.img
	expect_json ".code == \"super_field\" and .name == \"$1\""
	expect_equal "$(byte_of_super "$2")" "$3"
	expect_clean hurt.img
}

test_settings_that_linux_refuses() {
	local version
	start -O casefold,encrypt
	for version in 3 6 7; do
		hurt
		overwrite $((1024 + 0xFC)) "\\x0$version"
		preens s_def_hash_version 0xFC 1
	done
	hurt
	overwrite $((1024 + 0x27C)) '\x00'
	preens s_encoding 0x27C 1
	hurt
	overwrite $((1024 + 0x176)) '\x01'
	preens s_encryption_level 0x176 0
	hurt 'ssv log_groups_per_flex 32'
	preens s_log_groups_per_flex 0x174 4
	hurt
	overwrite $((1024 + 0x200)) "$(printf %064d 0)"
	preens 's_mount_opts[63]' 0x23F 0
	hurt 'ssv creator_os 1'
	preens s_creator_os 0x48 0
	expect_changes
}

test_settings_of_absent_features_are_no_damage() {
	start
	overwrite $((1024 + 0x176)) '\x01'
	overwrite $((1024 + 0x27C)) '\x09'
	expect_status 0 fsck2csum -fn hurt.img
}

test_the_hurd_gives_up_ea_inode() {
	make_image hurt.img 2M -t ext2 -o hurd -b 4096 -I 128
	edit_image hurt.img 'feature ea_inode'
	preens 's_features[1]' 0x48 1
	expect_no_feature hurt.img ea_inode
}

test_quota_files_have_fixed_inodes() {
	start -O quota,project
	hurt "ssv usr_quota_inum $(number_of /file)"
	preens s_usr_quota_inum 0x240 3
	hurt 'ssv grp_quota_inum 3'
	preens s_grp_quota_inum 0x244 4
	expect_changes
	BUT='+/lost+found/#*' restores super_field 'ssv prj_quota_inum 4'
	BUT='+/lost+found/#*' restores super_field 'ssv prj_quota_inum 9999'
}

test_a_field_without_its_feature_hides_no_file() {
	start
	hurt "ssv usr_quota_inum $(number_of /file)"
	preens s_usr_quota_inum 0x240 0
	hurt 'ssv grp_quota_inum 2'
	preens s_grp_quota_inum 0x244 0
	hurt "ssv prj_quota_inum $(number_of /file)"
	preens s_prj_quota_inum 0x26C 0
	hurt "ssv orphan_file_inum $(number_of /file)"
	is_repaired orphan_file_stray
	expect_equal "$(byte_of_super 0x280)" 0
	expect_changes
}

test_two_journals_are_noticed_at_boot() {
	start
	hurt 'ssv journal_dev 0x801'
	expect_status 1 fsck2csum -p hurt.img
	expect_output super_two_journals
	expect_feature hurt.img has_journal
}

test_bigalloc_needs_extents_and_large_clusters() {
	make_image sound.img 4M
	restores super_bigalloc 'feature bigalloc'
	expect_no_feature hurt.img bigalloc
	make_image sound.img 8M -O bigalloc,^64bit -C 4096
	restores super_bigalloc 'feature -extent'
	expect_feature hurt.img bigalloc
}

test_orphan_file_that_linux_finds_too_large() {
	make_image sound.img 8M -O orphan_file -E orphan_file_size=512
	local orphans block
	orphans="<$(super_field sound.img 'Orphan file inode')>"
	expect_status 0 fsck2csum -fn sound.img
	hurt "fallocate $orphans 512 512" "sif $orphans size $((513 * 1024))"
	block=$(($(block_offset hurt.img "$orphans" 512) / 1024))
	edit_image hurt.img "bmap $orphans 512 $block"
	dd if=sound.img of=hurt.img bs=1024 skip="$(block_of "$orphans")" seek="$block" count=1 \
		conv=notrunc status=none
	is_repaired orphan_file_invalid
	expect_no_output orphan_block
	expect_status 0 debugfs -R "stat $orphans" hurt.img
	expect_output "Size: $((32 * 1024))\$"
}

test_an_orphan_file_goes_with_its_feature_or_the_journal() {
	local feature
	start -O orphan_file
	for feature in orphan_file has_journal; do
		hurt "feature -$feature"
		expect_status 1 fsck2csum -p hurt.img
		expect_output 'Repair: remove the orphan file'
		expect_no_feature hurt.img orphan_file
		expect_clean hurt.img
		expect_changes
	done
	hurt 'feature -has_journal' "ssv orphan_file_inum $(number_of /file)"
	BUT='+/lost+found/#*' is_restored orphan_file_stray
}

test_preen_mends_the_blocks_of_the_journal() {
	start
	hurt 'sif <8> block[5] 900000'
	expect_status 1 fsck2csum --json -fp hurt.img
	expect_json '.code == "mapping_outside" and .inode == 8'
	expect_clean hurt.img
}

test_a_journal_among_the_never_used_inodes_is_not_free_space() {
	start
	hurt 'copy_inode <8> <35>' 'clri <8>' 'ssv journal_inum 35' 'ssv jnl_backup_type 0' \
		"zap_block 2049"
	is_restored journal_invalid
	expect_equal "$(super_field hurt.img 'Journal inode')" 8
}

test_preen_keeps_a_file_that_is_only_flagged_as_a_value() {
	start -O ea_inode
	hurt 'sif /file flags 0x280000'
	expect_status 1 fsck2csum -fp hurt.img
	expect_changes
}

test_preen_stops_where_inodes_were_overwritten() {
	start
	hurt 'clri /file' 'sif /file dtime 20'
	expect_unchanged hurt.img expect_status 4 fsck2csum --json -fp hurt.img
	expect_json '.code == "inode_lost_orphan" and .preen == false'
}

test_a_stray_journal_is_removed_and_said_to_be() {
	start
	hurt 'feature -has_journal'
	expect_status 1 fsck2csum -p hurt.img
	expect_output 'Repair: remove what is left of the journal'
	expect_no_feature hurt.img has_journal
	expect_clean hurt.img
}

test_preen_drops_no_log_that_could_be_replayed() {
	start
	head -c 1024 /dev/zero >block
	hurt jo 'jw -b 5000 block' jc
	edit_image hurt.img 'feature -needs_recovery'
	expect_unchanged hurt.img expect_status 4 fsck2csum -p hurt.img
	edit_image hurt.img 'feature needs_recovery -has_journal' 'ssv state 0'
	expect_unchanged hurt.img expect_status 4 fsck2csum -p hurt.img
	edit_image hurt.img 'ssv journal_inum 0'
	expect_unchanged hurt.img expect_status 4 fsck2csum -p hurt.img
	edit_image hurt.img 'feature has_journal' 'ssv journal_inum 100' 'ssv jnl_backup_type 0' \
		'zap_block 2049'
	expect_unchanged hurt.img expect_status 4 fsck2csum -p hurt.img
}

test_a_lost_casefold_feature_returns_if_the_encoding_is_there() {
	make_image sound.img 4M -O casefold
	edit_image sound.img 'mkdir folded' 'sif folded flags 0x40080000'
	restores super_feature_missing 'feature -casefold'
	expect_feature hurt.img casefold
}

test_preen_takes_a_backup_only_over_a_primary_that_can_be_compared() {
	start
	hurt
	flip_bits hurt.img $((1024 + 0xE0)) 0x40 # s_journal_inum
	expect_status 1 fsck2csum -fp hurt.img
	expect_output 'Using the backup'
	expect_feature hurt.img has_journal
	expect_clean hurt.img
	expect_changes
	wipe_blocks 1 1
	expect_unchanged hurt.img expect_status 4 fsck2csum -fp hurt.img
}

test_times_in_the_future() {
	export SOURCE_DATE_EPOCH=1900000000
	start
	hurt 'ssv mtime 20350101'
	expect_status 0 fsck2csum -fy hurt.img
	expect_equal "$(super_field hurt.img 'Last mount time')" "$(super_field hurt.img 'Last checked')"
	hurt 'ssv lastcheck 20350101'
	expect_unchanged hurt.img expect_status 0 fsck2csum -p hurt.img
	edit_image hurt.img 'ssv checkinterval 1000000'
	expect_status 0 fsck2csum -p hurt.img
	[[ $(super_field hurt.img 'Last checked') == *2030 ]]
}
