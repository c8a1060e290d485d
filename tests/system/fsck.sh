# shellcheck shell=bash
# How fsck2csum behaves toward its callers, and -D.

test_quick_exit_and_reasons_to_check() {
	local request
	small_image sound.img -O metadata_csum
	edit_image sound.img 'sif /file links_count 5'
	expect_unchanged sound.img expect_status 0 fsck2csum -a sound.img
	expect_output '^sound.img: clean, [0-9]+/[0-9]+ files, [0-9]+/5120 blocks$'
	for request in 'state 0' 'state 3' 'max_mnt_count 2' 'checkinterval 9'; do
		cp sound.img disk.img
		edit_image disk.img 'ssv mnt_count 2' 'ssv lastcheck 20200101' "ssv $request"
		expect_status 1 fsck2csum -a disk.img
		expect_output 'because it|because errors'
		expect_equal "$(super_field disk.img 'Filesystem state')" clean
		expect_unchanged disk.img expect_status 0 fsck2csum -a disk.img
	done
}

test_preen_stops_at_what_needs_consent() {
	small_image disk.img
	edit_image disk.img 'unlink /pipe'
	expect_status 1 fsck2csum -fp disk.img
	edit_image disk.img 'sif /scattered blocks 2' 'unlink /file'
	expect_unchanged disk.img expect_status 4 fsck2csum -fp disk.img
	expect_output 'inode_unattached'
	expect_output 'fsck2csum -fy disk.img'
	expect_unchanged disk.img expect_status 4 fsck2csum -f disk.img </dev/null
}

test_question_on_a_terminal() {
	need script
	small_image disk.img
	edit_image disk.img 'unlink /file'
	expect_unchanged disk.img expect_status 4 script -qec 'fsck2csum -f disk.img' /dev/null <<<n
	expect_status 1 script -qec 'fsck2csum -f disk.img' /dev/null <<<y
	expect_clean disk.img
}

test_notes_alone_exit_0() {
	small_image disk.img
	edit_image disk.img 'ssv free_blocks_count 7'
	expect_status 0 fsck2csum -fy -E fixes_only disk.img
	expect_equal "$(super_field disk.img 'Free blocks')" 7
	expect_status 0 fsck2csum -fy disk.img
	expect_clean disk.img
}

test_exit_8_is_for_what_is_not_ours() {
	truncate -s 2M blank.img
	expect_unchanged blank.img expect_status 8 fsck2csum -y blank.img
	expect_status 8 fsck2csum -y missing.img
	make_image one-group.img 2M -O metadata_csum
	printf 'garbled!' | dd of=one-group.img bs=1 seek=$((1024 + 24)) conv=notrunc status=none
	expect_unchanged one-group.img expect_status 4 fsck2csum -y one-group.img
}

test_usage() {
	expect_status 16 fsck2csum -ny disk.img
	expect_status 16 fsck2csum -nD disk.img
	expect_status 16 fsck2csum -B 3000 disk.img
	expect_status 16 fsck2csum -C 77 disk.img
}

test_findings_have_paths_and_floods_are_summarised() {
	mkdir -p tree/many
	touch tree/many/{1..14}
	make_image disk.img 2M -d tree
	edit_image disk.img "$(printf 'sif /many/%d links_count 3\n' {1..14})"
	expect_status 4 fsck2csum -fn disk.img
	expect_output '^/many/[0-9]+: inode [0-9]+ counts 3 links, not 1 \[link_count\]$'
	expect_output 'and 4 more findings'
	expect_status 4 fsck2csum -fnvt disk.img
	expect_equal "$(grep -c '^/many/' "$STDOUT")" 14
	expect_output '^ +14 regular files'
	expect_output '^Time: '
	expect_status 4 fsck2csum --json -fn disk.img
	expect_json '.record == "finding" and .path == "/many/14" and .found == 3 and .expected == 1'
	expect_json '.record == "summary" and .result == "damaged" and .damage == 14 and .status == 4'
}

test_progress_lines() {
	small_image disk.img
	fsck2csum -fn -C 5 disk.img 5>lines
	expect_equal "$(grep -cvE '^[1-5] [0-9]+ [0-9]+ disk.img$' lines)" 0
	expect_equal "$(cut -c 1 lines | uniq | tr -d '\n')" 125
	fsck2csum -fn -C -5 disk.img 5>lines
	[[ -e lines && ! -s lines ]] || fail "progress was written"
}

# signal_at_question SIGNAL ANSWER OPTION...: the question holds the program still for the signal.
signal_at_question() {
	local line
	coproc script -qec "echo \$\$ >pid; exec fsck2csum -f ${*:3} disk.img 5>lines" /dev/null
	local runner=$COPROC_PID
	read -r -d '?' line <&"${COPROC[0]}"
	[[ $line == *'Write them' ]] || fail "no question in: $line"
	kill -s "$1" "$(<pid)"
	[[ -z $2 ]] || echo "$2" >&"${COPROC[1]}"
	wait "$runner"
}

