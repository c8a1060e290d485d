# shellcheck shell=bash
# Sectors that cannot be read: a case for each code, and what the four programs do about them.

# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"

# place_of PART [NTH]: the first byte of what dumpe2fs lists under that name.
place_of() {
	echo $(($(dumpe2fs sound.img 2>/dev/null | grep -oP "$1 at \\K\\d+" | sed -n "${2:-1}p") * 1024))
}

# spoil KIND OFFSET [SECTORS]: sets $fault. Noise lies under it, so that no true byte can leak through.
spoil() {
	cp sound.img hurt.img
	dd if=/dev/urandom of=hurt.img bs=512 seek=$(($2 / 512)) count="${3:-1}" conv=notrunc status=none
	fault=$1:$(($2 / 512))-$(($2 / 512 + ${3:-1} - 1))
}

# [SECTORS=N] problem CODE OFFSET PATH CHANGES: PATH is the finding's, as JSON.
problem() {
	local option
	echo "== $1" >&2
	spoil sector "$2" "${SECTORS:-1}"
	for option in -fn -fp; do
		E2CSUM_FAULT=$fault expect_unchanged hurt.img expect_status 4 fsck2csum --json "$option" hurt.img
		expect_json '.record == "error" and (.advice | test("ddrescue")) and .next == null'
		expect_json ".code == \"$1\" and .block == $(($2 / 1024)) and .path == $3 and .preen == false"
	done
	E2CSUM_FAULT=$fault is_repaired "$1"
	expect_changes "$4"
}

test_tables() {
	start -O metadata_csum
	problem unreadable_super $((1024 + 512)) null ''
	problem unreadable_super "$(place_of 'Backup superblock')" null ''
	problem unreadable_descriptors 2048 null ''
	problem unreadable_bitmap "$(place_of 'Block bitmap')" null ''
	problem unreadable_bitmap $(($(place_of 'Inode bitmap') + 512)) null ''
	problem unreadable_metadata "$(place_of 'Reserved GDT blocks')" null ''
	problem unreadable_journal "$(block_offset sound.img '<8>')" null ''
}

test_half_a_superblock_without_a_checksum() {
	start
	problem unreadable_super $((1024 + 512)) null ''
}

test_what_files_own() {
	local attributes
	start -O metadata_csum
	edit_image sound.img "ea_set /file user.large $(printf %0300d 1)"
	attributes=$(debugfs -R 'stat /file' sound.img 2>/dev/null | grep -oP 'File ACL: \K\d+')
	problem unreadable_attributes $((attributes * 1024)) '"/file"' '/file:@user.large='
	problem unreadable_mapping $(($(extent_block) * 1024)) '"/scattered"' '/scattered:data=*'
	edit_image sound.img 'symlink /lone target'
	(($(number_of /lone) % 2)) || fail "its sector holds another inode"
	problem unreadable_inodes "$(inode_offset sound.img /lone)" null '-/lone'
}

test_the_readable_half_of_a_block_is_used() {
	start -O metadata_csum
	problem unreadable_directory $(($(block_offset sound.img /dir) + 512)) '"/dir"' ''
	problem unreadable_mapping $(($(extent_block) * 1024 + 512)) '"/scattered"' ''
}

# A check reads no data, but tries the whole page around a bad sector of metadata.
test_data_beside_metadata() {
	start -t ext2
	edit_image sound.img 'sif /file block[0] 4000' "sif /dir/sub block[0] 4001"
	dd if=hurt.img of=sound.img bs=1k skip="$(debugfs -R 'bmap /dir/sub 0' hurt.img)" seek=4001 count=1 conv=notrunc
	expect_status 1 e2fsck -fy sound.img
	SECTORS=4 problem unreadable_data $((4000 * 1024)) '"/file"' ''
	expect_caveat unreadable /file
}

