# shellcheck shell=bash
# Disks that only look damaged. The checker names the cause, and does not make the view come true.

# shellcheck source=tests/harness/wrong_views.sh
source "$SOURCE/tests/harness/wrong_views.sh"

# is_seen_as CODE [STATUS [DEVICE]]: -n names it and advises no repair, and -y writes nothing.
is_seen_as() {
	expect_unchanged hurt.img expect_status "${2:-4}" fsck2csum -fy "${3:-hurt.img}"
	expect_status "${2:-4}" fsck2csum --json -fn "${3:-hurt.img}"
	expect_json ".record == \"wrong_view\" and .code == \"$1\""
	[[ $(suggested) != *-fy* ]] || fail 'a repair is advised'
}

# other_start KIB SIZE [MKE2FS_OPTION]...
other_start() {
	cp --sparse=always sound.img hurt.img
	make_image other.img "${@:2}"
	dd if=other.img of=hurt.img bs=1K count="$1" conv=notrunc status=none
}

test_a_foreign_superblock_gives_way() {
	local features size
	for features in metadata_csum uninit_bg ^uninit_bg; do
		spread_sample 8M -O "$features" -g 2048
		for size in 2M 8M 40M; do
			echo "== $features, from $size" >&2
			other_start 3 "$size" -O "$features"
			expect_unchanged hurt.img expect_status 4 fsck2csum -p hurt.img
			expect_status 1 fsck2csum -y hurt.img
			expect_output 'another file system'
			expect_clean hurt.img
			expect_changes
		done
	done
}

test_a_foreign_start_with_files_needs_a_choice() {
	spread_sample 16M -O metadata_csum,^flex_bg -g 2048 -L wanted
	other_start 1500 16M -O metadata_csum,^has_journal -g 5000 -N 64
	is_seen_as two_file_systems
	expect_output 'label .{1,2}wanted'
	cp hurt.img other.img
	expect_status 1 fsck2csum -fy -z undo other.img
	expect_equal "$(super_field other.img 'Filesystem volume name')" '<none>'
	expect_status 1 fsck2csum -fy -b 2049 hurt.img
	expect_equal "$(super_field hurt.img 'Filesystem volume name')" wanted
}

test_backups_beneath_another_signature() {
	local command
	need mkswap sfdisk blkid
	spread_sample 24M -O metadata_csum -b 4096 -g 2048
	for command in 'mkswap -q hurt.img' 'echo 2048 | sfdisk -q --wipe=always hurt.img'; do
		cp --sparse=always sound.img hurt.img
		sh -c "$command" >&2
		is_seen_as written_over 8
		expect_equal "$(suggested)" 'fsck2csum -fn -b 2048 -B 4096 --json hurt.img'
		expect_status 1 fsck2csum -fy -b 2048 hurt.img
		expect_changes
		expect_equal "$(blkid -p -o export hurt.img | grep -E '^(PT)?TYPE')" TYPE=ext4
	done
}

test_members_in_the_wrong_order() {
	local features order
	for features in metadata_csum ^uninit_bg; do
		spread_sample 6M -O "$features" -g 2048
		for order in '32 3 1 2' '16 4 1 3' '32 3 0 1' '64 2 0 1'; do
			echo "== $features, $order" >&2
			# shellcheck disable=SC2086
			swap_members $order
			is_seen_as wrong_order
		done
	done
}

test_no_log_is_replayed_over_the_wrong_order() {
	spread_sample 6M -O metadata_csum -g 2048
	head -c 1024 /dev/zero >block
	edit_image sound.img 'jo -c' 'jw -b 5000 block' jc
	swap_members 32 3 1 2
	expect_unchanged hurt.img expect_status 4 fsck2csum -p hurt.img
	expect_output RAID
}

