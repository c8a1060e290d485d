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

test_damage_to_extents_and_the_tree() {
	small_image sound.img -O metadata_csum
	finds mapping_header 'sif /file block[0] 0'
	finds xattr_block "sif /slow file_acl $(($(block_offset sound.img /file) / 1024))"
	finds dir_unattached 'link /dir /dir/sub/loop' 'unlink /dir'
	finds root_invalid 'sif <2> mode 0100644'
}

test_large_dir_allows_no_hole_in_an_extent_tree() {
	make_image sound.img 4M -O large_dir
	finds dir_hole 'punch lost+found 3 3'
	expect_status 1 fsck2csum -fy hurt.img
	expect_clean hurt.img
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
	[[ -z $missed ]] || fail "missed:$missed"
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
