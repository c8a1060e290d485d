# shellcheck shell=bash
# debugcsum's commands show what debugfs and dumpe2fs show.
# shellcheck source=tests/harness/inspect.sh
source "$SOURCE/tests/harness/inspect.sh"

start() {
	filled_image disk.img 16M -O metadata_csum
}

stock() {
	debugfs -R "$1" disk.img 2>/dev/null
}

test_stats_and_groups() {
	start
	ask 0 stats
	expect_json ".s_uuid == \"$(super_field disk.img 'Filesystem UUID')\" and .s_blocks_count == 16384"
	expect_equal "$(answer 'select(.record == "superblock") |
		.s_feature_compat[], .s_feature_incompat[], .s_feature_ro_compat[]')" \
		"$(super_field disk.img 'Filesystem features')"
	expect_json ".kind == \"superblock\" and .computed == \"$(super_field disk.img Checksum)\""
	ask 0 groups
	expect_equal "$(answer 'select(.kind == "descriptor") | .computed')" \
		"$(dumpe2fs disk.img 2>/dev/null | grep -oP '^Group.* csum \K\w+' | xargs)"
	ask 16 'groups 2'
}

test_stat_imap_bmap_and_ex() {
	start
	ask 0 'stat files/5'
	expect_json ".i_size == 1024 and .i_checksum == \"$(stock 'stat files/5' | grep -oP 'checksum: \K\w+')\""
	expect_json '.kind == "xattr" and .ok'
	ask 0 'imap files/5'
	expect_json ".record == \"imap\" and .offset == $(inode_offset disk.img files/5)"
	ask 0 'bmap htree-deep 100'
	expect_json ".record == \"bmap\" and .block == $(stock 'bmap htree-deep 100')"
	ask 0 'bmap extents-deep 1'
	expect_json .hole
	expect_equal "$(answer 'select(.ok) | .kind')" 'inode extent extent'
	ask 0 'ex extents-deep'
	expect_equal "$(answer '.ee_start // empty')" \
		"$(stock 'ex -l extents-deep' | tail -n +2 | grep -oP '\d+(?= +- +\d+ +\d+ *$)' | xargs)"
	ask 8 'stat <1000>'
}

test_ls_and_htree() {
	start
	ask 0 'ls htree'
	expect_equal "$(answer 'select(.record == "entry" and .ok) | .name')" \
		"$(stock 'ls -p htree' | awk -F/ '$2 > 0 { print $6 }' | xargs)"
	ask 0 'htree htree-deep'
	expect_json ".indirect_levels == $(stock 'htree htree-deep' | grep -oP 'Indirect levels: \K\d')"
	expect_equal "$(jq -r 'select(.record == "entry") | .hash + "-" + .minor[2:]' "$STDOUT" | sort)" \
		"$(stock 'htree htree-deep' | grep -oP '0x\w{8}-\w{8}' | sort)"
	ask 8 'htree one'
	ask 8 'ls files/1'
}

test_paths() {
	make_image disk.img 2M -O metadata_csum,inline_data
	edit_image disk.img 'mkdir a' 'mkdir a/b' 'symlink up a/b/..' 'symlink a/top /' 'symlink loop loop'
	ask 0 'cd up/top/up/b' -R pwd -R 'cd ..' -R pwd -R 'cd <2>/a/b/' -R pwd -R 'cd /' -R pwd
	expect_equal "$(answer .path)" '/a/b /a /a/b /'
	ask 0 'stat up' -R 'ncheck 13'
	expect_equal "$(answer '.target // .path // empty')" 'a/b/.. /a/b'
	ask 8 'cd loop'
	expect_output circle
	ask 8 'cd a/c' -R pwd
	expect_json '.path == "/"'
}

test_paths_that_never_reach_the_root() {
	make_image disk.img 2M -O metadata_csum
	edit_image disk.img 'mkdir a' 'mkdir a/b' 'mkdir a/b/c' 'unlink a'
	ask 0 'ncheck 14 12' -R 'cd <14>' -R pwd
	expect_equal "$(answer '.path // .nameless // empty')" '<12>/b/c true <12>/b/c'
	edit_image disk.img 'ln <12> <14>/again'
	ask 0 'ncheck 14' -R 'verify <12>'
	expect_json '.path == "<14>/again/b/c"'
	expect_json '.kind == "inode" and .count == 3'
}

