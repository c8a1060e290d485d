# shellcheck shell=bash
# tune2csum adds and removes the journal, the quota files and the orphan file.

# shellcheck source=tests/harness/convert.sh
source "$SOURCE/tests/harness/convert.sh"

# start SIZE [MKE2FS_OPTION]...: a few files with several owners, in disk.img.
start() {
	mkdir -p tree/dir
	counting_bytes 300000 >tree/big
	echo small >tree/dir/small
	make_image disk.img "$1" -g 2048 -N 64 -d tree "${@:2}"
	edit_image disk.img 'sif big uid 70000' 'sif dir gid 12'
	! has_feature disk.img quota || expect_status 1 e2fsck -fy disk.img
	list_files disk.img >before
}

journal_blocks() {
	super_field disk.img 'Total journal blocks'
}

# record TYPE ID: the id, its space, the two limits on that, and the same for inodes.
record() {
	debugfs -R "get_quota $1 $2" disk.img 2>/dev/null | tail -n 1 | xargs
}

test_a_journal_comes_and_goes() {
	local options free
	for options in '-t ext2 -O none -I 128' '-O ^has_journal,metadata_csum'; do
		# shellcheck disable=SC2086
		start 4M $options
		has_feature disk.img filetype || edit_image disk.img 'ssv rev_level 0'
		free=$(super_field disk.img 'Free blocks')
		expect_unchanged disk.img expect_status 0 tune2csum -n --json -j disk.img
		expect_json '.features_on == ["has_journal"] and .journal_blocks == 1024 and .bytes > 1048576'
		converts -j
		expect_equal "$(journal_blocks)" 1024
		expect_unchanged disk.img expect_status 0 tune2csum -J size=1 disk.img
		expect_refusal disk.img 'Remove that first' tune2csum -J size=2 disk.img
		converts -O ^has_journal
		expect_equal "$(super_field disk.img 'Free blocks')" "$free"
	done
}

test_a_new_log_is_zeroed_and_can_be_undone() {
	start 6M -t ext2
	counting_bytes 5000000 >old
	edit_image disk.img 'write old old' 'rm old'
	list_files disk.img >before
	cp disk.img start.img
	converts -z undo -J size=2,location=3m -O metadata_csum
	expect_equal "$(block_offset disk.img '<8>')" $((3 << 20))
	debugfs -R 'cat <8>' disk.img 2>/dev/null | tail -c +1025 | cmp - <(head -c $((2047 << 10)) /dev/zero)
	expect_status 0 e2undo undo disk.img
	cmp disk.img start.img
}

test_a_journal_fits_between_scattered_blocks() {
	local block
	start 4M -O ^has_journal,metadata_csum
	for ((block = 700; block < 4096; block += 2)); do
		((block > 2040 && block < 2300)) || echo "$block"
	done >bad
	expect_status '0|1' e2fsck -fy -l bad disk.img
	converts -j
	expect_equal "$(journal_blocks)" 1024
	debugfs -R 'ex <8>' disk.img | grep -q '^ *0/ 2' || fail "the journal's tree is shallow"
	exercise_image disk.img
}

test_what_is_refused() {
	start 1M -t ext2 -I 128
	expect_refusal disk.img 'too small for a journal' tune2csum -j disk.img
	start 4M -t ext2 -I 128
	expect_refusal disk.img 'need up to 4[0-9]{3} free blocks' tune2csum --upgrade -J size=4 disk.img
	expect_refusal disk.img 'beyond the file system' tune2csum -J location=4096 disk.img
	expect_refusal disk.img 'needs a journal' tune2csum -O fast_commit disk.img
	expect_refusal disk.img 'needs a journal' tune2csum -E orphan_file_size=32 disk.img
	expect_refusal disk.img 'more than 512' tune2csum -j -E orphan_file_size=1m disk.img
	expect_refusal disk.img 'needs the feature has_journal' tune2csum -J size=1 -O ^has_journal disk.img
	expect_refusal disk.img 'Add -I 256' tune2csum -Q prjquota disk.img
	expect_refusal disk.img 'needs the feature quota' tune2csum -Q usr -O ^quota disk.img
	expect_refusal disk.img 'is not usrquota' tune2csum -Q usrq disk.img
	edit_image disk.img "$(printf 'mknod %d p\n' {1..50})"
	expect_refusal disk.img 'free inode' tune2csum -j -O orphan_file disk.img
}

