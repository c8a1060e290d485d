# shellcheck shell=bash
# What Linux and e2fsck demand of an inode's size, flags, extents and target, and what they do not.

# shellcheck source=tests/harness/problems.sh
source "$SOURCE/tests/harness/problems.sh"

# accepts REQUEST...
accepts() {
	hurt "$@"
	expect_clean hurt.img
	expect_status 0 fsck2csum -fn hurt.img
}

# has_limit BYTES: /dir/small may be just that long.
has_limit() {
	accepts "sif /dir/small size $1"
	hurt "sif /dir/small size $(($1 + 1))"
	expect_status 1 fsck2csum --json -fp hurt.img
	expect_json '.code == "inode_size" and .expected <= 4096'
	expect_clean hurt.img
}

# leaf_field EXTENT OFFSET: where a field of an extent of /scattered is.
leaf_field() {
	echo $(($(extent_block) * 1024 + 12 * ($1 + 1) + $2))
}

test_size_limits() {
	start
	has_limit $((0xffffffff * 1024))
	restores inode_size 'sif /file size 0x4000000000007530'
	start -O ^huge_file
	has_limit $((0x7fffffff * 1024))
	start -t ext2
	has_limit 17247252480
	start -t ext2 -b 4096
	has_limit 2196873666560
}

test_data_beyond_the_limit_is_kept() {
	start -O ^huge_file
	hurt 'sif /dir/small block[3] 0x90000000' "sif /dir/small size $((0x90000000 * 1024 + 6))"
	is_repaired super_feature_missing
	expect_feature hurt.img huge_file
	shows 'bmap /dir/small 0x90000000' "^$(block_of /dir/small)\$"
}

test_no_extent_reaches_the_last_logical_block() {
	start
	restores restored "sif /file block[3] $((0x100000000 - 30))"
	restores restored 'sif /dir block[3] 0x10000000'
	hurt "sif /file block[3] $((0x100000000 - 30))" 'sif /file size 0'
	is_repaired mapping_too_long
	expect_caveat holes /file
	shows 'bmap /file 0xfffffffe' "^$(block_of /file 28)\$"
}

test_written_block_past_the_size() {
	start
	accepts 'sif /file size 29696'
	problem inode_size '/scattered:data=* /scattered:size=185344' 'sif /scattered size 184320'
	cmp -n 184321 tree/scattered <(inspect hurt.img 'cat /scattered')
	accepts 'fallocate /scattered 181 200'
}

test_stray_flags_are_preened() {
	start
	problem inode_flags 'super:dir_index=' 'feature -dir_index'
	ONLY_WE=1 problem inode_flags '' 'sif /dir flags 0x280000'
	ONLY_WE=1 problem inode_flags '' 'sif <8> flags 0x280000'
}

test_stray_inline_flag_over_a_damaged_root() {
	start -O inline_data
	restores inode_flags 'sif /file flags 0x10080000' 'sif /file block[1] 0xff000004'
}

test_extra_size_is_told_from_the_attributes() {
	local inode
	start -O inline_data
	restores inode_extra_size 'sif /slow extra_isize 0'
	# Older kernels left 28 bytes.
	inode=$(inode_offset sound.img /file)
	dd if=hurt.img of=sound.img bs=1 skip=$((inode + 160)) seek=$((inode + 156)) count=96 \
		conv=notrunc status=none
	edit_image sound.img 'sif /file extra_isize 28'
	restores inode_extra_size 'sif /file extra_isize 29'
	shows 'ea_list /file' 'user.small.*yes'
}

test_tree_that_is_too_deep() {
	local below level
	start
	cp sound.img hurt.img
	below=$(extent_block)
	for level in {1..5}; do
		overwrite $(((5000 + level) * 1024)) "\\x0a\\xf3\\1\\0\\x54\\0\\$level\\0"
		overwrite $(((5000 + level) * 1024 + 16)) "$(printf '\\x%02x\\x%02x' $((below % 256)) $((below / 256)))"
		below=$((5000 + level))
	done
	edit_image hurt.img 'sif /scattered block[1] 0x60004' "sif /scattered block[4] $below"
	problem mapping_depth ''
	shows 'ex /scattered' '^ 0/ 1 '
}

test_one_wrong_field_of_an_extent_tree_loses_nothing() {
	start
	restores mapping_header "zap_block -o 2 -l 2 $(extent_block)"
	restores mapping_header "zap_block -o 2 -l 2 -p 0x77 $(extent_block)"
	restores mapping_header 'sif /file block[0] 0x9f30a'
	restores mapping_header 'sif /file block[0] 0xf30a'
	restores mapping_header 'sif /dir block[0] 0xf30a'
	restores mapping_depth 'sif /scattered block[0] 0xf30a'
	restores mapping_key 'sif /scattered block[1] 0x20004'
	restores mapping_key "zap_block -o 6 -l 2 -p 8 $(extent_block)"
	restores mapping_outside 'sif /scattered block[5] 1'
	restores mapping_outside 'sif /file block[4] 0x1001e'
	expect_no_output '"caveat"'
}

