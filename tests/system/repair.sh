# shellcheck shell=bash
# Repairs of damage made with debugfs and dd. e2fsck judges the result, and the files must survive.

# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"

test_short_link_marked_as_inline_data() {
	start -O metadata_csum,quota
	restores symlink_invalid 'feature inline_data' 'sif /fast flags 0x10000000'
}

# spoil PATH FLAGS: five wrong fields, none of which says where the contents are.
spoil() {
	hurt "sif $1 dtime 1700000000" "sif $1 flags $(($2 | 0x2000))" "sif $1 blocks 999" \
		"sif $1 faddr 1" "sif $1 file_acl 90000"
}

test_contents_within_the_inode_are_not_garbage() {
	start -O inline_data
	spoil /dir/small 0x10000000
	BUT=/dir/small:@user.large= is_restored inode_dtime
	spoil /fast 0
	is_restored inode_dtime
}

test_block_map_with_a_bad_pointer_is_not_garbage() {
	start -t ext2
	spoil /file 0
	edit_image hurt.img 'sif /file block[0] 90000'
	is_repaired mapping_outside
	cmp -i 1024 tree/file <(debugfs -R 'cat /file' hurt.img 2>/dev/null)
	spoil /dir/small 0
	edit_image hurt.img 'sif /dir/small block[5] 90000'
	BUT=/dir/small:@user.large= is_restored mapping_outside
}

test_extents_keep_what_can_be_trusted() {
	start -O metadata_csum
	cp sound.img hurt.img
	overwrite $(($(extent_block) * 1024 + 12 + 3 * 12 + 6)) '\x12\x34\xff\xff\xff\x7f'
	is_repaired mapping_outside
	expect_caveat holes /scattered
	expect_equal "$(debugfs -R 'cat /scattered' hurt.img 2>/dev/null | tr -d '\0')" xxxxxxxxx
}

test_block_map_keeps_what_can_be_trusted() {
	start -t ext2
	hurt 'sif /file block[0] 90000'
	is_repaired mapping_outside
	cmp -i 1024 tree/file <(debugfs -R 'cat /file' hurt.img 2>/dev/null)
	restores inode_inline_data 'feature inline_data' 'sif /file flags 0x10000000'
}

test_recomputed_checksums_are_called_unverified() {
	start -O metadata_csum
	overwrite $(($(inode_offset hurt.img /file) + 8)) 'garbled!'
	overwrite $(($(extent_block) * 1024 + 900)) 'garbled!'
	overwrite $(($(block_offset hurt.img /dir) + 900)) 'garbled!'
	is_restored extent_checksum
	expect_caveat unverified /file
	expect_caveat unverified /scattered
	expect_caveat unverified /dir
}

shared_blocks_are_copied() {
	start "$@"
	hurt "sif /dir/small block[5] $(block_of /file)"
	is_repaired block_shared
	expect_caveat copied /file
	expect_same_file /file /file
	edit_image hurt.img 'zap_block -f /file 0'
	cmp -n 6 tree/file <(debugfs -R 'cat /dir/small' hurt.img 2>/dev/null)
	hurt 'sif /dir/small block[5] 2'
	is_repaired block_is_metadata
	expect_same_file /file /file
}

test_shared_blocks() {
	shared_blocks_are_copied -O metadata_csum
	restores block_shared "sif /slow file_acl $(block_of /file)"
}

test_shared_clusters() {
	shared_blocks_are_copied -O metadata_csum,bigalloc,^resize_inode -C 4096 -g 512
	hurt "sif /dir/small block[5] $(($(block_of /dir/small) + 1))"
	is_repaired mapping_cluster
}