test_a_log_is_replayed_before_its_journal_goes() {
	start 4M
	printf '%-1024s' LATER >block
	edit_image disk.img jo "jw -b $(($(block_offset disk.img dir/small) / 1024)) block" jc
	expect_status 0 tune2csum --json -O ^has_journal disk.img
	expect_json '.transactions_replayed == 1 and .log_dropped == false'
	expect_clean disk.img
	expect_equal "$(debugfs -R 'cat dir/small' disk.img 2>/dev/null)" 'LATER '
}

test_fast_commits() {
	start 8M -J size=1
	expect_refusal disk.img 'too short to spare' tune2csum -O fast_commit disk.img
	converts -O ^has_journal
	converts -J size=2,fast_commit_size=64
	expect_equal "$(journal_blocks) $(super_field disk.img 'Fast commit length')" '2112 64'
	expect_feature disk.img fast_commit
	converts -O ^fast_commit
	converts -J fast_commit_size=128
	expect_unchanged disk.img expect_status 0 tune2csum -J fast_commit_size=128 disk.img
	exercise_image disk.img
	list_files disk.img >before
	converts -O ^has_journal
	expect_no_feature disk.img fast_commit
}

# with_external_journal: start, and journal.img, which is not yet its journal.
with_external_journal() {
	start 4M -O ^has_journal
	make_image journal.img 2M -O journal_dev
}

test_an_external_journal() {
	with_external_journal
	make_image wide.img 8M -O journal_dev -b 4096
	expect_refusal disk.img 'blocks of 4096' tune2csum -J device=wide.img disk.img
	cp disk.img other.img
	expect_unchanged journal.img expect_status 0 tune2csum -n -J device=journal.img disk.img
	expect_status 0 tune2csum -J device=journal.img -U random -O metadata_csum disk.img
	expect_status 0 e2fsck -fn -j journal.img disk.img
	expect_equal "$(super_field journal.img 'Journal users')" "$(super_field disk.img 'Filesystem UUID')"
	expect_equal "$(super_field disk.img 'Journal UUID')" "$(super_field journal.img 'Filesystem UUID')"
	expect_unchanged disk.img expect_status 0 tune2csum -J device=journal.img disk.img
	expect_refusal journal.img 'another file system' tune2csum -J device=journal.img other.img
	expect_refusal disk.img 'without it with -f' tune2csum -O ^has_journal disk.img
	cp disk.img attached.img
	converts -O ^has_journal --journal journal.img
	expect_status 0 tune2csum -J device=journal.img other.img
	cp attached.img disk.img
	converts -f -O ^has_journal
	expect_no_feature disk.img has_journal
}

# The recorded log and the faults cover one device, so this job is killed at each flush instead.
test_an_external_journal_survives_a_kill() {
	local options flush
	local -a journal
	need strace
	strace -o /dev/null true || skip "strace cannot trace here"
	with_external_journal
	for options in '-J device=journal.img' '-O ^has_journal --journal journal.img'; do
		cp disk.img disk.start
		cp journal.img journal.start
		for ((flush = 1; ; flush++)); do
			cp disk.start disk.img
			cp journal.start journal.img
			# shellcheck disable=SC2086
			ASAN_OPTIONS=detect_leaks=0 expect_status '0|137' strace -o /dev/null -e trace=fdatasync \
				-e "inject=fdatasync:signal=KILL:when=$flush" tune2csum $options disk.img
			! grep -q Done "$STDOUT" || break
			cp disk.img booted.img
			cp journal.img journal.booted
			journal=()
			! has_feature booted.img has_journal || journal=(-j journal.booted)
			expect_status '0|1' e2fsck -p "${journal[@]}" booted.img
			# shellcheck disable=SC2086
			expect_status 0 tune2csum $options disk.img
			expect_status 0 fsck2csum -fn -j journal.img disk.img
		done
		((flush > 4)) || fail "only $flush flushes were seen"
	done
	expect_files disk.img before
}

test_a_placeholder_without_a_name_is_no_file() {
	start 4M
	edit_image disk.img 'write /dev/null empty' 'sif empty mode 0100600' 'sif empty flags 0x80010' 'unlink empty'
	cp disk.img start.img
	expect_status 1 fsck2csum -fp disk.img
	expect_no_output losses
	expect_files disk.img before
	edit_image start.img 'sif <15> generation 7'
	expect_status 1 fsck2csum -fp start.img
	expect_output 'lost\+found/#15'
}

