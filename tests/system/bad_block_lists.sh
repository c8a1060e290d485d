# shellcheck shell=bash
# The options that search for bad blocks and take lists of them. dumpe2fs and e2fsck are the judges.

# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"

# expect_list BLOCK...
expect_list() {
	expect_equal "list: $(dumpe2fs -b hurt.img 2>/dev/null | xargs)" \
		"list: $(printf '%s\n' "$@" | sort -nu | xargs)"
	expect_clean hurt.img
	expect_status 0 fsck2csum -fn hurt.img
}

# format_around OPTION...: on the list are blocks where tables, the journal and files would be.
format_around() {
	local block
	{ seq 10 7 400 && seq 1000 5 2040 && seq 2290 3 2330; } >list
	expect_status 0 mke2csum -qF -b 1024 -g 2048 -N 256 -O ^resize_inode -l list -d tree "$@" hurt.img 8M
	# shellcheck disable=SC2046
	expect_list $(<list)
	cp hurt.img sound.img
	for block in 10 17 1000 2290; do wipe_blocks "$block" 1; done
	cmp sound.img hurt.img
	debugfs -R 'cat /file' hurt.img 2>/dev/null | cmp - tree/file
}

test_format_leaves_listed_blocks_out() {
	mkdir tree
	head -c 2000000 /dev/urandom >tree/file
	seq 8 30 >list
	expect_status 0 mke2csum -q -b 1024 -O ^resize_inode -l list hurt.img 8M
	expect_list {8..30}
	format_around
	format_around -t ext2 -E stride=4
	exercise_image hurt.img
}

test_format_with_clusters() {
	seq 40 9 400 >list
	expect_status 0 mke2csum -q -b 4096 -O bigalloc -C 16384 -l list hurt.img 32M
	expect_list {40..400..9}
}

test_format_refuses_what_has_to_be_used() {
	make_image hurt.img 8M
	echo 2 >list
	expect_refusal hurt.img 'Block 2 is bad' mke2csum -F -b 1024 -l list hurt.img
	seq 2400 20 4096 >list
	expect_refusal hurt.img 'group 1 no room' mke2csum -F -t ext2 -b 1024 -g 2048 -i 1024 -l list hurt.img
	E2CSUM_FAULT=dead:2 expect_refusal hurt.img 'Block 0 is bad' mke2csum -F -b 1024 -cc hurt.img
	expect_output 'Nothing was written'
}

test_format_searches() {
	truncate -s 16M hurt.img
	echo 5000 >list
	E2CSUM_FAULT=dead:600-603,9001 expect_status 0 mke2csum --json -b 1024 -c -l list hurt.img
	expect_json '.record == "bad_blocks" and .listed == 9'
	expect_list {300..303} {4500..4503} 5000
	E2CSUM_FAULT=stuck:16386 expect_status 0 mke2csum -F -b 1024 -c hurt.img
	expect_equal "$(dumpe2fs -b hurt.img 2>/dev/null | xargs)" '8192 8193 8194 8195'
	expect_status 0 e2fsck -fn hurt.img # with a warning of the backup
	E2CSUM_FAULT=worn:9001 expect_status 0 mke2csum -F -b 1024 -cc hurt.img
	expect_list {4500..4503}
}

test_a_list_as_people_save_it() {
	printf '\xef\xbb\xbf# from badblocks\r\n 3000\t\r\n\r\n03001 # again\r\n3000\r\n99999999' >list
	expect_status 0 mke2csum -b 1024 -l list hurt.img 8M
	expect_output '1 bad block is not listed'
	expect_list 3000 3001
	printf '3000\n3,001\n' >list
	expect_refusal hurt.img 'Line 2 of list' mke2csum -F -l list hurt.img
	expect_refusal hurt.img 'No such file' mke2csum -F -l missing hurt.img
}

