# shellcheck shell=bash
# What Linux refuses in a directory is found and repaired, and what it leaves there is no damage.

# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"
# shellcheck source=tests/safety/hashed.sh
source "$SOURCE/tests/safety/hashed.sh"

# poke BASE [OFFSET BYTES]...: hurt.img is sound.img with these bytes changed.
poke() {
	local base=$1
	cp sound.img hurt.img
	while (($# > 1)); do
		overwrite $((base + $2)) "$3"
		shift 2
	done
}

# each_is_found BASE PATH <ROWS: a row has a code, the arguments of poke, and a comment. The repair
# must give the directory its old names back.
each_is_found() {
	local code row
	while read -r code row; do
		echo "== $row" >&2
		# shellcheck disable=SC2086
		poke "$1" ${row%%#*}
		is_repaired "$code"
		expect_equal "$(names_in hurt.img "$2")" "$(names_in sound.img "$2")"
	done
}

# names_in IMAGE PATH: the inodes and names in a directory.
names_in() {
	debugfs -R "ls -p $2" "$1" 2>/dev/null | LC_ALL=C awk -F/ '$2 { print $2, $6 }' | LC_ALL=C sort | xargs -d '\n'
}

is_no_damage() {
	expect_clean hurt.img
	expect_status 0 fsck2csum -fn hurt.img
}

# small_directory [MKE2FS_OPTION]...: /d holds "." and "..", then the pipe "name", inode 13.
small_directory() {
	make_image sound.img 1M -N 32 -O ^has_journal "$@"
	edit_image sound.img 'mkdir d' 'cd d' 'mknod name p'
}

test_index_roots_that_linux_refuses() {
	start
	each_is_found "$(block_offset sound.img /big)" /big <<-'EOF'
		index_broken 16 \x0c\x00 # ".." does not cover the index
		index_broken 24 \x01 # reserved_zero
		index_broken 28 \x04 # an unsigned hash version
		index_broken 28 \x06 # SipHash, but no hashes in the entries
		index_broken 29 \x10 # info_length
		index_broken 30 \x01 # a leaf in the place of a node
		index_broken 30 \x02 # too deep without large_dir
		index_broken 31 \x01 # unused_flags
		index_broken 32 \x7d # limit
		index_other_limit 32 \x7b # the limit that goes with checksums
		index_broken 34 \x00 # no entries
		index_broken 34 \x7d # more than the limit
		index_broken 34 \x02 # a leaf is not reached
		index_broken 36 \x00 # a cycle
		index_broken 36 \x63 # past i_size
		index_broken 44 \x01 # a leaf is reached twice
		index_broken 40 \xfe\xff\xff\xff # keys out of order
		index_hash 40 \x02\x00\x00\x00 # names on the wrong side of a key
	EOF
}

test_entries_that_linux_refuses() {
	small_directory
	each_is_found "$(block_offset sound.img /d)" /d <<-'EOF'
		dir_broken 28 \x08\x00 # rec_len is too small
		dir_broken 28 \xe6\x03 # not a multiple of 4
		dir_broken 28 \xec\x03 # past the end
		dir_broken 28 \xe0\x03 # too close to the end
		dir_broken 28 \x0c\x00 40 \x0c\x00\x05 52 \xd0\x03 # a free entry is too short for its name
		entry_dots 28 \x0c\x00 40 \xdc\x03\x01\x02. # a free "." ends the block
		dir_dots 0 \x02 # "." is another directory
		dir_dots 9 x # "." is not terminated
		dir_dots 12 \x00 # ".." is free
		dir_dots 21 x # ".." is misspelt
		dir_dot_length 4 \x18 12 \0\0\0\0\0\0\0\0\0\0 24 \x02\0\0\0\x0c\0\x02\x02..\0\0\x0d\0\0\0\xdc\x03\x04\x05name # ".." is not at byte 12
		dir_parent 12 \x05 # ".." is a reserved inode
		dir_parent 14 \x01 # or is out of bounds
		entry_bad_inode 28 \x0c\x00 36 \x21\0\0\0\xdc\x03\x01\x01x # one past the last inode
		entry_bad_inode 28 \x0c\x00 36 \x07\0\0\0\xdc\x03\x01\x01x # a reserved inode
		entry_extra_link 28 \x0c\x00 36 \x0c\0\0\0\xdc\x03\x01\x02x # its own directory
		entry_extra_link 28 \x0c\x00 36 \x02\0\0\0\xdc\x03\x01\x02x # the root
		entry_name 28 \x0c\x00 36 \x0d\0\0\0\xdc\x03\x00\x05 # an empty name
	EOF
}

test_inline_entries_that_linux_refuses() {
	small_directory -I 256 -O inline_data
	each_is_found $(($(inode_offset sound.img /d) + 40)) /d <<-'EOF'
		dir_dots 0 \x00 # no parent
		dir_parent 0 \x0b # the wrong one
		dir_broken 8 \x3c # past the end of i_block
		dir_broken 8 \x30 # too close to it
		entry_dots 8 \x0c 16 \x0c\0\0\0\x2c\0\x01\x02. # "." is stored
	EOF
}

test_what_linux_leaves_is_no_damage() {
	local -a requests
	start
	hurt 'sif /big flags 0x80000' # the index is dropped, and its root stays
	is_no_damage
	hurt 'sif /big links_count 1' # it once had too many subdirectories
	is_no_damage
	mapfile -t requests < <(printf 'unlink /%s\n' tree/big/* | sed s,/tree,,)
	hurt "${requests[@]}" 'sif /dir/small links_count 1' # empty leaves, with stale names
	is_no_damage
}

test_one_hash_may_fill_several_leaves() {
	hashed_image hurt.img 10
	LC_ALL=C sed -i 's/000[0-9]hash/0000hash/g' hurt.img
	cp hurt.img ours.img
	expect_status '0|1' e2fsck -fyD hurt.img
	is_no_damage
	mv ours.img hurt.img
	expect_status 0 fsck2csum -fyD hurt.img
	is_no_damage
}

test_an_encrypted_name_has_at_least_16_bytes() {
	small_directory -I 256 -O encrypt
	edit_image sound.img 'cd d' 'mknod 0123456789abcde p' 'mknod 0123456789abcdef p' 'rm name'
	hurt 'sif /d flags 0x80800'
	is_restored inode_encryption
	expect_no_output entry_name
	encrypt_directory sound.img /d 0x80800
	cp sound.img hurt.img
	is_repaired entry_name
	expect_equal "$(names_in hurt.img /lost+found)" '11 . 14 #14 2 ..'
	expect_status 0 debugfs -R 'ncheck 15' hurt.img
	expect_output '^15'
}

# folded_directory strict|nostrict NAME...: hurt.img has a casefolded /d with pipes from inode 13 on.
folded_directory() {
	local name
	local -a requests=('mkdir d' 'cd d')
	for name in "${@:2}"; do
		requests+=("mknod $(printf %b "$name") p")
	done
	make_image hurt.img 1M -N 32 -O casefold,^has_journal -E "encoding=utf8,encoding_flags=$1"
	edit_image hurt.img "${requests[@]}" 'sif /d flags 0x40080000'
}

expect_names() {
	expect_equal "$(names_in hurt.img /d)" "$(printf '12 . %b 2 ..' "$*")"
}

test_strict_encoding_refuses_what_is_not_utf8() {
	local -a names=('a\x80' 'b\xc1\x81' 'c\xed\xa0\x80' 'd\xf4\x90\x80\x80' '\xc3\xa9\xc3' 'e\xf4\x8f\xbf\xbf' a_)
	folded_directory nostrict "${names[@]}"
	is_no_damage
	folded_directory strict "${names[@]}"
	is_repaired entry_encoding
	expect_caveat renamed /d/b__
	expect_names '13 a_~13 14 b__ 15 c___ 16 d____ 17 \xc3\xa9_ 18 e\xf4\x8f\xbf\xbf 19 a_'
}

test_no_index_is_added_that_e2fsck_cannot_hash() {
	local most
	most=$(printf %0190d 0)
	folded_directory nostrict "$most"{a,b,c,d,e}'\xff' # they fill the block
	expect_status 0 tune2csum -O metadata_csum hurt.img
	is_no_damage
	expect_status 0 fsck2csum -fyD hurt.img
	is_no_damage
}

test_names_that_fold_alike_are_told_apart() {
	folded_directory strict 'Stra\xc3\x9fe' STRASSE '\xc3\xa9' 'E\xcc\x81' 'strasse~14'
	is_repaired entry_duplicate
	expect_names '13 Stra\xc3\x9fe 14 STRASSE~14~14.1 15 \xc3\xa9 16 E\xcc\x81~16 17 strasse~14'
}

test_preen_gives_no_file_the_name_of_another() {
	make_image sound.img 2M -t ext2
	edit_image sound.img 'symlink twin1 a' 'symlink twin2 b' 'ln twin1 twin3' 'sif twin1 links_count 2'
	cp sound.img hurt.img
	overwrite "$(grep -abo twin2 sound.img | cut -d: -f1)" twin1
	expect_unchanged hurt.img expect_status 4 fsck2csum -fp hurt.img
	cp sound.img hurt.img
	overwrite "$(grep -abo twin3 sound.img | cut -d: -f1)" twin1
	expect_status 1 fsck2csum -fp hurt.img
	expect_clean hurt.img
}

test_a_new_name_never_ends_within_a_character() {
	local most
	most=$(printf '\\xc3\\xa9%.0s' {1..125})
	folded_directory strict "$most\\xe2\\x82\\xaca" "$most\\xe2\\x82\\xacA"
	is_repaired entry_duplicate
	expect_names "13 $most\\xe2\\x82\\xaca 14 $most~14"
}

test_the_longest_new_name_may_be_taken_too() {
	local most
	most=$(printf %0252d 0)
	folded_directory nostrict "${most}abc" "${most}ABC" "$most~14"
	is_repaired entry_duplicate
	expect_names "13 ${most}abc 14 ${most:2}~14.1 15 $most~14"
}

test_lost_found_takes_its_name_from_one_in_another_case() {
	folded_directory strict
	edit_image hurt.img 'rmdir lost+found' 'mkdir LOST+FOUND' 'sif / flags 0x40080000'
	expect_status '0|1' fsck2csum -fy hurt.img
	is_no_damage
	expect_equal "$(names_in hurt.img /)" '11 LOST+FOUND~11 12 d 13 lost+found 2 . 2 ..'
}

test_imagic_inodes_need_no_name() {
	small_directory
	edit_image sound.img 'feature imagic_inodes'
	hurt 'sif /d/name flags 0x2000' 'sif /d/name links_count 3'
	is_no_damage
	edit_image hurt.img 'unlink /d/name'
	is_no_damage
	edit_image hurt.img 'feature -imagic_inodes'
	is_repaired inode_unattached
	hurt 'sif /d/name flags 0x2000' 'ln /d/name /second'
	is_repaired link_count
	hurt 'sif /d flags 0x82000' 'unlink /d'
	is_repaired dir_unattached
}
