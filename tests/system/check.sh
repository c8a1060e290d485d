# shellcheck shell=bash
# The checker's verdicts, with e2fsck as the reference.

# finds CODE REQUEST...: both checkers call the edited image damaged, and ours names the problem.
finds() {
	cp sound.img hurt.img
	edit_image hurt.img "${@:2}"
	expect_status '4|12' e2fsck -fn hurt.img
	expect_unchanged hurt.img expect_status 4 fsck2csum --json -fn hurt.img
	expect_json ".code == \"$1\""
}

test_inode_damage() {
	small_image sound.img -O metadata_csum
	finds inode_mode 'sif /file mode 0170644'
	finds inode_dtime 'sif /file dtime 1700000000'
	finds inode_lost_orphan 'sif /file dtime 20'
	finds inode_flags 'sif /scattered flags 0x81000'
	finds inode_flags 'sif /scattered flags 0'
	finds inode_size 'sif /file size 100'
	finds inode_size 'sif /dir size 4096'
	finds inode_blocks 'sif /file blocks 2'
	finds inode_extra_size 'sif /file extra_isize 3'
	finds inode_stray_field 'sif /file faddr 1'
	finds inode_reserved 'sif <9> mode 0100644'
	finds symlink_invalid 'sif /slow size 99'
	finds symlink_invalid 'sif /fast size 7'
	finds mapping_outside 'sif /file block[5] 90000'
	finds mapping_empty_run 'sif /file block[4] 0'
	finds mapping_header 'sif /file block[0] 0'
	finds mapping_key 'sif /scattered block[3] 1'
	finds block_is_metadata 'sif /file block[5] 2'
	finds block_shared "sif /slow block[5] $(($(block_offset sound.img /file) / 1024))"
	finds xattr_pointer 'sif /dir/small file_acl 90000'
	finds xattr_block "sif /slow file_acl $(($(block_offset sound.img /file) / 1024))"
	finds resize_inode 'sif <7> block[0] 5'
	finds resize_inode 'sif <7> size 0x7000000000'
}

test_tree_damage() {
	small_image sound.img -O metadata_csum
	finds link_count 'sif /file links_count 2'
	finds link_count 'sif /dir links_count 2'
	finds inode_unattached 'unlink /file'
	finds dir_unattached 'unlink /dir'
	finds dir_unattached 'link /dir /dir/sub/loop' 'unlink /dir'
	finds entry_extra_link 'link /dir/sub /twice'
	finds dir_parent 'link /dir/sub /moved' 'unlink /dir/sub'
	finds entry_free_inode 'clri /file'
	finds entry_bad_inode 'link <8> /journal'
	finds entry_type 'sif /pipe mode 0140644'
	finds root_invalid 'sif <2> mode 0100644'
	finds dir_hole 'punch /lost+found 3 3'
	finds index_hash 'ssv hash_seed random'
}

test_large_dir_allows_no_hole_in_an_extent_tree() {
	make_image sound.img 4M -O large_dir
	finds dir_hole 'punch lost+found 3 3'
	expect_status 1 fsck2csum -fy hurt.img
	expect_clean hurt.img
}

test_missing_lost_found_is_only_a_note() {
	small_image disk.img
	edit_image disk.img 'rmdir /lost+found'
	expect_status 0 fsck2csum --json -fn disk.img
	expect_json '.code == "lost_found" and .level == "note"'
}

test_names_held_twice() {
	local offset
	small_image disk.img -O ^dir_index
	offset=$(grep -obUa 'fill-blocks-59' disk.img | cut -d: -f1)
	printf 10 | dd of=disk.img bs=1 seek=$((offset + 12)) conv=notrunc status=none
	expect_status 4 fsck2csum --json -fn disk.img
	expect_json '.code == "entry_duplicate"'
}