test_a_wrong_start() {
	spread_sample 20M -O metadata_csum
	cat <(head -c 1M /dev/zero) sound.img >hurt.img
	is_seen_as wrong_start
	expect_json '.shift == 1048576'
	expect_status 0 sh -c "$(suggested)"
	is_seen_as wrong_start 4 'hurt.img?offset=32256'
	expect_status 0 sh -c "$(suggested)"
	is_seen_as wrong_start 4 'hurt.img?offset=2097152'
	expect_json '.shift == -1048576'
	expect_status 0 sh -c "$(suggested)"
}

test_too_short() {
	spread_sample 6M -O metadata_csum -g 2048
	truncate -s -200K hurt.img
	is_seen_as too_short
	expect_output 'No file has a block'
	expect_status 0 sh -c "$(suggested)"
	expect_status 0 fsck2csum -fn hurt.img
	truncate -s $(($(block_offset sound.img /8/20))) hurt.img
	is_seen_as too_short
	expect_output 'Files may have blocks'
	expect_no_output 'Next, run'
}

test_cards_that_are_smaller_than_they_claim() {
	spread_sample 8M -O metadata_csum,^flex_bg -g 1024
	wipe_blocks 2500 5692
	expect_status 4 fsck2csum -fn hurt.img
	expect_output 'card that drops writes'
	expect_no_output 'Next, run'
	expect_status 1 fsck2csum -fy hurt.img
	expect_output 'warning: .*card that drops writes'
	cat <(head -c 4M sound.img) <(head -c 4M sound.img) >hurt.img
	is_seen_as wraps_around
}

# Stretches of metadata are zeroed, or overwritten with other stretches, as by a misdirected write.
test_ordinary_damage_raises_no_alarm() {
	local trial size from
	spread_sample 6M -O metadata_csum -g 2048
	RANDOM=${SEED:-1}
	for ((trial = 0; trial < ${TRIALS:-20}; trial++)); do
		cp sound.img hurt.img
		size=$((4 << RANDOM % 5))
		from=sound.img
		((trial % 3)) || from=/dev/zero
		dd if="$from" of=hurt.img bs="${size}K" skip=$((1 + RANDOM % (300 / size))) \
			seek=$((RANDOM % (300 / size))) count=1 conv=notrunc status=none
		expect_status '0|4' fsck2csum --json -fn hurt.img
		expect_no_output wrong_view
	done
}

# Each makes metadata seem to lie a RAID chunk away from its place.
test_a_wrong_field_raises_no_alarm() {
	local table
	spread_sample 6M -O metadata_csum -g 2048
	table=$(($(inode_offset sound.img '<1>') / 1024))
	edit_image hurt.img "set_bg 0 inode_table $((table ^ 64))"
	expect_status 1 fsck2csum -fp hurt.img
	expect_changes
	edit_image hurt.img "set_bg 0 inode_table $((table + 64))" 'set_bg 0 checksum calc'
	expect_status 4 fsck2csum --json -fn hurt.img
	expect_no_output wrong_view
	cp sound.img hurt.img
	edit_image hurt.img 'ssv blocks_per_group 2112' 'ssv clusters_per_group 2112'
	expect_status 4 fsck2csum --json -fn hurt.img
	expect_no_output wrong_order
}

test_the_other_programs_doubt_a_foreign_superblock() {
	spread_sample 8M -O metadata_csum -g 2048
	other_start 3 8M -O metadata_csum -g 2048 -N 64
	expect_refusal hurt.img 'does not belong' tune2csum -L label hurt.img
	expect_status '0|4' debugcsum -R 'cat /8/20' hurt.img
	expect_output 'file 20 of 8'
}

test_backups_beneath_another_format() {
	spread_sample 40M -O metadata_csum -b 2048 -L earlier
	mke2fs -qF -t ext2 -b 4096 -N 16 -E nodiscard hurt.img
	expect_status 0 fsck2csum -fn hurt.img
	expect_output 'made over another.*earlier.*-b 16384 -B 2048'
	expect_status 1 fsck2csum -fy -b 16384 -B 2048 hurt.img
	expect_clean hurt.img
	(($(files_in hurt.img) >= 156)) || fail "only $(files_in hurt.img) files are left"
}