test_what_stays_bad_is_moved() {
	local kind place
	start -O metadata_csum -b 4096
	for kind in stuck dead; do
		for place in $(($(inode_offset sound.img '<2>') + 1024)) $(($(block_offset sound.img /dir) + 512)) \
			$(($(place_of 'Block bitmap') * 4)); do
			spoil "$kind" "$place"
			E2CSUM_FAULT=$fault is_restored stuck
			expect_equal "$(dumpe2fs -b hurt.img 2>/dev/null)" $((place / 4096))
			E2CSUM_FAULT=$fault expect_status 0 fsck2csum -fn hurt.img
		done
	done
}

test_the_journal_moves_and_a_backup_is_given_up() {
	start -O metadata_csum
	spoil stuck "$(block_offset sound.img '<8>')"
	fault+=,$(($(place_of 'Backup superblock') / 512))
	E2CSUM_FAULT=$fault expect_status 1 fsck2csum -fy hurt.img
	expect_status 0 e2fsck -fn hurt.img
	expect_output "superblock .2049. is bad"
	expect_changes ''
	expect_feature hurt.img has_journal
	E2CSUM_FAULT=$fault expect_status 0 fsck2csum -fn hurt.img
}

test_a_superblock_that_stays_bad_is_not_called_repaired() {
	start -O metadata_csum
	spoil stuck 1024
	E2CSUM_FAULT=$fault,$(($(block_offset sound.img /dir) / 512 + 1)) expect_status 4 fsck2csum -fy hurt.img
	dumpe2fs -b hurt.img | grep -x "$(block_of /dir)"
	expect_output 'cannot all be moved'
	expect_no_output ': repaired|Next, run'
}

test_undo_restores_all_that_was_readable() {
	local place
	start -O metadata_csum
	for place in 1024 "$(inode_offset sound.img /slow)"; do
		spoil sector "$place"
		cp hurt.img expected.img
		dd if=/dev/zero of=expected.img bs=512 seek=$((place / 512)) count=1 conv=notrunc status=none
		E2CSUM_FAULT=$fault expect_status 1 fsck2csum -fy -z "undo$place" hurt.img
		e2undo "undo$place" hurt.img
		cmp expected.img hurt.img
	done
}

# Zeros for the lost half of a logged block must not be written over the block itself.
test_a_logged_block_is_not_replayed_with_a_hole() {
	start
	head -c 1024 /dev/urandom >block
	edit_image sound.img jo "jw -b $(block_of /file) block" jc
	spoil sector $(($(block_offset sound.img '<8>' 2) + 512))
	E2CSUM_FAULT=$fault expect_status 4 fsck2csum -p hurt.img
	expect_feature hurt.img needs_recovery
	E2CSUM_FAULT=$fault is_repaired unreadable_journal
	debugfs -R 'cat /file' hurt.img | cmp - tree/file
}

# Zeros in its place look like a crash before the commit, which would lose nothing.
test_a_lost_commit_block_is_a_loss() {
	start
	head -c 1024 /dev/urandom >block
	edit_image sound.img jo "jw -b $(block_of /file) block" jc
	spoil sector "$(block_offset sound.img '<8>' 3)"
	E2CSUM_FAULT=$fault expect_status 12 debugcsum -R 'rdump / out' hurt.img
	E2CSUM_FAULT=$fault is_repaired unreadable_journal
	expect_json '.journal_lost'
}

# The fault strikes both devices. On the file system's, nothing reads that sector.
test_a_bad_sector_in_an_external_log() {
	make_image journal.img 2M -O journal_dev
	start -O ^has_journal
	head -c 40K /dev/urandom >blocks
	hurt 'feature has_journal' "ssv journal_uuid $(super_field journal.img 'Filesystem UUID')"
	edit_image hurt.img 'jo -f journal.img' 'jw -b 4000-4039 blocks' jc
	export E2CSUM_FAULT=sector:$(((4 + 39) * 2))
	expect_unchanged journal.img expect_status 4 fsck2csum --json -fn -j journal.img hurt.img
	expect_json '.code == "journal_bad_data"'
	expect_status 1 fsck2csum --json -y -j journal.img hurt.img
	expect_json '.journal_lost'
	cmp -n $((39 * 1024)) -i 0:4000K blocks hurt.img
	expect_status 0 e2fsck -fn -j journal.img hurt.img
}