test_a_visible_journal_stays_as_a_file() {
	local number flush
	make_image old.img 4M -t ext3
	mkdir tree
	{ debugfs -R 'cat <8>' old.img 2>/dev/null | dd bs=1k count=1 iflag=fullblock status=none || :; } >tree/.journal
	counting_bytes $((1023 << 10)) >>tree/.journal
	start 4M -t ext2
	number=$(debugfs -R 'stat .journal' disk.img 2>/dev/null | sed -n 's/^Inode: \([0-9]*\).*/\1/p')
	edit_image disk.img 'sif .journal flags 0x10' "ssv journal_inum $number" 'feature has_journal'
	cp disk.img start.img
	expect_status 0 tune2csum -O quota disk.img
	expect_clean disk.img
	expect_status 0 tune2csum -O ^has_journal disk.img
	expect_clean disk.img
	for flush in 2 3; do
		cp start.img disk.img
		cut_at_flush $flush -O ^has_journal
		converts -O ^has_journal
		debugfs -R 'stat .journal' disk.img 2>/dev/null | grep 'Flags: 0x0$'
	done
}

test_a_cut_does_not_strand_a_job_without_its_external_journal() {
	with_external_journal
	expect_status 0 tune2csum -J device=journal.img disk.img
	cut_at_flush 1 -f -O ^has_journal,metadata_csum
	converts -f -O ^has_journal,metadata_csum
	expect_feature disk.img metadata_csum
}

test_a_busy_external_journal_is_refused_before_any_write() {
	with_external_journal
	expect_refusal disk.img 'in use' flock journal.img tune2csum -J device=journal.img disk.img
	cp disk.img disk.start
	cp journal.img journal.start
	expect_status 0 tune2csum -z undo -J device=journal.img disk.img
	expect_refusal disk.img 'in use' flock journal.img tune2csum -O ^has_journal --journal journal.img disk.img
	expect_status 0 e2undo undo disk.img
	expect_status 0 e2undo undo.journal journal.img
	cmp disk.img disk.start
	cmp journal.img journal.start
}

test_the_log_of_another_file_system_is_not_replayed() {
	local -a removal=(-O ^has_journal --journal journal.img disk.img)
	with_external_journal
	expect_status 0 tune2csum -J device=journal.img disk.img
	make_image other.img 4M -O ^has_journal -U random
	expect_status 0 tune2csum -f -J device=journal.img other.img
	printf '%-1024s' OTHER >block
	edit_image other.img 'jo -f journal.img' "jw -b $(($(block_offset disk.img big) / 1024)) block" jc
	expect_refusal disk.img 'another UUID. With -f it' tune2csum "${removal[@]}"
	edit_image disk.img 'feature needs_recovery'
	expect_refusal disk.img 'another UUID. With -f -f it' tune2csum -f "${removal[@]}"
	expect_unchanged journal.img expect_status 0 tune2csum -ff "${removal[@]}"
	expect_status '0|1' e2fsck -p disk.img
	expect_files disk.img before
}

test_a_lost_log_is_dropped_only_on_demand() {
	with_external_journal
	expect_status 0 tune2csum -J device=journal.img -O orphan_file disk.img
	edit_image disk.img 'feature needs_recovery'
	expect_refusal disk.img '-f -f drops its log' tune2csum -f -O ^has_journal disk.img
	expect_refusal disk.img 'alone' tune2csum -ff -O ^has_journal,metadata_csum disk.img
	expect_status 0 tune2csum -ff -O ^has_journal disk.img
	expect_output 'dropped without a replay'
	expect_equal "$(super_field disk.img 'Filesystem state')" 'clean with errors'
	expect_status 1 fsck2csum -p disk.img
	expect_files disk.img before
}

test_the_kernel_finds_an_external_journal() {
	local device
	need_kernel
	with_external_journal
	device=$(attach_loop journal.img)
	expect_status 0 tune2csum -J "device=$device" disk.img
	mount_image disk.img root
	echo more >root/more
	umount root
	expect_status 0 e2fsck -fn -j "$device" disk.img
}

test_quota_types_as_in_tune2fs() {
	local options ours
	start 4M -O metadata_csum
	cp disk.img theirs.img
	for options in '-O quota' '-Q ^usrquota,prj' '-O ^project' '-Q ^grpquota' '-O project' '-Q usr' '-O ^quota'; do
		# shellcheck disable=SC2086
		expect_status 0 tune2csum $options disk.img
		expect_clean disk.img
		ours=$(dumpe2fs -h disk.img 2>/dev/null | grep -E 'features|quota inode')
		# shellcheck disable=SC2086
		expect_status 0 tune2fs $options theirs.img
		expect_equal "$ours" "$(dumpe2fs -h theirs.img 2>/dev/null | grep -E 'features|quota inode')"
	done
	expect_files disk.img before
}

