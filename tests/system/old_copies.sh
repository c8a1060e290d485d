# shellcheck shell=bash
# Recovery from the journal's old copies and from misdirected writes.

# shellcheck source=tests/harness/old_copies.sh
source "$SOURCE/tests/harness/old_copies.sh"

SUMMED=(-O 'metadata_csum,64bit')

# comes_back KIND OFFSET [BYTES] [zeros]: -p brings the very bytes back.
comes_back() {
	cp sound.img disk.img
	wreck disk.img "${@:2}"
	expect_status 1 fsck2csum -fp --json disk.img
	expect_json "select(.record == \"restored\" and .kind == \"$1\") | .certainty == \"proven\" and .source == \"journal\""
	cmp -i $(($2 / 1024 * 1024)) -n 1024 sound.img disk.img
	expect_clean disk.img
}

# is_gone PATH...
is_gone() {
	local path
	for path; do
		debugfs -R "stat $path" disk.img 2>&1 | grep -q 'not found' || fail "$path is there"
	done
}

holds() {
	expect_equal "$(debugfs -R "cat $1" disk.img 2>/dev/null)" "$2"
}

test_proven_copies_come_back_whole() {
	logged_image sound.img "${SUMMED[@]}"
	comes_back inode "$(inode_offset sound.img plain)"
	comes_back inode "$(inode_offset sound.img plain/file-7)" 512 zeros
	comes_back directory_block "$(block_offset sound.img plain)" 1024 zeros
	comes_back directory_block "$(block_offset sound.img indexed 0)"
	comes_back directory_block "$(block_offset sound.img indexed 2)" 512
	comes_back tree_block "$(pointed_offset sound.img sparse ETB0)"
	comes_back attribute_block "$(pointed_offset sound.img sparse 'File ACL')"
	comes_back link_target "$(block_offset sound.img link)" 512 zeros
	comes_back descriptors 2048
}

test_without_checksums() {
	logged_image sound.img -t ext3 -I 128
	comes_back inode "$(inode_offset sound.img plain/file-7)"
	comes_back directory_block "$(block_offset sound.img plain)" 512
	comes_back tree_block "$(pointed_offset sound.img sparse IND)" 512 zeros
	comes_back tree_block "$(pointed_offset sound.img sparse IND)"
	comes_back descriptors 2048 512 zeros
}

test_preview_and_undo() {
	logged_image disk.img "${SUMMED[@]}"
	wreck disk.img "$(inode_offset disk.img plain/file-7)"
	cp disk.img before.img
	expect_unchanged disk.img expect_status 4 fsck2csum -fn disk.img
	expect_output '/plain/file-7: its inode came back from the journal .*proven \[restorable\]'
	expect_status 1 fsck2csum -fy -z undo disk.img
	expect_files disk.img files
	e2undo undo disk.img
	cmp before.img disk.img
}

test_the_screen_gets_a_summary_and_the_logs_get_all() {
	local block count
	logged_image disk.img "${SUMMED[@]}"
	block=$(($(inode_offset disk.img '<13>') / 1024))
	dd if=/dev/zero of=disk.img bs=1k seek="$block" count=11 conv=notrunc status=none
	expect_status 4 fsck2csum -fnv disk.img
	count=$(grep -c 'came back' "$STDOUT")
	expect_status 1 fsck2csum -fy -E log_filename=text,problem_log=records disk.img
	expect_equal "$(grep -c 'came back' "$STDOUT")" 20
	expect_output "and $((count - 20)) more recoveries"
	expect_equal "$(grep -c 'came back' text) $(grep -c '"record":"restored"' records)" "$count $count"
	expect_files disk.img files
}

test_external_journal() {
	local journal
	need_kernel
	make_image journal.img 2M -O journal_dev
	journal=$(attach_loop journal.img)
	logged_image disk.img "${SUMMED[@]}" -J "device=$journal"
	wreck disk.img "$(inode_offset disk.img plain/file-7)"
	cp "$journal" copy.img
	losetup -d "$journal"
	expect_unchanged copy.img expect_status 1 fsck2csum -fy -j copy.img disk.img
	holds plain/file-7 'plain 7'
}

test_a_destroyed_journal_superblock_hides_no_copy() {
	logged_image disk.img "${SUMMED[@]}"
	wreck disk.img "$(block_offset disk.img '<8>')"
	wreck disk.img "$(pointed_offset disk.img sparse ETB0)"
	expect_status 1 fsck2csum -fy disk.img
	expect_files disk.img files
}

