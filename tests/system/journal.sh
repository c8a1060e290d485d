# shellcheck shell=bash
# Replay of journals that debugfs wrote. Each logs new contents for the blocks of one file.

# poke FILE OFFSET BYTES: in the notation of printf.
poke() {
	printf '%b' "$3" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

# letters WORD: a block of each letter. M stands for a block that starts with the journal's magic.
letters() {
	local at blank
	printf -v blank %1024s ''
	for ((at = 0; at < ${#1}; at++)); do
		if [[ ${1:at:1} == M ]]; then
			printf '\xc0\x3b\x39\x98%01020d' 0
		else
			printf %s "${blank// /${1:at:1}}"
		fi
	done
}

# log BLOCK WORD [OPTION]...: the request that logs those letters from that block of the file on.
log() {
	letters "$2" >"logged-$2"
	echo "jw ${*:3} -b $((first + $1))-$((first + $1 + ${#2} - 1)) logged-$2"
}

start() {
	make_image disk.img 4M "$@"
	letters "${old:-oooo}" >old
	# The first file takes the scattered free blocks, so that the second is in one piece.
	edit_image disk.img 'write old first' 'write old file'
	first=$(($(block_offset disk.img file) / 1024))
}

# Journal blocks 1 to 5, 6 and 7, 8 to 10, and 11 to 12, which lack a commit.
log_the_usual() {
	edit_image disk.img "jo $*" "$(log 0 aMc)" "jw -r $((first + 2))" "$(log 3 d)" "$(log 0 e -c)" jc
}

journal_byte() {
	echo $(($(block_offset disk.img '<8>' "$1") + ${2:-0}))
}

expect_letters() {
	debugfs -R 'cat file' "${2:-disk.img}" 2>/dev/null | cmp - <(letters "$1") ||
		fail "the file does not read $1"
}

expect_replay() {
	expect_status '0|1' fsck2csum -y disk.img "${@:2}"
	expect_letters "$1"
	expect_no_feature disk.img needs_recovery
}

expect_replay_as_e2fsck() {
	cp disk.img stock.img
	expect_status '0|1' e2fsck -y stock.img
	expect_letters "$1" stock.img
	expect_replay "$1"
	expect_equal "$(super_field disk.img 'Journal sequence')" "$(super_field stock.img 'Journal sequence')"
	expect_clean disk.img
}

test_every_tag_format() {
	local width version
	for width in 64bit ^64bit; do
		for version in '' '-c -v 2' '-c -v 3'; do
			start -O "metadata_csum,$width"
			log_the_usual "$version"
			expect_replay_as_e2fsck aMod
		done
	done
}

test_checksum_version_1() {
	start
	edit_image disk.img 'jo -c' "$(log 0 aM)" "$(log 2 cd)" jc
	[[ $(super_field disk.img 'Journal features') == journal_checksum\ * ]] || fail "not version 1"
	cp disk.img logged.img
	expect_replay_as_e2fsck aMcd
	cp logged.img disk.img
	poke disk.img "$(journal_byte 6 100)" damage
	expect_replay aMoo
	expect_output 'transaction 2 is damaged'
}

test_a_block_logged_after_its_revocation() {
	start
	edit_image disk.img jo "$(log 0 ab)" "jw -r $first,$((first + 1))" "$(log 1 c)" jc
	expect_replay_as_e2fsck ocoo
}

# Journal blocks 2 to 5 hold the first copies, 8 to 11 the second, and 14 to 15 the third.
test_the_last_good_copy_wins() {
	local version
	for version in 2 3; do
		start -O metadata_csum
		edit_image disk.img "jo -c -v $version" "$(log 0 abcd)" "$(log 0 efMh)" "$(log 0 iM)" \
			"$(log 2 z -c)" jc
		cp disk.img logged.img
		expect_replay_as_e2fsck iMMh
		damaged 14 500 eMMh "copy of block $first in transaction 3 fails"
		damaged 11 500 iMMd 'in transaction 2 fails'
		damaged 2 500 iMMh "copy of block $first in transaction 1 fails"
	done
}

test_a_transaction_of_several_descriptors() {
	local word
	word=$(printf 'abcdefghiM%.0s' {1..8})
	old=${word//?/o} start -O metadata_csum
	edit_image disk.img 'jo -c' "$(log 0 "$word")" jc
	expect_replay_as_e2fsck "$word"
}

test_the_log_and_the_sequence_wrap() {
	local block
	start
	poke disk.img "$(journal_byte 0 24)" '\xff\xff\xff\xff'
	log_the_usual
	cp disk.img logged.img
	for block in {1..12}; do
		dd if=logged.img of=disk.img bs=1k count=1 conv=notrunc status=none \
			skip=$(($(journal_byte "$block") / 1024)) \
			seek=$(($(journal_byte $(((block + 1020) % 1023 + 1))) / 1024))
	done
	poke disk.img "$(journal_byte 0 28)" '\x00\x00\x03\xfe'
	expect_replay_as_e2fsck aMod
}

# damaged JOURNAL_BLOCK OFFSET LETTERS PATTERN
damaged() {
	cp logged.img disk.img
	poke disk.img "$(journal_byte "$1" "$2")" damage
	expect_unchanged disk.img expect_status 4 fsck2csum -n disk.img
	expect_replay "$3"
	expect_output "$4"
	expect_clean disk.img
}

test_damage_stops_or_skips() {
	local version
	for version in 2 3; do
		start -O metadata_csum
		log_the_usual -c -v "$version"
		cp disk.img logged.img
		damaged 2 500 oMod "copy of block $first in transaction 1 fails"
		damaged 1 500 oooo 'transaction 1 is damaged'
		damaged 5 20 oooo 'transaction 1 is damaged'
		damaged 6 12 aMco 'transaction 2 is damaged'
		damaged 7 0 aMco 'transaction 2 is damaged'
		damaged 8 0 aMoo 'transaction 3 is damaged'
	done
}

test_a_bad_commit_that_looks_stale_forces_a_check() {
	local block
	for block in 7 10; do
		start -O metadata_csum
		edit_image disk.img 'sif file links_count 7'
		log_the_usual -c
		poke disk.img "$(journal_byte "$block" 48)" '\x00\x00\x00\x00\x00\x00\x01\x01' # h_commit_sec
		expect_status 1 fsck2csum -p disk.img
		expect_output "is damaged at journal block $block"
		expect_clean disk.img
	done
}

test_a_commit_block_whose_first_sector_alone_arrived() {
	local version
	for version in '-c -v 2' '-c -v 3' ''; do
		start -O metadata_csum
		log_the_usual "$version"
		poke disk.img "$(journal_byte 10 512)" 'older bytes'
		expect_status 0 fsck2csum -p disk.img
		expect_letters aMod
	done
}

test_a_torn_descriptor_without_a_commit_is_no_damage() {
	start -O metadata_csum
	log_the_usual -c
	poke disk.img "$(journal_byte 11 512)" 'older bytes'
	expect_status 0 fsck2csum -p disk.img
	expect_letters aMod
}

test_a_lost_descriptor_is_found_by_a_commit_that_is_far_behind() {
	local word
	word=$(printf 'abcdefghij%.0s' {1..8})
	old=${word//?/o} start -O metadata_csum
	edit_image disk.img 'jo -c' "$(log 0 "$word")" jc
	poke disk.img "$(journal_byte 1)" damage
	expect_status 1 fsck2csum -p disk.img
	expect_output 'transaction 1 is damaged'
}

# over_an_earlier_log OPTIONS BLOCK...: after transaction 1, in blocks 1 to 4, comes the log of an
# earlier file system from each such block on. Its transactions 2 and 3 are in blocks 6 to 10.
over_an_earlier_log() {
	local block next
	start -O metadata_csum
	log_the_usual "$1"
	for block in 5 7 10; do
		poke disk.img "$(journal_byte "$block" 48)" '\x00\x00\x00\x00\x00\x00\x01\x01' # h_commit_sec
	done
	debugfs -R 'dump <8> earlier' disk.img
	start -O metadata_csum
	edit_image disk.img "jo $1" "$(log 0 xy)" jc
	cp disk.img logged.img
	next=$(($(journal_byte 5) / 1024))
	expect_equal "$(journal_byte 12)" $(((next + 7) * 1024))
	for block in "${@:2}"; do
		cp logged.img disk.img
		dd if=earlier of=disk.img bs=1k skip="$block" seek="$next" count=8 conv=notrunc status=none
		expect_status 0 fsck2csum -p disk.img
		expect_letters xyoo
	done
}

test_an_earlier_file_systems_log_is_no_damage() {
	over_an_earlier_log -c 6 7 8 5 # a revoke block, a commit block, and two that leave a gap
	over_an_earlier_log '' 8
}

test_a_transaction_older_than_the_file_system_forces_a_check() {
	start
	log_the_usual
	poke disk.img "$(journal_byte 10 48)" '\x00\x00\x00\x00\x00\x00\x01\x01' # h_commit_sec
	expect_status 1 fsck2csum -p disk.img
	expect_output 'transaction 3 is older'
	expect_letters aMod
}

# Block 1 is the superblock, and block 2 holds the descriptors.
test_an_older_transaction_with_another_file_systems_metadata_ends_the_log() {
	local block
	make_image earlier.img 4M -O ^metadata_csum,uninit_bg -U random
	edit_image earlier.img 'ssv mkfs_time @100'
	for block in 1 2; do
		start -O ^metadata_csum,uninit_bg
		dd if=earlier.img of=logged bs=1k skip=$block count=1 status=none
		edit_image disk.img jo "$(log 0 a)" "jw -b $block logged" "$(log 1 b)" jc
		poke disk.img "$(journal_byte 6 48)" '\x00\x00\x00\x00\x00\x00\x01\x01' # h_commit_sec
		poke disk.img "$(journal_byte 9 48)" '\x00\x00\x00\x00\x00\x00\x01\x01'
		cp disk.img crashed.img
		expect_status 0 fsck2csum -p disk.img
		expect_letters aooo
		expect_clean disk.img
		# With this file system's own block, it is only the clock that was wrong.
		dd if=crashed.img of=crashed.img bs=1k skip=$block seek=$(($(journal_byte 5) / 1024)) \
			count=1 conv=notrunc status=none
		cp crashed.img disk.img
		expect_replay aboo
	done
}

test_recorded_errors_outlive_an_older_superblock() {
	local record
	start -O metadata_csum
	dd if=disk.img of=logged bs=1k skip=1 count=1 status=none
	edit_image disk.img jo 'jw -b 1 logged' jc
	edit_image disk.img 'ssv state 3' 'ssv error_count 2' 'ssv first_error_time @1000000' \
		'ssv first_error_func first' 'ssv first_error_ino 12' 'ssv last_error_time @2000000' \
		'ssv last_error_func last' 'ssv last_error_line 7'
	record=$(dumpe2fs -h disk.img 2>/dev/null | grep -i error)
	[[ $record == *'with errors'*first*last* ]] || fail 'no error is recorded'
	expect_status 0 fsck2csum -p -E journal_only disk.img
	expect_output 'transactions: 1'
	expect_equal "$(dumpe2fs -h disk.img 2>/dev/null | grep -i error)" "$record"
}

test_a_revoke_count_beyond_its_block() {
	start
	log_the_usual
	cp disk.img logged.img
	damaged 6 12 aMco 'transaction 2 is damaged'
}

test_dropped_transactions_never_return() {
	start -O metadata_csum
	log_the_usual -c
	poke disk.img "$(journal_byte 5 20)" damage
	expect_replay oooo
	(($(super_field disk.img 'Journal sequence') > 4)) || fail "a dropped number will be reused"
}

test_flipped_bits_are_put_back() {
	local place
	start -O metadata_csum
	log_the_usual -c
	cp disk.img logged.img
	# Block, byte and mask: s_start, the checksum flag, headers, a tag, data, and stored sums.
	for place in '0 31 1' '0 43 16' '0 0 128' '1 1 2' '1 7 4' '1 11 2' '1 15 1' '1 1023 8' '2 77 1' \
		'3 0 64' '5 7 1' '5 17 1' '6 7 4' '6 23 1' '6 15 8' '10 8 1'; do
		cp logged.img disk.img
		flip_bits disk.img "$(journal_byte "${place%% *}" "$(cut -d' ' -f2 <<<"$place")")" "${place##* }"
		expect_status 1 fsck2csum -p disk.img
		expect_output 'flipped'
		expect_letters aMod
	done
	expect_clean disk.img
}

test_16_bits_heal_nothing() {
	start -O metadata_csum
	log_the_usual -c -v 2
	flip_bits disk.img "$(journal_byte 2 77)"
	expect_replay oMod
}

test_blocks_that_cannot_belong_are_skipped() {
	start
	letters xxxb >logged
	edit_image disk.img jo "jw -b 1,$(($(journal_byte 5) / 1024)),4000,$((first + 1)) logged" jc
	poke disk.img "$(journal_byte 1 52)" '\x7f' # the third tag's block number
	expect_replay oboo
	expect_equal "$(grep -c 'cannot belong' "$STDOUT")" 3
	expect_clean disk.img
}

test_a_block_beyond_the_file_system_is_skipped() {
	start
	letters xb >logged
	edit_image disk.img jo "jw -b 4000,$((first + 1)) logged" jc
	poke disk.img "$(journal_byte 1 14)" '\x10' # the first tag now names block 4256
	truncate -s 5M disk.img
	cp disk.img logged.img
	expect_replay oboo
	expect_output 'cannot belong'
	cmp -i 4M logged.img disk.img
}

test_a_log_that_grows_the_file_system() {
	start
	truncate -s 5M disk.img
	cp disk.img grown.img
	edit_image grown.img 'ssv blocks_count 5120'
	{ letters x && dd if=grown.img bs=1k skip=1 count=1 status=none; } >logged
	edit_image disk.img jo 'jw -b 4000,1 logged' jc
	poke disk.img "$(journal_byte 1 14)" '\x10'
	expect_status 0 fsck2csum -y -E journal_only disk.img
	dd if=disk.img bs=1k skip=4256 count=1 status=none | cmp - <(letters x)
}

test_a_file_that_is_named_as_the_journal_is_kept() {
	make_image disk.img 6M -O metadata_csum
	seq 200000 >numbers
	edit_image disk.img 'write numbers file' 'ssv journal_inum 12' 'ssv jnl_backup_type 0'
	expect_status 1 fsck2csum -fy disk.img
	debugfs -R 'cat file' disk.img 2>/dev/null | cmp - numbers
	expect_feature disk.img has_journal
	expect_clean disk.img
}

test_a_log_outlives_a_wrong_field_on_the_way_to_it() {
	local harm
	start -O ^metadata_csum
	log_the_usual
	cp disk.img logged.img
	# Numbers are bytes of the magic, the type, the block size, the length and s_first.
	for harm in 'ssv journal_inum '{0,9,99999} 1 7 14 17 21; do
		cp logged.img disk.img
		if [[ $harm == ssv* ]]; then
			edit_image disk.img "$harm"
		else
			flip_bits disk.img "$(journal_byte 0 "$harm")" 5
		fi
		expect_replay aMod
		expect_clean disk.img
	done
}

test_a_journal_whose_size_passes_its_blocks() {
	start
	edit_image disk.img "sif <8> size $((1024 * 1024 + 128))"
	expect_status 1 fsck2csum -fy disk.img
	expect_clean disk.img
}

test_an_error_in_the_journal_forces_a_check() {
	start
	edit_image disk.img 'sif file links_count 7'
	poke disk.img "$(journal_byte 0 32)" '\xff\xff\xff\xfb'
	expect_status 1 fsck2csum -p disk.img
	expect_output 'kernel recorded an error'
	expect_clean disk.img
}

test_replay_through_the_backup_of_the_inode() {
	start -O metadata_csum
	log_the_usual -c
	edit_image disk.img 'clri <8>'
	expect_replay aMod
	expect_clean disk.img
}

test_an_unknown_feature_is_left_alone() {
	start
	log_the_usual
	poke disk.img "$(journal_byte 0 40)" '\x40'
	expect_refusal disk.img 'unsupported' fsck2csum -y disk.img
}

# Gives disk.img the journal, which does not list it as a user.
attach_by_uuid() {
	edit_image disk.img 'feature has_journal' \
		"ssv journal_uuid $(super_field journal.img 'Filesystem UUID')"
}

start_external() {
	make_image journal.img 2M -O journal_dev,metadata_csum
	start -O metadata_csum,^has_journal
	attach_by_uuid
	log_the_usual -c -f journal.img
}

test_external_journal() {
	start_external
	expect_unchanged journal.img expect_unchanged disk.img run fsck2csum -n -j journal.img disk.img
	make_image other.img 2M -O journal_dev
	expect_refusal disk.img 'UUID' fsck2csum -y -j other.img disk.img
	expect_replay aMod -j journal.img
	expect_equal "$(super_field journal.img 'Journal start')" 0
	expect_status 0 e2fsck -fn -j journal.img disk.img
}

test_a_conversion_replays_an_external_journal() {
	start_external
	expect_unchanged journal.img expect_status 0 tune2csum -n -O ^metadata_csum --journal journal.img disk.img
	expect_status 0 tune2csum -O ^metadata_csum --journal journal.img disk.img
	expect_letters aMod
	expect_no_feature disk.img metadata_csum
	expect_equal "$(super_field journal.img 'Journal start')" 0
	expect_status 0 e2fsck -fn -j journal.img disk.img
}

test_external_journal_found_by_uuid() {
	need_kernel
	export BLKID_FILE=/dev/null # its cache may remember another image on the same loop device
	start_external
	expect_refusal disk.img 'external journal' fsck2csum -y disk.img
	attach_loop journal.img >/dev/null
	expect_replay aMod
}

test_a_fast_commit_area_that_leaves_too_small_a_log() {
	start
	poke disk.img "$(journal_byte 0 43)" '\x20'
	expect_status 1 fsck2csum -fy disk.img
	expect_clean disk.img
}

# unfit OFFSET BYTES [REQUEST]...: of the journal's superblock, and for the file system's.
unfit() {
	poke disk.img "$(journal_byte 0 "$1")" "$2"
	edit_image disk.img "${@:3}"
	expect_unchanged disk.img expect_status 4 fsck2csum -n disk.img
	expect_status 1 fsck2csum -p disk.img
	expect_output 'Linux cannot mount the journal'
	expect_status 0 fsck2csum -fn disk.img
	expect_clean disk.img
}

journal_word() {
	od -An -tu4 --endian=big -j "$(journal_byte 0 "$1")" -N 4 disk.img | xargs
}

test_a_journal_that_linux_cannot_mount() {
	start
	unfit 7 '\x03' # version 1, with 64bit
	expect_equal "$(journal_word 4)" 4
	unfit 23 '\x02' # s_first
	expect_equal "$(journal_word 20)" 1
	unfit 87 '\x01' 'feature fast_commit' # s_num_fc_blocks
	expect_no_feature disk.img fast_commit
	start -O fast_commit
	unfit 87 '\x00'
	expect_feature disk.img fast_commit
	expect_equal "$(journal_word 84)" 16
}

test_a_log_without_has_journal() {
	start -O metadata_csum
	log_the_usual -c
	edit_image disk.img 'feature -has_journal'
	cp disk.img logged.img
	expect_status 1 fsck2csum -p disk.img
	expect_letters aMod
	expect_feature disk.img has_journal
	expect_clean disk.img
	# Linux has been running without the journal, so the log is out of date.
	cp logged.img disk.img
	edit_image disk.img 'ssv state 0'
	expect_replay oooo
}

test_a_bad_checksum_of_the_journal_superblock() {
	start -O metadata_csum
	log_the_usual -c
	cp disk.img logged.img
	damaged 0 200 aMod 'Checking'
}

test_a_log_without_needs_recovery() {
	start -O metadata_csum
	log_the_usual -c
	edit_image disk.img 'feature -needs_recovery'
	expect_refusal disk.img journal fsck2csum -p disk.img
	expect_replay aMod
	expect_clean disk.img
}

test_an_external_log_without_needs_recovery() {
	start_external
	edit_image disk.img 'feature -needs_recovery'
	expect_replay aMod -j journal.img
	expect_equal "$(super_field journal.img 'Journal start')" 0
	expect_status 0 e2fsck -fn -j journal.img disk.img
}

test_an_external_log_is_emptied_after_a_backup_superblock() {
	make_image journal.img 2M -O journal_dev
	start -g 1024 -O metadata_csum,^has_journal
	attach_by_uuid
	tune2fs -L copied disk.img >/dev/null
	log_the_usual -c -f journal.img
	expect_replay aMod -j journal.img -b 1025
	expect_equal "$(super_field journal.img 'Journal start')" 0
	expect_status 0 e2fsck -fn -j journal.img disk.img
}

test_an_external_journal_without_a_user_gets_one() {
	make_image journal.img 2M -O journal_dev
	make_image disk.img 4M -O ^has_journal
	attach_by_uuid
	expect_status 1 fsck2csum -p -j journal.img disk.img
	expect_equal "$(super_field journal.img 'Journal users')" "$(super_field disk.img 'Filesystem UUID')"
	expect_status 0 fsck2csum -fn -j journal.img disk.img
}

test_an_external_journal_that_is_too_short_for_linux() {
	make_image disk.img 4M -b 4096 -O ^has_journal
	make_image journal.img 4100k -b 4096 -O journal_dev
	attach_by_uuid
	expect_status 1 fsck2csum -p -j journal.img disk.img
	make_image journal.img 4096k -b 4096 -O journal_dev
	attach_by_uuid
	expect_status 4 fsck2csum -p -j journal.img disk.img
	expect_output 'too small'
}

test_damage_to_an_external_journal() {
	start_external
	poke journal.img 1900 damage
	expect_replay aMod -j journal.img
	expect_status 0 e2fsck -fn -j journal.img disk.img
	poke journal.img 2048 damage
	expect_status 1 fsck2csum -y -j journal.img disk.img
	expect_status 0 e2fsck -fn -j journal.img disk.img
	expect_equal "$(super_field disk.img 'Journal UUID')" "$(super_field journal.img 'Filesystem UUID')"
}