test_cat_and_dump() {
	local file
	filled_image disk.img 16M -O metadata_csum,inline_data
	for file in files/0 files/2 files/3 files/7 extents-deep; do
		# debugfs prints all of the room for inline data.
		stock "cat $file" >wanted
		truncate -s "$(stock "stat $file" | grep -oPm1 'Size: \K\d+')" wanted
		debugcsum -R "cat $file" disk.img | cmp - wanted
		ask 0 "dump $file copy"
		cmp copy wanted
	done
	ask 0 'cat files/2'
	expect_json '.record == "data" and .size == 59'
	ln -s disk.img alias
	expect_refusal disk.img 'left alone' debugcsum -R 'dump files/1 alias' disk.img
	ask 8 'dump files/7 /dev/full'
}

test_icheck_and_block_dump() {
	local block free
	start
	block=$(stock 'bmap one/two/three 0')
	free=$(stock ffb | grep -oP 'found: \K\d+')
	ask 0 "icheck 0 1 2 8193 $block $(stock 'stat files/0' | grep -oP 'ACL: \K\d+') $free"
	expect_equal "$(jq -r '.use // empty' "$STDOUT" | uniq | xargs)" \
		'boot superblock descriptors superblock contents xattrs free'
	expect_json ".block == $block and .path == \"/one/two/three\""
	ask 0 'block_dump -f one/two/three 0'
	expect_equal "$(jq -j '.hex // empty' "$STDOUT")" \
		"$(od -An -vtx1 -j $((block * 1024)) -N 1024 disk.img | tr -d ' \n')"
	expect_json '.kind == "directory" and .ok'
	ask 16 'block_dump 16384'
}

test_ea_list() {
	make_image disk.img 4M -O metadata_csum,ea_inode
	printf '%01020d' 0 >value
	edit_image disk.img 'mkdir a' 'ea_set a user.small word' 'ea_set -f value a trusted.large'
	ask 0 'ea_list a'
	expect_json '.name == "user.small" and .value == "word"'
	expect_json '.name == "trusted.large" and .size == 1020 and .ok'
	flip_bits disk.img "$(block_offset disk.img "<$(answer '.value_inode // empty')>")"
	ask 4 'ea_list a'
}

test_hostile_names_stay_text() {
	local name
	start
	LC_ALL=C.UTF-8 expect_status 0 debugcsum -R 'ls odd' disk.img
	expect_no_output $'\e|\xff|^break'
	expect_output 'name \\x1b\[31mred$'
	for name in 'line\x0abreak' 'back\\slash' '\xff\xfe'; do
		grep -qF "name $name" "$STDOUT"
		debugcsum -R "stat odd/$name" disk.img >/dev/null
	done
	ask 0 'ls odd'
	expect_json '.name == "line\nbreak"'
	expect_json '.name == "\\xff\\xfe"'
}

test_coverage() {
	filled_image disk.img 16M -t ext2 -I 128
	ask 0 coverage
	expect_equal "$(answer '.code // empty')" 'metadata_csum 64bit block_maps small_inodes'
	expect_json '.kind == "indirect_block" and .none > 0'
	expect_json '.kind == "inode" and .none > 40 and .bits32 + .bits16 == 0'
	make_image disk.img 2M -O metadata_csum,^64bit,^has_journal
	ask 0 coverage
	expect_equal "$(answer '.command // empty')" 'tune2csum -O 64bit'
	expect_equal "$(answer '.next // empty')" 'tune2csum -O 64bit --json disk.img'
	expect_json '.kind == "block_bitmap" and .bits16 == 1'
	scribble $(($(block_offset disk.img /) + 1012))
	ask 4 coverage
	expect_equal "$(answer '.code // empty')" 'no_tail 64bit'
	expect_json '.kind == "directory" and .none == 1'
}

test_map() {
	# Without backups, since some versions of mke2fs initialise the groups that hold one.
	make_image disk.img 12M -O metadata_csum,sparse_super2,^has_journal,^resize_inode -g 1024 \
		-E num_backup_sb=0
	head -c 2500k /dev/zero | tr '\0' x >large
	edit_image disk.img 'write large large'
	flip_bits disk.img $((2048 + 9 * 64 + 12))
	expect_status 4 debugcsum -R map disk.img
	expect_output '^ +0  ##o_____ _X_\.$'
	expect_output '^  X  has a bad checksum'
	ask 4 map
	expect_equal "$(answer 'select(.bad > 0) | .group')" 9
}

test_every_command_has_help_and_a_place_in_the_manual() {
	local name
	make_image disk.img 2M
	ask 0 help
	expect_json '.name == "stat"'
	for name in $(answer .name); do
		debugcsum -R "help $name" disk.img | grep "^$name"
		grep -E "^\.It Ic $name( |$)" "$SOURCE/debugcsum/debugcsum.8"
	done
}