test_uncounted_extents_are_preened_back() {
	start -O ^metadata_csum
	hurt "zap_block -o 2 -l 1 -p 7 $(extent_block)"
	dd if=sound.img of=hurt.img bs=1 skip="$(leaf_field 9 0)" seek="$(leaf_field 10 0)" count=12 \
		conv=notrunc status=none
	overwrite "$(leaf_field 10 0)" '\xc8'
	expect_status 1 fsck2csum --json -fp hurt.img
	expect_no_output '"caveat"'
	expect_clean hurt.img
	expect_changes
	start
	restores inode_blocks "zap_block -o 2 -l 1 -p 1 $(extent_block)"
	restores inode_blocks 'sif /file block[4] 29' 'sif /file block[6] 29' 'sif /file block[7] 1' \
		"sif /file block[8] $(block_of /file 29)"
}

test_root_is_told_from_i_blocks_beside_values_in_inodes() {
	start -O ea_inode
	printf 'v%.0s' {1..1024} >value
	edit_image sound.img 'ea_set -f value /file user.large' 'ea_set -f value /scattered user.large'
	expect_status '0|1' e2fsck -fy sound.img
	restores mapping_depth 'sif /scattered block[0] 0xf30a'
	restores mapping_header 'sif /file block[0] 0xf30a'
}

test_lowering_i_blocks_names_a_file_that_may_lose_data() {
	start -t ext2
	problem inode_blocks '/file:data=* !holes:/file' 'sif /file block[3] 0'
	problem inode_blocks '' 'sif /scattered blocks 200'
}

# An extent that Linux left past the count, whose block is free or another file's by now.
test_stale_extents_stay_dead() {
	local block
	start -O ^metadata_csum
	for block in 5000 "$(block_of /file)"; do
		restores inode_blocks 'sif /dir/small blocks 6' 'sif /dir/small block[6] 1' \
			'sif /dir/small block[7] 1' "sif /dir/small block[8] $block"
	done
	hurt "zap_block -o 2 -l 2 $(extent_block)"
	overwrite "$(leaf_field 10 0)" '\xc8\0\0\0\1\0\0\0\x88\x13'
	is_restored mapping_header
	expect_no_output '"caveat"'
}

test_extent_out_of_order_does_not_take_the_rest_along() {
	start
	cp sound.img hurt.img
	overwrite "$(leaf_field 1 0)" '\x9b'
	is_repaired mapping_order
	cmp -i 40960 -n 102400 tree/scattered <(inspect hurt.img 'cat /scattered')
	shows 'bmap /scattered 155' "^$(block_of /scattered 20)\$"
	# /file in three extents, of which the second says that it comes last.
	restores mapping_order 'sif /file block[0] 0x3f30a' 'sif /file block[4] 10' \
		'sif /file block[6] 500' 'sif /file block[7] 10' "sif /file block[8] $(block_of /file 10)" \
		'sif /file block[9] 20' 'sif /file block[10] 10' "sif /file block[11] $(block_of /file 20)"
}

test_link_with_a_wrong_size_or_terminator() {
	start
	restores symlink_invalid 'sif /fast size 0'
	expect_caveat unverified /fast
	restores symlink_invalid 'sif /fast size 80'
	restores symlink_invalid 'sif /slow size 3'
	restores symlink_invalid 'sif /slow size 5000'
	restores symlink_invalid 'sif /fast block[1] 0x0101'
	restores symlink_invalid 'zap_block -f /slow -o 100 -l 50 -p 1 0'
	start -O inline_data
	restores symlink_invalid 'sif /slow size 5'
	BUT=-/slow restores symlink_invalid 'sif /slow block[0] 0'
}

# Linux goes by i_blocks and reads it; e2fsck would delete it.
test_short_target_in_a_block() {
	start -t ext2
	hurt 'zap_block -f /slow -o 9 -l 99 0' 'sif /slow size 9'
	is_repaired symlink_invalid
	shows 'stat /slow' 'Fast link dest: "xxxxxxxxx"'
}

# A verity file of 30000 bytes: at 64 KiB a block for its tree, and then its descriptor.
start_verity() {
	mkdir tree
	seq 9000 | head -c 30000 >data || :
	{
		printf 't%.0s' {1..1024}
		printf '\1\1\12\0\0\0\0\0\x30\x75'
		head -c 1010 /dev/zero
		printf '\0\1\0\0'
	} >metadata
	cp data tree/sealed
	dd if=metadata of=tree/sealed bs=1024 seek=64 status=none
	start -O verity
	edit_image sound.img 'sif /sealed size 30000' 'sif /sealed flags 0x180000'
}

test_verity_file_is_restored_from_its_descriptor() {
	start_verity
	accepts
	restores inode_size 'sif /sealed size 100'
	restores inode_size 'sif /sealed size 70000'
	restores inode_flags 'sif /sealed flags 0x80000'
	shows 'bmap /sealed 65' "^$(block_of /sealed 65)\$"
	restores inode_verity 'sif /sealed block[0] 0x1f30a'
	expect_no_output '"caveat"'
}

test_verity_file_without_a_descriptor_keeps_its_data() {
	local field
	start_verity
	ONLY_WE=1 problem inode_verity '!verity_lost:/file' 'sif /file flags 0x180000'
	# The version, a size that would cut data off, and the descriptor's length.
	for field in 0 9 1022; do
		hurt "zap_block -f /sealed -o $field -l 1 -p 7 65"
		is_repaired inode_verity
		expect_caveat verity_lost /sealed
		cmp data <(inspect hurt.img 'cat /sealed')
	done
	# The tree of the first kernels follows the data at once.
	accepts 'sif /file size 8192' 'sif /file flags 0x180000'
	hurt 'sif /file size 0' 'sif /file flags 0x180000'
	is_repaired inode_verity
	cmp -n 30000 tree/file <(inspect hurt.img 'cat /file')
}