# The second mount's transactions are lost, as when a third has overwritten them.
outdated_image() {
	need_kernel
	make_image disk.img 8M -N 256 -g 2048 "${SUMMED[@]}"
	mount_image disk.img root
	make_files root
	sleep 0.05 # a time that equals the commit's proves nothing
	umount root
	cp disk.img first.img
	mount_image disk.img root
	rm root/plain/file-{2,6}
	sync -f root
	echo new >root/other/new
	mv root/plain/file-{3,renamed}
	umount root
	copy_log first.img disk.img
}

test_an_outdated_directory_block_revives_no_name() {
	need setfattr
	outdated_image
	wreck disk.img "$(block_offset disk.img plain)"
	expect_unchanged disk.img expect_status 4 fsck2csum -fp disk.img
	expect_status 1 fsck2csum -fy disk.img
	expect_output '/plain/file-7: its name came back from the journal .*confirmed, as of 2'
	expect_clean disk.img
	holds plain/file-7 'plain 7'
	is_gone plain/file-{2,3,6}
}

test_an_outdated_inode_needs_a_name_that_led_to_it() {
	need setfattr
	outdated_image
	for path in plain/file-7 other/new; do
		inode_offset disk.img "$path"
	done >offsets
	for offset in $(<offsets) "$(inode_offset disk.img plain)"; do
		wreck disk.img "$offset" 256 zeros
	done
	expect_status 1 fsck2csum -fy --json disk.img
	expect_json 'select(.record == "restored" and .path == "/plain/file-7") |
		.certainty == "confirmed" and .as_of > 0 and .unknown == ["contents"]'
	expect_clean disk.img
	holds plain/file-7 'plain 7'
	is_gone other/new plain/file-{2,6}
	debugfs -R 'stat plain' disk.img 2>/dev/null | paste -s | grep -q 'Mode: *0751.*User: *7 *Group: *8'
}

test_a_rebuilt_directory_confirms_an_outdated_inode() {
	local file offset
	need setfattr
	outdated_image
	file=indexed/$(printf %0200d 7)
	for offset in $(inode_offset disk.img "$file") $(inode_offset disk.img indexed); do
		wreck disk.img "$offset" 256
	done
	expect_status 1 fsck2csum -fy disk.img
	holds "$file" 7
}

test_what_a_tool_changed_is_not_undone() {
	logged_image disk.img "${SUMMED[@]}"
	echo 'a longer text' >text
	edit_image disk.img 'rm plain/file-2' 'cd other' 'write text new'
	cp disk.img changed.img
	wreck disk.img "$(block_offset disk.img plain)"
	expect_status 1 fsck2csum -fy disk.img
	holds plain/file-7 'plain 7'
	is_gone plain/file-2
	cp changed.img disk.img
	wreck disk.img "$(inode_offset disk.img other/new)" 256
	expect_status 1 fsck2csum -fy disk.img
	is_gone other/new
}

# Both files have generation 0, and debugfs leaves the directory's times alone.
test_a_deleted_name_does_not_lead_to_a_tools_new_file() {
	local size
	need_kernel
	mkdir -p tree/plain
	echo old | tee tree/plain/{deleted,kept}
	echo new >text
	for size in 128 256; do
		make_image disk.img 8M -N 256 -I "$size" -d tree "${SUMMED[@]}"
		mount_image disk.img root
		touch root/plain/logged
		umount root
		edit_image disk.img "set_current_time @$(($(date +%s) + 5))" 'rm plain/deleted' 'cd plain' 'write text new'
		wreck disk.img "$(block_offset disk.img plain)"
		expect_status 1 fsck2csum -fy disk.img
		holds plain/kept old
		is_gone plain/deleted
	done
}

# None of these edits allocates anything, or moves the superblock's time.
test_any_surviving_edit_ends_the_proof() {
	local features edit
	for features in metadata_csum ^metadata_csum; do
		logged_image sound.img -O "$features"
		for edit in 'sif other/file-1 mode 0100600' 'ln other/file-1 other/moved;unlink other/file-1' \
			"ea_set holey user.long $(printf %0300d 3)"; do
			cp sound.img disk.img
			edit_image disk.img 'sif plain/file-7 mode 0100600' "${edit%;*}" "${edit#*;}"
			wreck disk.img "$(inode_offset sound.img plain/file-7)" 256 zeros
			expect_unchanged disk.img expect_status 4 fsck2csum -fp disk.img
			expect_output '/plain/file-7: its inode came back from the journal .*confirmed.*unknown: whether its contents'
		done
	done
}

# Linux leaves a leaf's tail in the root of an index. No subdirectory ties these leaves to it.
test_a_directory_that_linux_indexed_keeps_its_names() {
	logged_image disk.img "${SUMMED[@]}" -O ^has_journal
	wreck disk.img "$(inode_offset disk.img indexed)" 256
	expect_status 1 fsck2csum -fy disk.img
	holds "indexed/$(printf %0200d 7)" 7
	expect_no_output lost.found
}

