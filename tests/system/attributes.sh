# shellcheck shell=bash
# What Linux and e2fsck demand of attributes, value inodes, ACLs and encryption contexts.

# shellcheck source=tests/harness/problems.sh
source "$SOURCE/tests/harness/problems.sh"

# in_body PATH OFFSET: the byte of an entry within the inode, counted from the first one.
in_body() {
	echo $(($(inode_offset sound.img "$1") + 164 + $2))
}

block_of_attributes() {
	inspect sound.img "stat $1" | grep -oP 'File ACL: \K\d+'
}

# spoil OFFSET TEXT [OFFSET TEXT]...
spoil() {
	cp sound.img hurt.img
	while (($#)); do
		overwrite "$1" "$2"
		shift 2
	done
}

is_accepted() {
	expect_clean hurt.img
	expect_status 0 fsck2csum --json -fy hurt.img
	expect_no_output '"record":"finding"'
}

# Makes hurt.img the sound image, with the counts that e2fsck asks for.
adopt() {
	expect_status '0|1' e2fsck -fy hurt.img
	cp hurt.img sound.img
}

little_endian() {
	printf '\\x%02x' $(($1 & 255)) $(($1 >> 8 & 255)) $(($1 >> 16 & 255)) $(($1 >> 24))
}

# give_value PATH INDEX NAME FILE: the only attribute within the inode, with FILE in a value inode, as
# Lustre makes them: with its owner's number in place of a hash. Sets $value to that inode.
give_value() {
	local entry
	entry=$(in_body "$1" 0)
	edit_image hurt.img "write $4 value" "sif value mtime @$(number_of "$1")" 'sif value version 1' \
		'sif value ctime @0' 'sif value flags 0x280000'
	value=$(inspect hurt.img 'stat value' | awk '/^Inode:/ { print $2 }')
	edit_image hurt.img 'unlink value'
	dd if=/dev/zero of=hurt.img bs=1 seek="$entry" count=92 conv=notrunc status=none
	overwrite $((entry - 4)) "\\0\\0\\2\\xea\\x0${#3}\\x0$2\\0\\0$(little_endian "$value")$(little_endian "$(wc -c <"$4")")\\0\\0\\0\\0$3"
}

start_value() {
	start -O ea_inode
	seq 1000 | head -c 1024 >value || :
	hurt 'ea_rm /file user.small' 'ea_set -f value /file user.large'
	adopt
	value=$(($(super_field sound.img 'Inode count') - $(super_field sound.img 'Free inodes')))
}

# /vault is encrypted, and so is the file in it. A slash is as likely as any byte in its name.
start_vault() {
	start -O encrypt,ea_inode
	printf '\2\1\4\0%036d' 7 >context
	hurt 'mkdir vault' 'cd vault' 'write context sixteen-bytes-ok' 'ea_set -f context sixteen-bytes-ok c' \
		'sif sixteen-bytes-ok flags 0x80800' 'ea_set -f context /vault c' 'sif /vault flags 0x80800'
	cp hurt.img sound.img
	secret=$(number_of /vault/sixteen-bytes-ok)
	overwrite "$(in_body /vault 1)" '\11'
	overwrite "$(in_body "<$secret>" 1)" '\11'
	overwrite "$(grep -obUa sixteen-bytes-ok hurt.img | cut -d: -f1)" /
	cp hurt.img sound.img
	is_accepted
}

is_as_it_was() {
	is_repaired "$1"
	expect_no_output '"caveat"'
	cmp -i 2048 -n $((2047 * 1024)) sound.img hurt.img
}

test_odd_attributes_are_no_damage() {
	start
	hurt 'ea_set /file btrfs.compression zstd' 'ea_set /pipe user.empty ""'
	overwrite "$(in_body /pipe 2)" '\xff\xff' # the offset of an empty value
	overwrite "$(in_body /file 1)" '\x63'     # an unknown name index
	is_accepted
	shows 'ea_list /file' btrfs.compression
	spoil "$(in_body /file 2)" '\x41' # a value off the grid of words
	is_accepted
}

test_damaged_entry_does_not_take_the_next_along() {
	start
	hurt 'ea_set /pipe user.a 1' 'ea_set /pipe btrfs.b 2'
	adopt
	spoil "$(in_body /pipe 9)" '\x7f'
	is_repaired xattr_body
	expect_equal "$(inspect hurt.img 'ea_list /pipe' | grep -c ' (1) = ')" 1
}

test_attribute_block_outlives_one_wrong_field() {
	start
	restores xattr_block "zap_block -o 0 -l 4 $(block_of_attributes /dir/small)"
	restores xattr_pointer "sif /dir/small file_acl $(($(block_of_attributes /dir/small) + (1 << 32)))"
	restores xattr_value_inode "zap_block -o 36 -l 1 -p 13 $(block_of_attributes /dir/small)"
	spoil "$(in_body /file 4)" '\15'
	is_restored xattr_value_inode
}

test_unsorted_block() {
	local block
	start
	hurt "ea_set /dir/small user.other $(printf 'w%.0s' {1..300})"
	adopt
	block=$(($(block_of_attributes /dir/small) * 1024))
	dd if=sound.img of=hurt.img bs=1 skip=$((block + 32)) seek=$((block + 56)) count=24 conv=notrunc status=none
	dd if=sound.img of=hurt.img bs=1 skip=$((block + 56)) seek=$((block + 32)) count=24 conv=notrunc status=none
	problem xattr_order ''
	cmp -i "$((block + 48)):$((block + 48))" -n 5 sound.img hurt.img
}

test_acl_that_linux_cannot_read() {
	local owner='\1\0\6\0' user='\2\0\4\0\7\0\0\0' rest='\4\0\4\0\20\0\4\0\40\0\4\0' acl
	start -O ea_inode
	printf '%b' "\\1\\0\\0\\0$owner$user$rest" >acl
	hurt 'ea_set -r -f acl /pipe system.posix_acl_access'
	is_accepted
	for acl in "\\2\\0\\0\\0$owner$rest" "\\1\\0\\0\\0$user$rest" "\\1\\0\\0\\0\\3\\0\\6\\0$rest" "\\1\\0\\0\\0$owner$rest\\2\\0\\4\\0"; do
		printf '%b' "$acl" >acl
		ONLY_WE=1 problem xattr_acl '!attributes_lost:/pipe' 'ea_set -r -f acl /pipe system.posix_acl_access'
	done
	cp sound.img hurt.img
	give_value /dir 3 '' acl
	is_repaired xattr_acl
}

test_context_in_a_value_inode() {
	start_vault
	give_value /vault 9 c context
	is_accepted
	cp hurt.img sound.img
	# The value is repaired before the context is judged.
	hurt "sif <$value> flags 0x80000"
	is_as_it_was xattr_value_inode
	hurt "sif <$value> block[0] 0x10000"
	is_as_it_was mapping_header
	spoil "$(in_body /vault 2)" '\4' # an offset, at which e2fsck gives the context up
	is_as_it_was xattr_body
	hurt "zap_block -f <$value> -o 10 -l 1 -p 1 0"
	expect_status 4 fsck2csum --json -fn hurt.img
	expect_json '.code == "entry_encryption"'
}

test_encryption_outlives_one_wrong_field() {
	local damage
	start_vault
	hurt 'sif /vault flags 0x80000'
	is_as_it_was inode_flags
	hurt "sif <$secret> flags 0x80000"
	is_as_it_was inode_flags
	spoil "$(in_body "<$secret>" 52)" '\x82'
	is_as_it_was inode_encryption
	overwrite "$(in_body "<$secret>" 52)" '\3'
	overwrite "$(in_body /vault 52)" '\3'
	is_accepted
	# i_extra_isize; the magic; each field of the entry, and the list's end; the version.
	for damage in '-36 \44' '-1 \0' '0 \5' '1 \1' '2 \x30' '3 \x80' '4 \15' '8 \0' '11 \1' '16 d' '22 \x80' '52 \0' '52 \x82'; do
		spoil "$(in_body /vault "${damage% *}")" "${damage#* }"
		expect_status 1 fsck2csum -fy hurt.img
		cmp -i "$(inode_offset sound.img /vault)" -n 256 sound.img hurt.img
		expect_equal "$(inspect hurt.img 'block_dump -f /vault 0')" "$(inspect sound.img 'block_dump -f /vault 0')"
	done
}

test_inline_data_in_a_value_inode() {
	mkdir tree
	seq 30 >tree/inline
	start -O inline_data,ea_inode
	tail -c +61 tree/inline >rest
	hurt 'feature -inline_data'
	give_value /inline 7 data rest
	edit_image hurt.img 'feature inline_data'
	is_repaired inode_inline_data
	cmp tree/inline <(inspect hurt.img 'cat /inline')
}

test_value_outlives_one_wrong_field() {
	start_value
	restores xattr_value_inode "sif <$value> size 5"
	restores inode_no_dtime "sif <$value> links_count 0"
	spoil "$(in_body /file 8)" '\7'
	is_restored xattr_value_inode
}

test_value_inode_that_linux_refuses() {
	start_value
	ONLY_WE=1 problem value_inode '' "ea_set <$value> user.own 1"
	expect_status 0 debugfs -R "stat <$value>" hurt.img
	expect_output '^Inode:'
	expect_no_output 'Extended attr'
	hurt "sif <$value> block[5] 90000"
	is_repaired value_inode
	shows "bmap <$value> 0" '^[1-9]'
}

test_entry_that_no_value_inode_can_serve() {
	start -O ea_inode
	: >empty
	give_value /pipe 1 e empty
	is_repaired xattr_value_inode
	shows 'ea_list /pipe' 'user.e \(0\)'
	hurt 'sif /file flags 0x280000'
	overwrite "$(in_body /file 4)" "$(little_endian "$(number_of /file)")$(little_endian 30000)"
	BUT='/file:@user.small=' is_restored xattr_value_inode
}

# share PATH...: each is given the attribute block of /dir/small.
share() {
	local path requests=()
	for path; do
		requests+=("sif $path file_acl $(block_of_attributes /dir/small)")
	done
	hurt "${requests[@]}"
}

test_count_of_a_shared_block_follows_its_owners() {
	start -O inline_data
	share /fast /dir/sub /pipe
	adopt
	BUT=-/fast restores xattr_users 'sif /fast block[0] 0'
	BUT=-/pipe restores xattr_users 'sif /pipe mode 0'
	# e2fsck leaves an inline link out of the count, and Linux does not.
	share /slow
	adopt
	restores symlink_inline
	shows 'stat /slow' 'Flags: 0x80000$'
	shows "block_dump $(block_of_attributes /slow)" '^0000  0000 02ea 0500 '
	BUT=-/fast restores symlink_inline 'sif /fast block[0] 0'
	restores symlink_invalid 'sif /slow size 5'
}

test_count_of_a_value_follows_its_owners() {
	start_value
	dd if=sound.img of=hurt.img bs=1 skip="$(in_body /file -4)" seek="$(in_body /fast -4)" count=96 \
		conv=notrunc status=none
	adopt
	shows "stat <$value>" 'Version: 0x0+:0+2$'
	BUT=-/fast restores value_users 'sif /fast block[0] 0'
}