test_lists_are_extended_and_replaced() {
	start -O metadata_csum
	seq 4200 4600 >long
	echo 5000 >short
	expect_status 1 fsck2csum -p -l long hurt.img
	expect_list {4200..4600}
	expect_status 0 fsck2csum -p -l long hurt.img
	expect_status 1 fsck2csum --json -y -l short hurt.img
	expect_json '.record == "bad_blocks" and .listed == 402 and .added == 1'
	expect_list {4200..4600} 5000
	expect_status 1 fsck2csum -y -L short hurt.img
	expect_list 5000
	expect_status 1 fsck2csum -y -L /dev/null hurt.img
	expect_list
	expect_equal "$(super_field hurt.img 'Free blocks')" "$(super_field sound.img 'Free blocks')"
	expect_changes
	expect_refusal hurt.img 'forbid' fsck2csum -n -l short hurt.img
	expect_refusal hurt.img 'either -c or' fsck2csum -y -c -L short hurt.img
}

test_what_lies_on_a_listed_block_is_moved_and_named() {
	local block
	local -a blocks
	start -O metadata_csum
	blocks=("$(block_of /file 20)" "$(block_of /dir)" "$(extent_block)" "$(block_of '<8>' 5)"
		$(($(inode_offset sound.img /file) / 1024)))
	printf '%s\n' "${blocks[@]}" >list
	expect_unchanged hurt.img expect_status 4 fsck2csum -p -l list hurt.img
	expect_output 'Next, run: fsck2csum -fy -l list hurt.img'
	expect_status 1 fsck2csum --json -y -l list hurt.img
	expect_caveat moved /file
	expect_caveat moved /dir
	for block in "${blocks[@]}"; do wipe_blocks "$block" 1; done
	expect_list "${blocks[@]}"
	expect_changes
}

test_a_listed_block_that_really_fails() {
	local block
	start -O metadata_csum
	block=$(block_of /file 20)
	echo "$block" >list
	E2CSUM_FAULT=dead:$((block * 2)) expect_status 1 fsck2csum --json -y -l list hurt.img
	expect_caveat unreadable /file
	expect_list "$block"
	dd if=/dev/zero of=tree/file bs=512 seek=40 count=1 conv=notrunc status=none
	debugfs -R 'cat /file' hurt.img 2>/dev/null | cmp - tree/file
}

test_the_search_replaces_the_list_unless_it_is_kept() {
	local block
	start -O metadata_csum
	block=$(block_of /file 20)
	E2CSUM_FAULT=dead:$((block * 2)),9000 expect_status 1 fsck2csum --json -yc hurt.img
	expect_caveat unreadable /file
	expect_list "$block" 4500
	E2CSUM_FAULT=dead:9100 expect_status 1 fsck2csum -yck hurt.img
	expect_list "$block" 4500 4550
	E2CSUM_FAULT=dead:9100 expect_status 1 fsck2csum -yc hurt.img
	expect_list 4550
	E2CSUM_FAULT=dead:9100 expect_status 0 fsck2csum -pc hurt.img
}

test_advice_keeps_the_depth_of_the_search() {
	start
	hurt 'unlink /file'
	expect_status 4 fsck2csum -pcc hurt.img
	expect_output 'Next, run: fsck2csum -fy -cc hurt.img'
}

test_the_search_by_writing_harms_nothing() {
	local phase phases
	start -O metadata_csum
	head -c 100K /dev/urandom | dd of=hurt.img bs=1K seek=4800 conv=notrunc status=none
	cp hurt.img start.img
	E2CSUM_RECORD=log expect_status 0 fsck2csum -ycc hurt.img
	cmp -i 2048 start.img hurt.img
	phases=$(power_cut log 1024 | wc -l)
	for ((phase = 0; phase < phases; phase++)); do
		cp start.img hurt.img
		power_cut log 1024 hurt.img "$phase" random "$phase"
		expect_clean hurt.img
		expect_changes
	done
	cp start.img hurt.img
	E2CSUM_FAULT=worn:9001,$(($(block_of /file 20) * 2)) expect_status 1 fsck2csum --json -ycc hurt.img
	expect_caveat moved /file
	dumpe2fs -b hurt.img 2>/dev/null | grep -x 4500
	expect_clean hurt.img
	expect_changes
}