# Without checksums too, and in the very write that makes the inode.
test_a_rebuilt_directory_keeps_its_owner_through_a_power_cut() {
	local phase phases
	logged_image start.img -t ext3
	mount_image start.img root
	chown 7:8 root/indexed
	umount root
	edit_image start.img "ssv lastcheck @$(($(date +%s) + 5))"
	wreck start.img "$(inode_offset start.img indexed)" 256 zeros
	cp start.img disk.img
	E2CSUM_RECORD=log expect_status 1 fsck2csum -fy disk.img
	expect_output '/indexed: its inode came back from blocks that nobody owned'
	phases=$(power_cut log 1024 | wc -l)
	for ((phase = 0; phase < phases - 1; phase++)); do
		cp start.img disk.img
		power_cut log 1024 disk.img "$phase" random "$phase"
		expect_status '0|1' fsck2csum -fy disk.img
		debugfs -R 'stat indexed' disk.img 2>/dev/null | grep -q 'User: *7 *Group: *8' ||
			fail "a cut in phase $phase loses the owner"
	done
}

test_a_check_since_ends_the_proof() {
	logged_image disk.img "${SUMMED[@]}"
	expect_status 0 fsck2csum -fy disk.img
	wreck disk.img "$(inode_offset disk.img plain/file-7)" 256 zeros
	expect_unchanged disk.img expect_status 4 fsck2csum -fp disk.img
	expect_status 1 fsck2csum -fy disk.img
	holds plain/file-7 'plain 7'
}

test_an_earlier_file_system_is_no_source() {
	logged_image first.img -O ^metadata_csum
	cp first.img disk.img
	edit_image disk.img "ssv mkfs_time @$(($(date +%s) + 100))"
	wreck disk.img "$(inode_offset disk.img plain/file-7)" 256 zeros
	expect_status 1 fsck2csum -fy disk.img
	expect_no_output 'from the journal'
}

# crashed_image [MKE2FS_OPTION]...: with an orphan, and a log that holds the only copy of `late`.
crashed_image() {
	local held
	logged_image mounted.img "$@"
	mount_image mounted.img root
	echo late >root/late
	exec {held}>root/orphan
	echo orphan >&"$held"
	rm root/orphan
	sync root/late root
	cp mounted.img crashed.img
	exec {held}>&-
	umount root
}

test_orphans_are_not_logged_over_the_copies() {
	local log
	crashed_image "${SUMMED[@]}"
	cp crashed.img disk.img
	log=$(block_offset disk.img '<8>' 1)
	wreck disk.img "$(pointed_offset disk.img sparse ETB0)"
	expect_status 1 fsck2csum -fy disk.img
	expect_output 'deleted: 1'
	expect_output '/sparse: a block of its tree .* from the journal'
	cmp -i "$log" -n $((1023 * 1024)) crashed.img disk.img
}

# A snapshot has orphans and an empty log. It is their release that meets the damage.
test_a_release_that_meets_damage_is_not_logged() {
	local held
	need fsfreeze
	logged_image sound.img "${SUMMED[@]}"
	mount_image sound.img root
	exec {held}>root/orphan
	rm root/orphan
	fsfreeze -f root
	cp sound.img disk.img || true # it must be thawed
	fsfreeze -u root
	exec {held}>&-
	umount root
	wreck disk.img "$(inode_offset disk.img indexed)" 256
	wreck disk.img $(($(dumpe2fs disk.img 2>/dev/null | grep -oP -m 1 'Block bitmap at \K\d+') * 1024))
	expect_status 1 fsck2csum -y disk.img
	expect_output '/indexed: its inode came back from the journal'
	expect_files disk.img files
}

test_a_wrong_start_of_the_log_is_found_again() {
	local super field
	crashed_image -O ^metadata_csum
	super=$(block_offset crashed.img '<8>')
	for field in '27 64' '24 1' '31 64' '28 1'; do
		cp crashed.img disk.img
		flip_bits disk.img $((super + ${field% *})) "${field#* }"
		expect_status 1 fsck2csum -p disk.img
		expect_output journal_lost_start
		holds late late
		expect_clean disk.img
	done
}

test_a_log_is_replayed_without_its_superblock() {
	local zeros
	crashed_image "${SUMMED[@]}"
	for zeros in '' zeros; do
		cp crashed.img disk.img
		wreck disk.img "$(block_offset disk.img '<8>')" 1024 "$zeros"
		expect_status 1 fsck2csum -p disk.img
		expect_output journal_lost_start
		holds late late
		holds plain/file-7 'plain 7'
		expect_clean disk.img
	done
}