test_attributes() {
	local block
	start -O metadata_csum,ea_inode
	edit_image sound.img "ea_set /dir/small user.other $(printf 'w%.0s' {1..200})"
	block=$(debugfs -R 'stat /dir/small' sound.img 2>/dev/null | grep -oP 'File ACL: \K\d+')
	BUT='/file:@user.large=* /file:@user.other=*' restores xattr_users "sif /file file_acl $block"
	cp sound.img hurt.img
	overwrite $((block * 1024 + 32 + 2)) '\xfc\xff'
	BUT='/dir/small:@user.*=' is_restored xattr_block
	cp sound.img hurt.img
	overwrite $(($(inode_offset hurt.img /file) + 166)) '\xfc\xff'
	BUT='/file:@user.small=' is_restored xattr_body
	expect_caveat attributes_lost /file
}

test_names_are_salvaged() {
	start -O metadata_csum
	overwrite $(($(block_offset hurt.img /big 2) + 4)) '\x33\x77'
	is_restored dir_broken
	cp sound.img hurt.img
	overwrite $(($(block_offset hurt.img /) + 16)) '\x33\x77'
	is_restored dir_broken
	restores dir_broken 'zap_block -f /big 0'
	restores entry_extra_link 'link /dir/sub /twice' 'link / /dir/root'
	BUT='/pipe:type=socket' restores entry_type 'sif /pipe mode 0140644'
}

test_missing_tails_are_added() {
	start -O ^uninit_bg
	restores dir_no_tail 'ssv checksum_type 1' 'feature metadata_csum'
}

test_inline_directory() {
	start -O metadata_csum,inline_data
	restores entry_free_inode 'mkdir /dir/sub/gone' 'clri /dir/sub/gone'
	hurt 'unlink /dir'
	is_repaired dir_unattached
	expect_same_file /dir/small "/lost+found/#$(number_of /dir)/small"
}

test_lost_and_found() {
	start -O metadata_csum,quota
	hurt 'unlink /file' 'rmdir /lost+found'
	is_repaired inode_unattached
	expect_same_file /file "/lost+found/#$(number_of /file)"
	hurt 'link /dir /dir/sub/loop' 'unlink /dir'
	is_repaired dir_unattached
	expect_same_file /dir/small "/lost+found/#$(number_of /dir)/small"
	hurt 'rmdir /lost+found' 'link /file /lost+found' 'unlink /file'
	expect_status '0|1' fsck2csum -fy hurt.img
	expect_clean hurt.img
	expect_same_file /file "/lost+found/#$(number_of /file)"
}

test_no_inode_left_for_lost_and_found() {
	make_image sound.img 1M -N 16 -O ^has_journal
	echo text >text
	edit_image sound.img 'rmdir /lost+found' "$(printf 'write text %d\n' {11..16})"
	hurt 'unlink /13'
	is_repaired inode_unattached
	expect_same_file /13 '/#13'
}

test_root_marked_as_an_attribute_value() {
	start -O ea_inode
	restores inode_flags 'sif <2> flags 0x280000'
}

test_a_named_file_is_not_taken_for_the_orphan_file() {
	start -O metadata_csum,quota,orphan_file
	hurt "ssv orphan_file_inum $(number_of /file)"
	is_repaired orphan_file_invalid
	expect_same_file /file /file
}

test_allocation_ignores_the_bitmap() {
	start -O metadata_csum
	restores dir_broken 'freeb 1 5000' 'zap_block -f /big 0' 'rmdir /lost+found'
}

superblock_comes_from_backup() {
	start "$@"
	wipe_blocks 1 2
	expect_unchanged hurt.img expect_status 4 fsck2csum -n hurt.img
	expect_unchanged hurt.img expect_status 4 fsck2csum -p hurt.img
	is_restored backup_superblock
}

test_superblock_and_descriptors_wiped() {
	superblock_comes_from_backup -O metadata_csum -g 1496
	cp sound.img hurt.img
	wipe_blocks 1 1
	expect_refusal hurt.img 'no sound backup' fsck2csum -y -b 1500 hurt.img
	expect_status 1 fsck2csum -y -b 4489 -B 1024 hurt.img
	expect_output 'group 3'
	expect_clean hurt.img
}