# e2fsck compares the usage. Directories grow, and indirect blocks go.
test_usage_is_counted_after_the_other_changes() {
	filled_image disk.img 16M -t ext2 -I 128 -O ^filetype
	expect_status 0 tune2csum --json --upgrade -I 256 -j -O quota,project disk.img
	expect_json '.block_maps_converted > 0 and .quota_on == ["usrquota", "grpquota", "prjquota"]'
	expect_clean disk.img
	filled_image disk.img 16M -O encrypt,ea_inode
	expect_status 0 tune2csum -O metadata_csum,quota disk.img
	expect_clean disk.img
}

test_limits_are_carried_over() {
	local leaf
	mkdir tree
	visible_quota_file tree/aquota.user user 70000 200
	visible_quota_file tree/aquota.group group 5 99
	start 4M -t ext2
	cp disk.img start.img
	expect_status 0 tune2csum --json -O quota disk.img
	expect_json '.quota_limits_kept == 2'
	expect_no_output damaged
	expect_clean disk.img
	expect_equal "$(record user 70000)" '70000 303104 0 200 1 0 0'
	expect_equal "$(record group 5)" '5 0 0 99 0 0 0'
	cp start.img disk.img
	flip_bits disk.img "$(block_offset disk.img aquota.user)"
	# The group's file becomes vfsv0, with records of 48 bytes: limits on inodes for root and for 5.
	flip_bits disk.img $(($(block_offset disk.img aquota.group) + 4))
	leaf=$(($(block_offset disk.img aquota.group 5) + 16))
	dd if=/dev/zero of=disk.img bs=1 seek="$leaf" count=144 conv=notrunc status=none
	flip_bits disk.img $((leaf + 4)) 77
	flip_bits disk.img $((leaf + 48)) 5
	flip_bits disk.img $((leaf + 48 + 4)) 88
	expect_status 0 tune2csum -Q usrquota,grpquota disk.img
	expect_output 'aquota.user is damaged'
	expect_no_output aquota.group
	expect_clean disk.img
	expect_equal "$(record group 5)" '5 0 0 0 0 0 88'
}

orphan_bytes() {
	debugfs -R "stat <$(super_field disk.img 'Orphan file inode')>" disk.img 2>/dev/null |
		sed -n 's/^User:.*Size: //p'
}

test_the_orphan_file() {
	start 4M -O metadata_csum
	converts -O orphan_file
	expect_equal "$(orphan_bytes)" 32768
	converts -E orphan_file_size=100k
	expect_unchanged disk.img expect_status 0 tune2csum -O orphan_file -E orphan_file_size=100 disk.img
	converts -E orphan_file_size=2
	expect_equal "$(orphan_bytes)" 2048
	exercise_image disk.img
	list_files disk.img >before
	converts -O ^has_journal
	expect_output 'Features off: has_journal, orphan_file'
}

# Earlier releases cleared the feature first, then the inode, and its number last.
test_an_earlier_release_was_cut_while_it_removed_the_orphan_file() {
	local number edit
	start 4M -O metadata_csum,orphan_file,quota
	number=$(super_field disk.img 'Orphan file inode')
	edit_image disk.img 'feature -orphan_file' 'ssv state 0'
	cp disk.img start.img
	for edit in '' "clri <$number>"; do
		cp start.img disk.img
		edit_image disk.img "$edit"
		converts -O ^orphan_file
		expect_clean disk.img
		expect_silent super_field disk.img 'Orphan file inode'
	done
}

test_upgrade_names_the_rest() {
	local command
	start 4M -t ext2 -I 128
	mv disk.img 'a disk.img'
	expect_status 0 tune2csum --upgrade 'a disk.img'
	expect_output '^  inodes of 256 bytes'
	expect_output '^  a journal'
	command=$(sed -n 's/^  tune2csum/tune2csum/p' "$STDOUT")
	expect_status 0 tune2csum --json --upgrade 'a disk.img'
	expect_json '.record == "summary" and .changed == false'
	expect_json '.record == "shortfall" and .small_inodes and (.features | index("has_journal"))'
	expect_status 0 sh -c "$command"
	expect_no_output 'would also have'
	mv 'a disk.img' disk.img
	expect_files disk.img before
	expect_status 0 mke2csum -q new.img 4M
	expect_equal "$(super_field disk.img 'Filesystem features')" "$(super_field new.img 'Filesystem features')"
}

test_a_mounted_file_system_is_refused() {
	local options
	need_kernel
	start 4M -O orphan_file
	mount_image disk.img root ro
	for options in '-O ^has_journal' '-Q usrquota' '-E orphan_file_size=64' '-J size=2'; do
		# shellcheck disable=SC2086
		expect_refusal disk.img 'unmounted' tune2csum $options root
	done
}
