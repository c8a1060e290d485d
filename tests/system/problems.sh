# shellcheck shell=bash
# A damaged image for each code in lib/check/problem_table.h. harness/problems.sh says what is asserted.

# shellcheck source=tests/harness/problems.sh
source "$SOURCE/tests/harness/problems.sh"
# shellcheck source=tests/safety/hashed.sh
source "$SOURCE/tests/safety/hashed.sh"

# poke OFFSET TEXT [OFFSET TEXT]...: like hurt, for bytes.
poke() {
	cp sound.img hurt.img
	while (($#)); do
		overwrite "$1" "$2"
		shift 2
	done
}

test_every_code_has_a_case() {
	problem_list | cut -d '`' -f 2 | sort >codes
	sed -n '/^test_/,/^}/p' "$SOURCE"/tests/system/problems*.sh |
		sed -nE "s/^\t+([A-Z_]+=('[^']*'|[^ ]*) )*problem ([a-z0-9_]+) .*/\3/p" | sort -u >cases
	diff codes cases >&2 || fail 'a code (<) has no case, or a case (>) no code'
}

# words NUMBER...: each as four bytes for `overwrite`.
words() {
	local word
	for word; do
		printf '\\x%02x' $((word & 255)) $((word >> 8 & 255)) $((word >> 16 & 255)) $((word >> 24))
	done
}

# entry_of NAME: the byte at which the name in a directory entry starts.
entry_of() {
	grep -obUaP -m 1 "(?<=\\x$(printf %02x ${#1})[\\x01-\\x07])$1" sound.img | cut -d: -f1
}

attribute_block() {
	debugfs -R 'stat /dir/small' sound.img 2>/dev/null | grep -oP 'File ACL: \K\d+'
}

test_superblock() {
	start
	problem super_seed_unused '' 'feature metadata_csum_seed'
	problem super_64bit_no_extents '' 'feature -extent'
	problem super_reserved_blocks '' 'ssv r_blocks_count 5000'
	problem super_extra_isize '' 'ssv want_extra_isize 999'
	problem super_two_journals '' 'ssv journal_uuid random'
	ONLY_WE=1 problem super_two_journals '' 'ssv journal_dev 0x801'
	problem super_unknown_feature 'super:FEATURE_C20=on' 'feature FEATURE_C20'
	problem super_field '' 'ssv log_groups_per_flex 32'
	problem super_hash_sign '' 'ssv flags 0'
	problem super_feature_missing '' 'feature -ext_attr'
	problem super_free_blocks '' 'ssv free_blocks_count 7'
	problem super_free_inodes '' 'ssv free_inodes_count 7'
}

# With one group, there is no backup to take instead.
test_superblock_layout() {
	start -g 8192
	ONLY_WE=1 problem super_bigalloc '' 'feature bigalloc'
	problem super_resize_meta_bg 'super:First_meta_block_group=1 super:Reserved_GDT_blocks= super:meta_bg=on super:resize_inode=' 'ssv first_meta_bg 1' 'feature meta_bg'
	start -t ext2 -O ^resize_inode -g 8192
	problem super_reserved_gdt '' 'ssv reserved_gdt_blocks 3'
	problem super_first_meta_bg '' 'feature meta_bg' 'ssv first_meta_bg 9'
	problem super_desc_size '' 'ssv desc_size 2048'
	problem super_feature_missing '' 'sif /dir flags 0x40000000'
	start -t ext2 -I 128 -g 8192
	ONLY_WE=1 problem super_revision '' 'ssv rev_level 0'
}

test_huge_clusters() {
	make_image sound.img 2G -b 4096 -O bigalloc,^has_journal,^resize_inode -C 512M -N 32
	hurt
	problem super_cluster_size ''
}

test_superblock_checksums() {
	start -O metadata_csum
	problem super_checksum_type '' 'ssv checksum_type 2'
	problem super_both_checksums '' 'feature uninit_bg'
	poke $((2049 * 1024 + 120)) garbled
	ONLY_WE=1 problem backup_damaged ''
	start
	poke $((2049 * 1024 + 104)) garbled
	problem backup_stale ''
	start -O metadata_csum,^resize_inode -g 8192
	poke $((1024 + 1020)) 'sum!'
	problem super_checksum ''
}

test_descriptors() {
	start -O metadata_csum
	problem desc_checksum '' 'set_bg 0 checksum 0x1234'
	problem desc_placement '' 'set_bg 1 inode_table 2' 'set_bg 1 checksum calc'
	problem desc_placement '' 'set_bg 0 block_bitmap 90000' 'set_bg 0 checksum calc'
	problem desc_flags '' 'set_bg 2 flags 7' 'set_bg 2 checksum calc'
	problem desc_unused_count '' 'set_bg 1 itable_unused 99' 'set_bg 1 checksum calc'
	problem unused_area '' 'set_bg 0 itable_unused 24' 'set_bg 0 free_inodes_count 24' 'set_bg 0 checksum calc'
	problem desc_other_checksum '' 'feature -metadata_csum uninit_bg' 'set_bg 1 checksum calc' \
		'feature metadata_csum -uninit_bg'
}

test_bitmaps_and_counts() {
	local bitmap
	start -O metadata_csum
	problem block_bitmap '' "freeb $(block_of /file) 30"
	problem inode_bitmap '' 'freei /file'
	problem block_bitmap_checksum '' 'set_bg 0 block_bitmap_csum 0x12345678' 'set_bg 0 checksum calc'
	problem inode_bitmap_checksum '' 'set_bg 0 inode_bitmap_csum 0x12345678' 'set_bg 0 checksum calc'
	problem group_uninit_used '' 'set_bg 1 flags 7' 'set_bg 1 checksum calc'
	problem group_free_blocks '' 'set_bg 0 free_blocks_count 9' 'set_bg 0 checksum calc'
	problem group_free_inodes '' 'set_bg 0 free_inodes_count 39' 'set_bg 0 checksum calc'
	problem group_directories '' 'set_bg 0 used_dirs_count 9' 'set_bg 0 checksum calc'
	bitmap=$(dumpe2fs sound.img 2>/dev/null | grep -m 1 -oP 'Inode bitmap at \K\d+')
	problem bitmap_padding '' "zap_block -o 900 -l 8 $bitmap"
}

test_journal() {
	start
	problem journal_invalid '' 'zap_block -f <8> 0'
	problem journal_invalid '' 'clri <8>' 'ssv jnl_backup_type 0'
	problem mapping_header '' 'sif <8> block[0] 0x1730a'
	problem mapping_outside '' 'sif <8> block[5] 90000'
	problem journal_stray 'super:Journal_backup= super:Journal_inode= super:Total_journal_blocks= super:has_journal=' \
		'feature -has_journal'
	problem journal_backup '' 'ssv jnl_blocks[5] 77'
	problem journal_pending '' 'feature needs_recovery' 'zap_block -f <8> 0'
	problem orphans_pending '' 'ssv last_orphan 17' 'feature needs_recovery' 'zap_block -f <8> 0'
	start -O ^has_journal
	problem journal_stray '' 'ssv journal_uuid random'
	problem journal_stray '' 'feature needs_recovery'
}

test_hidden_files() {
	local orphans
	start -O metadata_csum,quota,orphan_file
	orphans=$(super_field sound.img 'Orphan file inode')
	problem quota_usage '/file:owner=77:*' 'sif /file uid 77'
	problem quota_file '' 'zap_block -f <3> 0'
	problem resize_inode '' 'sif <7> block[0] 5'
	problem resize_inode '' 'sif <7> size 0x7000000000'
	problem orphan_block '' "zap_block -f <$orphans> 1"
	problem orphan_file_invalid '' "clri <$orphans>"
	problem orphan_file_stray 'super:Orphan_file_inode= super:orphan_file=' 'feature -orphan_file'
	problem inode_reserved '' 'sif <9> mode 0100644'
}

# As make_ext4fs leaves it, the list starts in the first slot. That hinders no conversion.
test_rotated_resize_inode() {
	local top last
	start -O ^64bit
	top=$(($(debugfs -R 'stat <7>' sound.img 2>/dev/null | grep -oP 'DIND\):\K\d+') * 256))
	last=$((top + $(super_field sound.img 'Reserved GDT blocks')))
	dd if=sound.img of=hurt.img bs=4 skip="$last" seek="$top" count=1 conv=notrunc status=none
	overwrite $((last * 4)) '\0\0\0\0'
	cp hurt.img upgraded.img
	problem resize_inode_order ''
	expect_status 0 tune2csum --upgrade upgraded.img
	expect_clean upgraded.img
}

test_mmp_block() {
	start
	problem mmp_invalid 'super:MMP_block_number=* super:MMP_update_interval=0 super:mmp=on' 'ssv mmp_block 90000' 'feature mmp'
}

test_inode_fields() {
	start -O metadata_csum
	problem inode_dtime '' 'sif /file dtime 1700000000'
	problem inode_no_dtime '' 'sif <20> links_count 0'
	problem inode_lost_orphan '' 'sif /file dtime 20'
	problem inode_flags '' 'sif /scattered flags 0'
	problem inode_flags '' 'sif /scattered flags 0x81000'
	problem inode_flags '' 'sif /pipe flags 0x10'
	problem inode_extra_size '' 'sif /file extra_isize 3'
	problem inode_stray_field '' 'sif /file faddr 1'
	problem inode_size '' 'sif /dir size 4096'
	problem inode_size '/file:data=* /file:size=30720' 'sif /file size 100'
	problem inode_blocks '' 'sif /file blocks 2'
	ONLY_WE=1 problem inode_verity 'super:verity=on !verity_lost:/file' 'feature verity' 'sif /file flags 0x180000'
	problem inode_encryption '!keyless:/file' 'sif /file flags 0x80800'
	poke $(($(inode_offset sound.img /file) + 8)) 'garbled!'
	problem inode_checksum '!unverified:/file'
	start -O inline_data
	problem inode_inline_data '' 'ea_rm /dir/small system.data'
	poke $(($(inode_offset sound.img /dir/small) + 164)) '\x06'
	ONLY_WE=1 problem inode_inline_data ''
	problem symlink_inline '/slow:@user.large=*' "ea_set /slow user.large $(printf %0300d 1)"
}

test_inode_types() {
	start -O metadata_csum
	problem inode_mode '/file:mode=0600 !retyped:/file' 'sif /file mode 0170644'
	SEEN_AS=entry_type problem inode_wrong_type '/dir:mode=0700 !retyped:/dir' 'sif /dir mode 0100755'
	SEEN_AS=entry_type problem inode_wrong_type '/file:mode=0600 !retyped:/file' 'sif /file mode 010644'
	problem symlink_invalid '-/fast' 'sif /fast block[0] 0'
	problem symlink_invalid '!unverified:/slow' 'sif /slow size 99'
	problem symlink_invalid '' 'sif /slow block[3] 7'
	problem special_invalid '-/pipe' 'sif /pipe flags 0x10' 'sif /pipe block[7] 90000'
	problem dir_empty '-/dir/sub /dir:links=2' 'punch /dir/sub 0'
	problem root_invalid '+/lost+found /:links=3 /:mtime=* /big>/lost+found/#* /dir>/lost+found/#* /fast>/lost+found/#* /file>/lost+found/#* /lost+found>/lost+found/#* /pipe>/lost+found/#* /scattered>/lost+found/#* /slow>/lost+found/#*' 'zap_block -f / 0' 'clri <2>'
	poke "$(inode_offset sound.img /file)" "\\xa4\\x81$(printf '\\x5d%.0s' {1..200})"
	SEEN_AS=inode_checksum problem inode_garbage '-/file'
}

# poke_chain BLOCK DEPTH: the extent of /file lies below so many levels, with one entry in each.
poke_chain() {
	local root level
	root=$(($(inode_offset sound.img /file) + 40))
	cp sound.img hurt.img
	dd if=sound.img of=hurt.img bs=1 skip="$root" seek=$(($1 * 1024)) count=24 conv=notrunc status=none
	overwrite $(($1 * 1024 + 4)) '\x54'
	for ((level = 1; level < $2; level++)); do
		overwrite $((($1 + level) * 1024)) "$(words 0x1f30a $((level << 16 | 84)) 0 0 $(($1 + level - 1)))"
	done
	overwrite "$root" "$(words 0x1f30a $((level << 16 | 4)) 0 0 $(($1 + level - 1)) 0)"
}

test_mappings() {
	local leaf
	start
	leaf=$(($(extent_block) * 1024))
	problem mapping_header '' 'sif /file block[0] 0x10000'
	problem mapping_header '/scattered:data=* !holes:/scattered' "zap_block $((leaf / 1024))"
	problem mapping_outside '/file:data=* !holes:/file' 'sif /file block[5] 90000'
	problem mapping_empty_run '/file:data=* !holes:/file' 'sif /file block[4] 0' 'sif /file block[5] 4000'
	poke $((leaf + 6)) '\x08'
	ONLY_WE=1 problem mapping_key ''
	problem mapping_key '' 'sif /scattered block[3] 1'
	poke $((leaf + 12 + 3 * 12)) '\x14'
	problem mapping_order '/scattered:data=* !holes:/scattered'
	problem mapping_loop '' 'sif /scattered block[0] 0x2f30a' 'sif /scattered block[6] 200' \
		"sif /scattered block[7] $((leaf / 1024))" 'sif /scattered block[8] 0'
	poke_chain 5000 6
	ONLY_WE=1 problem mapping_depth ''
	problem mapping_too_long '' 'sif /dir block[0] 0x2f30a' 'sif /dir block[6] 0x300000' \
		'sif /dir block[7] 1' 'sif /dir block[8] 5000'
	start -O metadata_csum
	poke $(($(extent_block) * 1024 + 900)) 'garbled!'
	problem extent_checksum '!unverified:/scattered'
	start -t ext2
	problem mapping_outside '' 'sif /dir/small block[5] 90000'
	problem inode_stray_field '' 'sif /file file_acl_hi 1'
	problem mapping_loop '' "sif /file block[DIND] $(debugfs -R 'stat /file' sound.img | grep -oP '\(IND\):\K\d+')"
}

test_shared_blocks() {
	start -O metadata_csum
	problem block_shared '/dir/small:data=* !copied:/dir/small !copied:/file' "sif /dir/small block[5] $(block_of /file)"
	problem bad_block_in_use 'super:Bad_blocks=*' "sif <1> block[0] $(($(inode_offset sound.img '<1>') / 1024))" \
		'sif <1> size 1024' 'sif <1> blocks 2'
	problem block_is_metadata '/dir/small:data=* !copied:/dir/small' 'sif /dir/small block[5] 3'
	start -O metadata_csum,bigalloc,^resize_inode -C 4096 -g 512
	problem mapping_cluster '/dir/small:data=* !copied:/dir/small' "sif /dir/small block[5] $(($(block_of /dir/small) + 1))"
}

test_attributes() {
	local block
	start
	block=$(attribute_block)
	problem xattr_pointer '/dir/small:@user.large= !attributes_lost:/dir/small' 'sif /dir/small file_acl 90000'
	problem xattr_block '/dir/small:@user.large= !attributes_lost:/dir/small' "zap_block $block"
	problem xattr_block '/dir/small:@user.large= !attributes_lost:/dir/small' "zap_block -o 34 -l 2 -p 0xfc $block"
	problem xattr_users '' "zap_block -o 4 -l 1 -p 3 $block"
	problem xattr_hash '!unverified:/dir/small' "zap_block -o 44 -l 4 -p 7 $block"
	poke $(($(inode_offset sound.img /file) + 166)) '\xfc\xff'
	problem xattr_body '/file:@user.small= !attributes_lost:/file'
	poke $(($(inode_offset sound.img /file) + 164)) '\0\x02'
	overwrite $(($(inode_offset sound.img /file) + 180)) '\0\0\0\0\0'
	ONLY_WE=1 problem xattr_acl '/file:@user.small= !attributes_lost:/file'
	edit_image sound.img "ea_set /dir/small user.other $(printf %0300d 1)"
	cp sound.img hurt.img
	dd if=sound.img of=hurt.img bs=8 skip=$((block * 128 + 4)) seek=$((block * 128 + 7)) count=3 conv=notrunc status=none
	dd if=sound.img of=hurt.img bs=8 skip=$((block * 128 + 7)) seek=$((block * 128 + 4)) count=3 conv=notrunc status=none
	problem xattr_order ''
	start -O metadata_csum
	problem xattr_checksum '!unverified:/dir/small' "zap_block -o 400 -l 8 -p 7 $(attribute_block)"
}

test_attribute_values_in_inodes() {
	local ino
	start -O ea_inode
	printf 'v%.0s' {1..1024} >value
	edit_image sound.img 'ea_set -f value /file user.large'
	expect_status '0|1' e2fsck -fy sound.img
	ino=$(($(super_field sound.img 'Inode count') - $(super_field sound.img 'Free inodes')))
	problem xattr_value_inode '/file:@user.large= !attributes_lost:/file' "clri <$ino>"
	ONLY_WE=1 problem value_hash '/file:@user.large=* !unverified:/file' "zap_block -f <$ino> -o 5 -l 9 0"
	ONLY_WE=1 problem value_inode '' "ea_set <$ino> user.own yes"
	problem value_users '' "sif <$ino> version 5"
	problem link_count '' "sif <$ino> links_count 5"
}

test_directory_blocks() {
	start
	problem dir_hole '' 'punch /lost+found 3 3'
	problem dir_broken '' 'zap_block -f /dir -o 16 -l 2 -p 0x33 0'
	problem dir_dots '' 'zap_block -f /dir -o 0 -l 1 -p 2 0'
	problem dir_dots '' 'zap_block -f /dir -o 9 -l 1 -p 0x78 0'
	poke $(($(block_offset sound.img /dir/sub) + 4)) '\x18' $(($(block_offset sound.img /dir/sub) + 24)) \
		"\\x$(printf %x "$(number_of /dir)")\0\0\0\xe8\x03\x02\x02.."
	ONLY_WE=1 problem dir_dot_length ''
	problem index_broken '' 'zap_block -f /big -o 34 -l 2 0'
	problem index_hash 'super:Directory_Hash_Seed=*' 'ssv hash_seed random'
	problem index_other_limit '' 'zap_block -f /big -o 32 -l 1 -p 123 0'
	start -O metadata_csum
	problem dir_checksum '!unverified:/dir' 'zap_block -f /dir -o 900 -l 8 -p 7 0'
	problem index_checksum '' 'zap_block -f /big -o 1020 -l 4 -p 7 0'
	poke $(($(block_offset sound.img /dir/sub) + 16)) '\xf4\x03' $(($(block_offset sound.img /dir/sub) + 1016)) '\0\0\0\0'
	problem dir_no_tail ''
}

test_entries() {
	start
	poke "$(entry_of scattered)" s/
	problem entry_name '/scattered>/s_attered !renamed:/s_attered'
	poke "$(entry_of slow)" file
	problem entry_duplicate '/slow>/file~* !renamed:/file~*'
	poke $(($(entry_of pipe) - 2)) '\x02\x05..'
	problem entry_dots '/pipe>/lost+found/#*'
	poke $(($(entry_of pipe) - 1)) '\x01'
	problem entry_type ''
	poke $(($(entry_of pipe) - 1)) '\0'
	problem entry_no_type ''
	problem entry_bad_inode '' 'link <8> /journal'
	problem entry_free_inode '-/file' 'clri /file'
	problem entry_extra_link '' 'link /dir/sub /twice'
}

test_encrypted_directory() {
	start -O encrypt
	edit_image sound.img 'mkdir vault'
	encrypt_directory sound.img /vault 0x80800
	problem entry_encryption '/file>/lost+found/#*' 'link /file /vault/sixteen-bytes-ok' 'unlink /file'
}

test_strict_encoding() {
	start -O casefold -E encoding=utf8,encoding_flags=strict
	edit_image sound.img 'sif /dir flags 0x40080000'
	poke "$(entry_of small)" '\xff'
	problem entry_encoding '/dir/small>/dir/_mall !renamed:/dir/_mall'
}

has_the_limit_of_linux() {
	expect_hashed "$1" names
}

test_index_that_stores_hashes() {
	hashed_image sound.img 390
	hashed_names sound.img >names
	expect_status '0|1' e2fsck -fyD sound.img
	hurt
	JUDGE=has_the_limit_of_linux problem index_node_limit ''
}

test_tree() {
	start -O metadata_csum
	problem dir_parent '/:links=6 /dir/sub>/moved /dir:links=2' 'link /dir/sub /moved' 'unlink /dir/sub'
	problem dir_unattached '/:links=4 /dir>/lost+found/#* /lost+found:links=3' 'unlink /dir'
	problem inode_unattached '/file>/lost+found/#*' 'unlink /file'
	problem lost_found '' 'rmdir /lost+found'
	problem link_count '' 'sif /dir/small links_count 2' 'sif /dir links_count 9'
}
