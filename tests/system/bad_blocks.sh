# shellcheck shell=bash
# A list of bad blocks that names blocks in use: their contents move, and the list stays whole.

# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"

# place_of PART GROUP [IMAGE] [DUMPE2FS_OPTION]...
place_of() {
	dumpe2fs "${@:4}" "${3:-sound.img}" 2>/dev/null | grep -oP "$1 at \\K\\d+" | sed -n "$(($2 + 1))p"
}

# list_as_bad BLOCK...: up to 12, in hurt.img.
list_as_bad() {
	local block count=0
	local -a requests=()
	for block; do
		requests+=("sif <1> block[$count] $block")
		count=$((count + 1))
	done
	hurt "${requests[@]}" "sif <1> size $((count * 1024))" "sif <1> blocks $((count * 2))"
}

expect_list() {
	expect_equal "$(dumpe2fs -b hurt.img 2>/dev/null | sort -n | xargs)" \
		"$(printf '%s\n' "$@" | sort -nu | xargs)"
}

# moves_from BLOCK...
moves_from() {
	list_as_bad "$@"
	is_restored bad_block_in_use
	expect_no_output '"code":"bad_blocks"'
	expect_list "$@"
}

moves_every_table() {
	start "$@"
	moves_from $(($(place_of 'Inode table' 0) + 3)) "$(place_of 'Block bitmap' 0)" \
		"$(place_of 'Inode bitmap' 0)" "$(place_of 'Inode table' 2)" "$(place_of 'Block bitmap' 1)"
	expect_equal "$(place_of 'Inode table' 0 hurt.img -o superblock=2049 -o blocksize=1024)" \
		"$(place_of 'Inode table' 0 hurt.img)"
}

test_tables_move_with_flex_bg() { moves_every_table -O metadata_csum; }
test_tables_move_within_their_group() { moves_every_table -t ext2; }

test_tables_move_by_whole_clusters() {
	make_image sound.img 8M -O bigalloc,metadata_csum -C 4096
	list_as_bad $(($(place_of 'Inode table' 0) + 3))
	is_restored bad_block_in_use
	expect_list $(($(place_of 'Inode table' 0) + 3))
}

test_the_block_of_the_resize_inode_moves() {
	start
	moves_from "$(debugfs -R 'stat <7>' sound.img 2>/dev/null | grep -oP 'DIND\):\K\d+')"
}

test_a_file_and_a_table_move_together() {
	start
	moves_from "$(block_of /file 2)" "$(place_of 'Inode table' 0)" "$(block_of /file 2)"
	expect_caveat copied /file
}

test_what_cannot_move_leaves_the_list_with_a_caveat() {
	start
	list_as_bad 2 "$(place_of 'Inode bitmap' 0)"
	is_restored bad_block_in_use
	expect_json '.record == "caveat" and .code == "bad_blocks"'
	expect_list "$(place_of 'Inode bitmap' 0)"
}

test_a_cluster_that_cannot_be_emptied_leaves_the_list() {
	make_image sound.img 8M -O bigalloc,^resize_inode -C 4096
	(($(place_of 'Block bitmap' 0) < 4))
	list_as_bad "$(place_of 'Block bitmap' 0)"
	is_restored bad_block_in_use
	expect_json '.record == "caveat" and .code == "bad_blocks"'
}

test_a_bad_block_in_a_backup_is_no_damage() {
	start
	list_as_bad 2050
	expect_status 0 fsck2csum -fn hurt.img
}

test_power_cut_while_tables_move() {
	local phase table phases
	start -O metadata_csum
	table=$(place_of 'Inode table' 0)
	list_as_bad "$table"
	cp hurt.img start.img
	E2CSUM_RECORD=log expect_status 1 fsck2csum -fy hurt.img
	phases=$(power_cut log 1024 | wc -l)
	((phases > 4))
	for ((phase = 0; phase < phases; phase++)); do
		cp start.img hurt.img
		power_cut log 1024 hurt.img "$phase" random "$phase"
		expect_status '0|1' fsck2csum -p -f hurt.img
		expect_clean hurt.img
		expect_list "$table"
		expect_changes
	done
}