test_superblock_wiped_with_meta_bg() {
	superblock_comes_from_backup -O meta_bg,^resize_inode,^flex_bg -g 1200
}

test_backup_of_an_earlier_file_system_is_not_used() {
	make_image hurt.img 12M -O metadata_csum
	make_image sound.img 5M -O metadata_csum
	dd if=sound.img of=hurt.img conv=notrunc status=none
	wipe_blocks 1 1
	expect_unchanged hurt.img expect_status 4 fsck2csum -y hurt.img
	expect_output 'fsck2csum -n -b 8193 -B 1024 hurt.img'
}

# debugfs would change the backups too.
test_plausible_but_wrong_superblock() {
	local change
	start
	for change in '84 16' '96 128' '97 2' '96 16' '4 1'; do
		cp sound.img hurt.img
		flip_bits hurt.img $((1024 + ${change% *})) "${change#* }"
		is_restored backup_superblock
	done
	cp sound.img hurt.img
	overwrite 1028 '\x00\x13' # 256 blocks fewer
	is_restored backup_superblock
}

test_backup_is_rewritten() {
	start -O metadata_csum
	wipe_blocks 2049 1
	is_restored backup_damaged
	dumpe2fs -h -o superblock=2049 -o blocksize=1024 hurt.img >/dev/null
}

# The backups date from before the files were made, so they call the files' inodes never used.
test_files_beyond_a_stale_count_are_found() {
	local features i
	for features in metadata_csum uninit_bg; do
		make_image sound.img 5M -N 48 -g 2048 -O "$features"
		echo text >text
		edit_image sound.img 'mkdir a' 'mkdir a/b' "$(for i in {1..25}; do echo "write text a/b/$i"; done)"
		contents sound.img >before
		cp sound.img hurt.img
		wipe_blocks 2 1
		is_restored desc_placement
		restores unused_area 'set_bg 1 itable_unused 16' 'set_bg 1 free_inodes_count 16' 'set_bg 1 checksum calc'
	done
}

test_damaged_inode_beyond_a_stale_count_is_kept() {
	local file
	start -O metadata_csum
	file=$(number_of /file)
	hurt 'unlink /file' 'sif /file ctime 5' 'set_bg 0 flags 0' 'set_bg 0 itable_unused 32' \
		'set_bg 0 checksum 1'
	overwrite $(($(inode_offset sound.img /file) + 8)) 'xyz'
	is_repaired desc_checksum
	expect_same_file /file "/lost+found/#$file"
	hurt 'unlink /file' 'sif /file ctime 20370101' "freei <$file>"
	edit_image hurt.img 'set_bg 0 flags 4' 'set_bg 0 itable_unused 32' 'set_bg 0 checksum 1'
	overwrite $(($(inode_offset sound.img /file) + 8)) 'xyz'
	is_repaired desc_checksum
	expect_same_file /file "/lost+found/#$file"
	hurt 'unlink /file' 'sif /file ctime 5' "freei <$file>"
	edit_image hurt.img 'set_bg 0 flags 0' 'set_bg 0 itable_unused 32' 'set_bg 0 checksum 1'
	overwrite $(($(inode_offset sound.img /file) + 8)) 'xyz'
	is_repaired desc_checksum
	expect_same_file /file "/lost+found/#$file"
}