test_the_mmp_block() {
	make_image sound.img 4M -O metadata_csum,mmp
	problem unreadable_metadata $(($(super_field sound.img 'MMP block number') * 1024)) null ''
}

test_a_power_cut_costs_nothing_more() {
	local phase pieces
	start -O metadata_csum -b 4096
	spoil stuck $(($(inode_offset sound.img '<2>') + 1024))
	cp hurt.img start.img
	E2CSUM_RECORD=log E2CSUM_FAULT=$fault is_restored stuck
	mapfile -t pieces < <(power_cut log 4096)
	for phase in "${!pieces[@]}"; do
		cp start.img hurt.img
		power_cut log 4096 hurt.img "$phase" random "$phase"
		E2CSUM_FAULT=$fault expect_status '0|1' fsck2csum -y hurt.img
		expect_clean hurt.img
		expect_changes ''
	done
}

test_a_conversion_is_refused() {
	start
	spoil sector $(($(block_offset sound.img /dir) + 512))
	E2CSUM_FAULT=$fault expect_refusal hurt.img '/dir: .*unreadable_directory' tune2csum -O metadata_csum hurt.img
	expect_output ddrescue
	E2CSUM_FAULT=sector:2 expect_refusal hurt.img 'byte 1024.*the superblock' tune2csum -L new hurt.img
	E2CSUM_FAULT=sector:4 expect_refusal hurt.img 'block 2.*descriptors' tune2csum -L new hurt.img
}

test_a_format_says_where() {
	truncate -s 4M disk.img
	E2CSUM_FAULT=sector:3 expect_refusal disk.img 'byte 1536' mke2csum disk.img
	E2CSUM_FAULT=sector:8191 expect_refusal disk.img 'byte 4193792' mke2csum disk.img
	E2CSUM_FAULT=sector:3 expect_status 0 mke2csum -F -z undo disk.img
	expect_clean disk.img
	E2CSUM_FAULT=dead:3 expect_status 1 mke2csum -F disk.img
	expect_output 'Cannot write (block [01]|at byte 1536)'
}

test_a_forced_format_wipes_what_it_cannot_probe() {
	truncate -s 8M disk.img
	printf signature | dd of=disk.img bs=1K seek=8128 conv=notrunc status=none
	FRAIL_PROBE=1 expect_refusal disk.img 'Cannot read the device' mke2csum-frail disk.img
	FRAIL_PROBE=1 expect_status 0 mke2csum-frail -F -E nodiscard disk.img
	expect_clean disk.img
	cmp -n 1K -i 8128K:0 disk.img /dev/zero
}

test_the_inspector_goes_on() {
	local block
	start -O metadata_csum
	block=$(block_of /dir)
	export E2CSUM_FAULT=sector:$((block * 2)),$(($(inode_offset sound.img /slow) / 512))
	expect_status 4 debugcsum --json -R "icheck $block" -R "ncheck $(number_of /slow)" hurt.img
	expect_json '.record == "owner" and .path == "/dir"'
	expect_json '.record == "name" and .path == "/slow"'
	expect_status 4 debugcsum --json -R verify -R unreadable hurt.img
	expect_json '.record == "checksum" and .unreadable and .path == "/dir"'
	expect_json '.record == "unreadable" and .path == "/dir" and .bytes == 512'
	expect_json ".record == \"unreadable\" and .first_inode <= $(number_of /slow) and .last_inode >= $(number_of /slow)"
	expect_status 12 debugcsum -R 'stat /slow' hurt.img
	expect_output 'Cannot read block'
	E2CSUM_FAULT=sector:2-5 expect_status 4 debugcsum -R 'cat /dir/small' hurt.img
	expect_output '^small'
}