test_signals() {
	need script
	small_image disk.img
	edit_image disk.img 'unlink /file'
	expect_unchanged disk.img expect_status 32 signal_at_question TERM ''
	expect_status 1 signal_at_question USR1 y -D -C -5
	grep -q ' disk.img$' lines
}

test_journal_only() {
	small_image disk.img
	echo replayed >block
	truncate -s 1024 block
	edit_image disk.img 'sif /file links_count 5' 'jo' "jw -b $(($(block_offset disk.img /file) / 1024)) block" jc
	expect_unchanged disk.img expect_status 0 fsck2csum -n -E journal_only disk.img
	expect_status 0 fsck2csum -fy -E journal_only disk.img
	expect_no_feature disk.img needs_recovery
	cmp -n 1024 block <(debugfs -R 'cat /file' disk.img 2>/dev/null)
	expect_status 4 e2fsck -fn disk.img
}

test_journal_only_does_not_hide_a_lost_transaction() {
	small_image disk.img -O metadata_csum
	head -c 1024 /dev/zero >block
	edit_image disk.img 'jo -c' "jw -b $(($(block_offset disk.img /file) / 1024)) block" jc
	dd if="$SOURCE/LICENSE" of=disk.img bs=1k count=1 seek=$(($(block_offset disk.img '<8>' 2) / 1024)) \
		conv=notrunc status=none
	expect_status 1 fsck2csum -p -E journal_only disk.img
}

rebuilds() {
	filled_image disk.img 16M "$@"
	list_files disk.img >before
	expect_status 0 fsck2csum --json -fyD disk.img
	expect_json '.record == "rebuild" and .directories > 0 and .blocks_after < .blocks_before'
	expect_files disk.img before
	expect_equal "$(debugfs -R 'stat /lost+found' disk.img 2>/dev/null | grep -oP '^User.*Size: \K\d+')" 12288
	expect_status 0 fsck2csum --json -pD disk.img
	expect_json '.record == "rebuild" and .directories == 0'
	exercise_image disk.img
}

test_rebuild() {
	rebuilds -O metadata_csum
}

test_rebuild_with_block_maps() {
	rebuilds -t ext3
}

test_rebuild_indexes_a_linear_directory() {
	small_image disk.img -O ^dir_index
	edit_image disk.img 'feature dir_index' 'sif /file links_count 4'
	expect_status 1 fsck2csum -fyD disk.img
	expect_clean disk.img
	expect_status 0 debugfs -R 'htree /big' disk.img
	expect_output 'Root node dump'
}

test_rebuild_three_levels() {
	mkdir -p tree/huge
	(cd tree/huge && seq -f %0255g 46600 | xargs touch)
	mke2csum -q -b 1024 -I 128 -N 47000 -O large_dir,^has_journal -d tree disk.img 48M
	edit_image disk.img "rm /huge/$(printf %0255d 7)"
	expect_status 0 fsck2csum --json -fyD disk.img
	expect_json '.record == "rebuild" and .directories == 1'
	expect_clean disk.img
	debugfs -R 'htree /huge' disk.img >dump 2>/dev/null
	grep -q 'Indirect levels: 2' dump
	expect_equal "$(grep -cF '0000000000000000' dump)" 46599
}

test_rebuild_corrects_quota_and_an_overflowed_count() {
	small_image disk.img -O quota
	edit_image disk.img 'sif /big links_count 1' 'sif /dir/small links_count 1' \
		"$(printf 'unlink /big/a-name-that-is-long-enough-to-fill-blocks-%d\n' {1..60})"
	expect_status 0 fsck2csum -fyD disk.img
	expect_clean disk.img
}

test_rebuild_corrects_an_overflowed_count_where_the_index_stays() {
	small_image disk.img
	edit_image disk.img 'sif /big links_count 1'
	expect_status 0 fsck2csum -fyD disk.img
	expect_status 0 e2fsck -fy disk.img
}

test_same_bytes_with_a_fixed_clock() {
	small_image one.img -O metadata_csum
	edit_image one.img 'rmdir /lost+found' 'unlink /dir' 'zap_block -f /big 0'
	cp one.img two.img
	SOURCE_DATE_EPOCH=1900000000 expect_status 1 fsck2csum -fyD --threads 1 one.img
	SOURCE_DATE_EPOCH=1900000000 expect_status 1 fsck2csum -fyD --threads 3 two.img
	cmp one.img two.img
	[[ $(super_field one.img 'Last checked') == *2030 ]]
}

test_bmap2extent() {
	small_image disk.img -t ext3
	list_files disk.img >before
	expect_status 0 fsck2csum -y -E bmap2extent disk.img
	expect_files disk.img before
	expect_status 0 debugfs -R 'stat /file' disk.img
	expect_output EXTENTS
}