# Inodes 51 and 55 stand for old ones whose 16-bit checksums hold by chance.
test_a_narrow_checksum_vouches_for_no_neighbour() {
	local ino table bitmap
	start -I 128 -O metadata_csum
	for ino in {51..55}; do
		edit_image hurt.img "sif <$ino> mode 0100644" "sif <$ino> links_count 1" "sif <$ino> ctime 5"
	done
	bitmap=$(dumpe2fs hurt.img 2>/dev/null | grep -oP 'Inode bitmap at \K\d+' | sed -n 2p)
	overwrite $((bitmap * 1024)) '\x7c'
	table=$(inode_offset hurt.img '<51>')
	edit_image hurt.img 'set_bg 1 flags 0' 'set_bg 1 itable_unused 48' 'set_bg 1 checksum 1'
	for ino in 1 2 3; do
		overwrite $((table + 128 * ino + 16)) 'xyz'
	done
	is_repaired desc_checksum
	run debugfs -R 'ls lost+found' hurt.img
	expect_output '#55'
	expect_no_output '#5[234]'
}

test_old_bytes_do_not_come_alive() {
	local features
	for features in metadata_csum uninit_bg; do
		mkdir -p tree
		touch -d 2001-01-01 tree/old-{1..30}
		E2FSPROGS_FAKE_TIME=1000000000 make_image sound.img 5M -N 48 -g 2048 -O "$features" -d tree
		edit_image sound.img "$(printf 'sif old-%d ctime 20010101\n' {1..30})"
		MKE2FS_CONFIG=$SOURCE/tests/harness/mke2fs.conf mke2fs -qF -N 48 -g 2048 -O "$features" \
			-E nodiscard,lazy_itable_init sound.img
		hurt 'set_bg 1 checksum 0x1234' 'set_bg 2 checksum 0x1234'
		is_repaired desc_checksum
		expect_json '.inodes_used == 11'
	done
}

test_what_cannot_be_repaired_is_left_alone() {
	start -O ^has_journal,^resize_inode -g 8192
	hurt 'sif /file links_count 5' 'feature FEATURE_C20' "freeb $(block_of /file)"
	expect_unchanged hurt.img expect_status 4 fsck2csum -fy hurt.img
	expect_output 'e2fsck -f hurt.img'
	cp sound.img hurt.img
	truncate -s 4M hurt.img
	expect_unchanged hurt.img expect_status 4 fsck2csum -fy hurt.img
	expect_output truncated
}

test_full_file_system() {
	start -O metadata_csum -m 0
	head -c 6M /dev/urandom >filler
	edit_image sound.img 'write filler filler'
	expect_status '0|1' e2fsck -fy sound.img
	contents sound.img >before
	restores dir_broken 'zap_block -f /big 0'
}

# Whatever bytes are overwritten, the result is clean or else untouched. Few repairs may be declined, as
# when the damage looks like an unknown feature. TRIALS=5000 is a long sweep, and SEED another one.
test_random_damage() {
	local -a cells
	local i repaired=0 declined=0
	start -O metadata_csum,inline_data,quota,^resize_inode
	e2image -r sound.img metadata.img 2>/dev/null
	od -Ad -tx1 -w16 metadata.img | awk '/ [1-9a-e].| 0[1-9a-f]/ { print $1 + 0 }' >cells
	mapfile -t cells <cells
	RANDOM=${SEED:-1}
	for ((i = 0; i < ${TRIALS:-25}; i++)); do
		cp sound.img hurt.img
		overwrite $((cells[RANDOM % ${#cells[@]}] + RANDOM % 16)) "$RANDOM$RANDOM"
		cp hurt.img as-hurt.img
		expect_status '0|1|4|8' fsck2csum -fy hurt.img
		# shellcheck disable=SC2154
		if ((status > 1)); then
			declined=$((declined + 1))
			cmp hurt.img as-hurt.img
		else
			repaired=$((repaired + status))
			expect_status 0 e2fsck -fn hurt.img
		fi
	done
	echo "of $i trials, $repaired were repaired and $declined declined" >&2
	((repaired * 2 > i && declined * 5 < i)) || fail 'too few repairs'
}

# tests/tools/problem_list.c prints the rows of the page's table.
test_page_lists_every_problem() {
	problem_list >table
	diff <(grep -E ' \| (yes|no) \|$' "$SOURCE/docs/repairing.md") table >&2
}
