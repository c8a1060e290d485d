# shellcheck shell=bash
# Whoever pastes each "Next, run" line gets to a clean file system or a plain dead end in four steps.

# shellcheck source=tests/harness/wrong_views.sh
source "$SOURCE/tests/harness/wrong_views.sh"

# follow END COMMAND: END is `clean` or `dead`. Being sent to e2fsck is a dead end of ours.
follow() {
	local command="$2 disk.img" step trail='' device
	rm -f ./*.undo
	cp --sparse=always hurt.img disk.img
	for step in 0 1 2 3 4; do
		trail+="$command > "
		# shellcheck disable=SC2086
		((step)) || [[ $2 != 'fsck2csum -fy' ]] || judge_repair $command
		run sh -c "$command" </dev/null
		device=$(grep -o "disk.img[^ ']*" <<<"$command")
		command=$(suggested)
		[[ $command && $command != e2fsck* ]] || break
		[[ $trail != *"> $command > "* ]] || fail "a circle: $trail$command"
		((step < 4)) || fail "no end: $trail$command"
	done
	if [[ $1 == clean ]]; then
		expect_clean "$device"
	else
		# shellcheck disable=SC2154
		((status)) || fail "it ends in success: $trail"
		expect_output 'disk.img: [A-Za-z]'
		cmp hurt.img disk.img
	fi
}

# leads_to END: from each of the commands that someone may try first.
leads_to() {
	local first
	for first in 'fsck2csum -fn' 'fsck2csum -fp' 'fsck2csum -fy' "${@:2}"; do
		echo "== $first" >&2
		follow "$1" "$first"
	done
}

CONVERT='tune2csum -O ^metadata_csum'

test_from_damage() {
	start -O metadata_csum
	hurt 'sif /file links_count 7' 'unlink /dir'
	leads_to clean "$CONVERT"
	hurt 'clri <2>'
	leads_to clean "$CONVERT"
	hurt 'zap_block 2'
	leads_to clean "$CONVERT"
	hurt 'feature FEATURE_C20' "freeb $(block_of /file)"
	leads_to dead
}

test_from_a_lost_superblock() {
	start -O metadata_csum
	overwrite 1100 garbled
	leads_to clean "$CONVERT"
	scribble "$(inode_offset sound.img '<13>')"
	leads_to clean "$CONVERT" 'fsck2csum -n -b 2049' 'fsck2csum -y -E journal_only'
	wipe_blocks 1 2
	wipe_blocks 2049 1
	leads_to dead "$CONVERT" 'debugcsum -R verify'
}

test_from_a_backup_that_nothing_confirms() {
	make_image hurt.img 5M -O metadata_csum,^has_journal -g 2048
	wipe_blocks 1 1000
	leads_to clean "$CONVERT"
}

test_from_a_log_to_replay() {
	start -O metadata_csum
	head -c 1024 /dev/zero >block
	hurt 'jo -c' 'jw -b 5000 block' jc
	leads_to clean "$CONVERT"
	expect_status 4 fsck2csum -fn hurt.img
	expect_equal "$(suggested)" 'fsck2csum -p hurt.img'
	cp hurt.img logged.img
	wipe_blocks 1 2
	leads_to clean "$CONVERT"
	cp logged.img hurt.img
	wipe_blocks "$(block_of '<8>')" 1
	leads_to clean "$CONVERT"
}

test_from_a_wrong_view() {
	need mkswap
	start -O metadata_csum
	make_image other.img 9M -O metadata_csum
	dd if=other.img of=hurt.img bs=1K count=3 conv=notrunc status=none
	leads_to clean "$CONVERT"
	cp other.img hurt.img
	mkswap -q hurt.img
	leads_to clean "$CONVERT" 'debugcsum -R verify'
	cat <(head -c 32256 /dev/zero) sound.img >hurt.img
	leads_to clean "$CONVERT"
	head -c -100K sound.img >hurt.img
	leads_to clean "$CONVERT"
	head -c 1M sound.img >hurt.img
	leads_to dead "$CONVERT"
	swap_members 32 4 1 2
	leads_to dead "$CONVERT"
}