# misdirect FROM TO: the journal is of no help.
misdirect() {
	cp sound.img disk.img
	copy_block sound.img "$1" disk.img "$2"
	expect_status 1 fsck2csum -fy disk.img
	expect_output "block $(($2 / 1024)) held a write that was meant for block $(($1 / 1024))"
	expect_no_output '\[copied\]'
	expect_clean disk.img
}

test_a_misdirected_block_is_not_taken_for_the_one_expected() {
	local size
	for size in 128 256; do
		logged_image sound.img "${SUMMED[@]}" -O ^has_journal -I "$size"
		misdirect "$(inode_offset sound.img other/file-1)" "$(inode_offset sound.img plain/file-9)"
		holds other/file-1 'other 1'
		is_gone plain/file-9
	done
	misdirect "$(block_offset sound.img other)" "$(block_offset sound.img plain)"
	is_gone plain/file-1
	misdirect "$(block_offset sound.img indexed 1)" "$(block_offset sound.img indexed 2)"
	misdirect "$(pointed_offset sound.img holey 'File ACL')" "$(pointed_offset sound.img sparse 'File ACL')"
	misdirect "$(pointed_offset sound.img holey ETB0)" "$(pointed_offset sound.img sparse ETB0)"
	expect_equal "$(debugfs -R 'cat sparse' disk.img 2>/dev/null | tr -cd - | wc -c)" 0
}

# goes_home HOME ELSEWHERE: the last write of a block lands elsewhere, and leaves its home older.
goes_home() {
	cp sound.img disk.img
	copy_block sound.img "$1" disk.img "$2"
	copy_block older.img "$1" disk.img "$1"
	expect_status 1 fsck2csum -fy disk.img
	expect_output 'came back from a write that went astray'
	cmp -i $(($1 / 1024 * 1024)) -n 1024 sound.img disk.img
}

test_a_misdirected_block_goes_home() {
	logged_image sound.img "${SUMMED[@]}" -O ^has_journal
	cp sound.img older.img
	mount_image sound.img root
	echo new >root/other/new
	seq 1000 >>root/other/file-1
	echo more | dd of=root/holey bs=2k seek=20 conv=notrunc status=none
	umount root
	goes_home "$(inode_offset sound.img other/file-1)" "$(inode_offset sound.img plain/file-9)"
	goes_home "$(block_offset sound.img other)" "$(block_offset sound.img plain)"
	goes_home "$(pointed_offset sound.img holey ETB0)" "$(pointed_offset sound.img sparse ETB0)"
}

test_explain_shows_the_copies() {
	local block
	logged_image disk.img "${SUMMED[@]}"
	block=$(($(block_offset disk.img plain) / 1024))
	expect_status 0 debugcsum --json -R "explain $block" disk.img
	expect_json 'select(.record == "journal_copy" and .state == "latest") | .contents == "same"'
	wreck disk.img $((block * 1024))
	run debugcsum --json -R "explain $block" disk.img
	expect_json 'select(.record == "journal_copy" and .state == "latest") | .contents == "different"'
}

# The first scan still reads the sector, so what it found there must not count against the copy.
test_a_sector_that_fails_after_the_first_scan() {
	local offset
	logged_image sound.img "${SUMMED[@]}"
	for offset in "$(inode_offset sound.img plain)" "$(block_offset sound.img plain)" \
		"$(inode_offset sound.img plain/file-7)"; do
		cp sound.img disk.img
		wreck disk.img "$(inode_offset sound.img plain/file-7)" 256 zeros
		rm -f reads
		expect_status 4 env LD_PRELOAD="$TOOLS/reads_preload.so" READ_AT="$offset" READ_LOG=reads \
			READS_LEFT=1 fsck2csum -fn --json disk.img
		expect_output unreadable_
		expect_json 'select(.record == "summary") | .fates | add > 0 and add == .recovered'
	done
}

# Without checksums, an inode that a tool has reused is suspect only for its neighbour's damage.
test_a_name_in_a_sound_directory_refutes_a_copy() {
	local old
	need_kernel
	make_image disk.img 8M -N 256 -g 8192 -O ^metadata_csum
	mount_image disk.img root
	mkdir root/{one,two}
	echo neighbour >root/one/neighbour
	echo old >root/two/old
	umount root
	old=$(($(block_offset disk.img two/old) / 1024))
	echo new >text
	edit_image disk.img 'rm two/old' "setb $old" 'cd two' 'write text new'
	wreck disk.img "$(inode_offset disk.img one/neighbour)" 256 zeros
	expect_status 1 fsck2csum -fy disk.img
	holds one/neighbour neighbour
	holds two/new new
}