test_group_damage() {
	small_image sound.img -O metadata_csum,quota
	finds block_bitmap 'freeb 2'
	finds inode_bitmap 'freei /file'
	finds group_directories 'set_bg 0 used_dirs_count 9' 'set_bg 0 checksum calc'
	finds unused_area 'set_bg 0 itable_unused 30' 'set_bg 0 free_inodes_count 30' 'set_bg 0 checksum calc'
	finds desc_placement 'set_bg 1 inode_table 2' 'set_bg 1 checksum calc'
	finds quota_usage 'sif /file uid 77'
	finds quota_file 'zap_block -f <3> 0'
	finds journal_invalid 'zap_block -f <8> 0'
}

# Without checksums to give it away, only the structure can show that a byte is wrong.
# MUTATIONS=20000 makes a long sweep, and SEED another one.
mutations_are_found() {
	local -a cells
	local i offset mask missed=''
	small_image disk.img "$@"
	e2image -r disk.img metadata.img 2>/dev/null
	mapfile -t cells < <(od -Ad -tx1 -w16 metadata.img | awk '/ [1-9a-e].| 0[1-9a-f]/ { print $1 + 0 }')
	RANDOM=${SEED:-1}
	for ((i = 0; i < ${MUTATIONS:-100}; i++)); do
		offset=$((cells[RANDOM % ${#cells[@]}] + RANDOM % 16))
		mask=$((1 << RANDOM % 8))
		flip_bits disk.img "$offset" "$mask"
		run fsck2csum -fn disk.img
		# shellcheck disable=SC2154
		((status <= 12)) || fail "exit $status for byte $offset, mask $mask"
		if ((status == 0)) && ! e2fsck -fn disk.img >stock 2>&1 && ! grep -q super_unknown_feature "$STDOUT"; then
			missed+=" $offset^$mask ($(grep -v '^Pass\|^e2fsck\|^$' stock | sed -n 1p))"
		fi
		flip_bits disk.img "$offset" "$mask"
	done
	expect_equal "$missed" ''
}

test_mutations_ext4() {
	mutations_are_found -O inline_data,quota,^resize_inode
}

test_mutations_ext3() {
	mutations_are_found -t ext3 -O ^extent,^64bit,^flex_bg,^uninit_bg,^huge_file,^resize_inode
}

# plain_image FILE [OPTION]...: its last files lie beyond the inodes that never take the short cut.
plain_image() {
	local i
	mkdir tree
	for i in {100..180}; do
		echo "$i" >"tree/$i"
	done
	head -c 3000 /dev/urandom >tree/y-whole
	head -c 3000 /dev/urandom >tree/z-holey
	echo end | dd of=tree/z-holey bs=1k seek=20 status=none
	ln tree/z-holey tree/z-linked
	make_image "$1" 1M -N 128 -O ^has_journal,^resize_inode -d tree "${@:2}"
	rm -r tree
}

inode_number() {
	debugfs -R "stat $2" "$1" 2>/dev/null | awk 'NR == 1 { print $2 }'
}

test_the_short_cut_for_plain_files_changes_no_verdict() {
	local options path
	for options in '-I 256 -O metadata_csum' '-I 128'; do
		# shellcheck disable=SC2086
		plain_image disk.img $options
		for path in /y-whole /z-holey; do
			expect_status 0 short_cut disk.img "$(inode_offset disk.img $path)" \
				"$(inode_number disk.img $path)"
			expect_output '^[1-9][0-9][0-9]+ flips'
		done
		rm disk.img
	done
}

test_names_of_plain_files_are_counted() {
	plain_image sound.img -O metadata_csum
	finds link_count 'ln /y-whole /again'
	expect_json '.code == "link_count" and .expected == 2'
	finds link_count 'mkdir /dir' 'ln /y-whole /dir/one' 'ln /y-whole /dir/two'
	expect_json '.code == "link_count" and .expected == 3'
	finds link_count 'unlink /z-linked'
	finds inode_unattached 'unlink /y-whole'
	finds block_shared "sif /y-whole block[5] $(($(block_offset sound.img /180) / 1024))"
}
