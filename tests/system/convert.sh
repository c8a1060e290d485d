# shellcheck shell=bash
# Turning metadata_csum on and off, judged by e2fsck and the kernel.

# shellcheck source=tests/harness/convert.sh
source "$SOURCE/tests/harness/convert.sh"

# round_trip SIZE [MKE2FS_OPTION]...
round_trip() {
	start_filled "$@"
	converts -O metadata_csum
	expect_feature disk.img metadata_csum
	expect_no_feature disk.img uninit_bg
	cp --sparse=always disk.img used.img
	exercise_image used.img
	converts -O ^metadata_csum
	expect_no_feature disk.img metadata_csum
	expect_feature disk.img uninit_bg
}

test_ext4() { round_trip 16M; }
test_ext2_with_small_inodes() { round_trip 16M -t ext2 -I 128 -O ^filetype; }
test_bigalloc() { round_trip 16M -O bigalloc -C 4096; }
test_encrypted_with_large_attributes() { round_trip 16M -O encrypt,ea_inode; }
test_quota_orphan_file_and_inline_data() { round_trip 16M -O quota,project,orphan_file,inline_data; }

first_block() {
	block_offset disk.img "$1"
}

test_only_directories_without_room_move() {
	local roomy tight
	start_filled 16M
	roomy=$(first_block leaf-12) tight=$(first_block leaf-8)
	expect_status 0 tune2csum -O metadata_csum disk.img
	expect_equal "$(first_block leaf-12)" "$roomy"
	[[ $(first_block leaf-8) != "$tight" ]] || fail "leaf-8 did not move"
}

test_a_nearly_full_disk_gets_only_its_full_blocks_split() {
	need_kernel
	filled_image disk.img 16M
	leave_free disk.img 60 # half of what a copy of htree-full would take
	list_files disk.img >before
	converts -O metadata_csum
}

test_a_full_disk_is_refused_with_the_directory_named() {
	filled_image disk.img 16M
	leave_free disk.img 8
	leave_free_none
	expect_refusal disk.img 'Directory /leaf-0 .* free blocks' tune2csum -O metadata_csum disk.img
	expect_output 'Free some space'
	expect_status 1 tune2csum --json -O metadata_csum disk.img
	expect_json '.record == "no_room" and .path == "/leaf-0" and .cause == "no_space"'
}

leave_free_none() {
	local number
	echo x >crumb
	for ((number = $(super_field disk.img 'Free blocks'); number > 0; number--)); do
		echo "write crumb one/crumb-$number"
	done | debugfs -w -f - disk.img >/dev/null
}

test_an_overflowed_link_count_goes_with_the_index() {
	mkdir -p tree/dir
	(cd tree/dir && seq -f %0248g 8 | xargs mkdir)
	make_image disk.img 4M -d tree
	expect_status 0 fsck2csum -fyD disk.img
	# The one name left ends where its leaf does.
	edit_image disk.img "$(debugfs -R 'ls -p dir' disk.img 2>/dev/null | cut -d/ -f6 |
		grep '^0' | sed '$d; s|^|rmdir dir/|')" 'sif dir links_count 1'
	expect_clean disk.img
	expect_status 0 tune2csum -O metadata_csum disk.img
	expect_clean disk.img
	expect_status 0 debugfs -R 'stat dir' disk.img
	expect_output 'Links: 3'
}

# At 1 KiB, two levels reach 124 * 127 leaves without checksums and 123 * 126 with them.
test_an_index_at_its_limit_needs_large_dir() {
	[[ ${THOROUGH-} ]] || skip "slow; set THOROUGH=1"
	need_kernel
	make_image disk.img 48M -I 128 -N 48000 -O large_dir,^has_journal
	mount_image disk.img root
	mkdir root/huge
	(cd root/huge && seq -f %0255g 46600 | xargs touch)
	umount root
	expect_status 0 fsck2csum -fyD disk.img
	edit_image disk.img 'feature -large_dir'
	list_files disk.img >before
	expect_refusal disk.img 'Directory /huge .* too large' tune2csum -O metadata_csum disk.img
	expect_output 'large_dir'
	converts -O metadata_csum,large_dir
}

# No kernel is sure to have casefolding, so an emptied directory gets the flag by hand.
test_a_directory_that_stores_hashes_has_tails_only_under_the_flag() {
	local folder tail
	need_kernel -O encrypt
	filled_image disk.img 16M -O encrypt,ea_inode
	mount_image disk.img root
	folder=$(find root/encrypted -mindepth 1 -type d -size -2k -links 2 -print -quit)
	find "$folder" -mindepth 1 -delete
	folder="<$(stat -c %i "$folder")>"
	umount root
	edit_image disk.img 'feature casefold' 'ssv encoding 1' "sif $folder flags 0x40080800"
	expect_clean disk.img
	tail=$(($(first_block "$folder") + 1024 - 5))
	expect_status 0 tune2csum -O metadata_csum disk.img
	expect_clean disk.img
	expect_equal "$(od -An -tx1 -j "$tail" -N 1 disk.img)" ' de'
	expect_status 0 tune2csum -O ^metadata_csum disk.img
	expect_clean disk.img
	expect_status 0 fsck2csum -fn disk.img
}

test_disabling_to_neither_feature_initialises_every_group() {
	counting_bytes 16M >disk.img
	MKE2FS_CONFIG=$SOURCE/tests/harness/mke2fs.conf mke2fs -qF -g 2048 \
		-E nodiscard,lazy_itable_init=1 -O metadata_csum,metadata_csum_seed disk.img
	list_files disk.img >before
	converts -O ^metadata_csum,^uninit_bg
	expect_no_feature disk.img uninit_bg
	expect_no_feature disk.img metadata_csum_seed
	expect_status 0 dumpe2fs disk.img
	expect_no_output UNINIT
	converts -O uninit_bg
	expect_feature disk.img uninit_bg
	converts -O ^uninit_bg
	exercise_image disk.img
}

test_disabling_clears_the_journals_flags() {
	make_image disk.img 4M -O metadata_csum
	edit_image disk.img 'journal_open -c' journal_close
	list_files disk.img >before
	[[ $(super_field disk.img 'Journal features') == *checksum_v3* ]] || fail "nothing to clear"
	converts -O ^metadata_csum
	[[ $(super_field disk.img 'Journal features') != *checksum* ]] || fail "the flag is still set"
}

test_a_cut_disable_remembers_a_stored_seed() {
	local flush
	make_image seeded.img 4M -g 1024 -O metadata_csum,metadata_csum_seed
	tune2fs -U random seeded.img
	list_files seeded.img >before
	for flush in 1 2 3 4 5; do
		cp seeded.img disk.img
		cut_at_flush "$flush" -O ^metadata_csum
		converts -O ^metadata_csum
	done
}

test_what_tune2fs_leaves_unfinished_is_finished() {
	start_filled 16M
	expect_status '0|1' e2fsck -fy disk.img
	run tune2fs -O metadata_csum disk.img
	expect_output 'e2fsck -fD'
	cp disk.img unfinished.img
	converts -O metadata_csum
	cp unfinished.img disk.img
	converts -O ^metadata_csum -U random # makes indexes on the way
}

test_the_journal_is_replayed_first_unless_the_job_is_refused() {
	need_kernel
	make_image live.img 8M
	mount_image live.img root
	echo late >root/late
	sync root/late root
	cp live.img disk.img
	umount root
	list_files live.img >before
	expect_feature disk.img needs_recovery
	expect_unchanged disk.img expect_status 0 tune2csum -n -O metadata_csum disk.img
	expect_output 'transactions replayed'
	cp disk.img damaged.img
	dd if=/dev/zero of=damaged.img bs=1k seek=$(($(block_offset disk.img lost+found 3) / 1024)) count=1 \
		conv=notrunc status=none
	expect_refusal damaged.img 'fsck2csum -f' tune2csum -O metadata_csum damaged.img
	converts -O metadata_csum
}

test_damage_is_never_signed() {
	filled_image disk.img 16M
	cp disk.img sound.img
	edit_image disk.img 'sif files/5 links_count 7' 'ssv state 0'
	expect_refusal disk.img 'fsck2csum -f disk.img' tune2csum -O metadata_csum disk.img
	expect_output /files/5
	cp sound.img disk.img
	edit_image disk.img "freeb $(($(first_block leaf-0) / 1024))"
	expect_refusal disk.img bitmap tune2csum -O metadata_csum disk.img
	cp sound.img disk.img
	edit_image disk.img 'ssv state 3'
	expect_refusal disk.img 'having errors' tune2csum -O metadata_csum disk.img
}

test_unknown_features_and_short_images_are_refused() {
	make_image disk.img 4M
	cp disk.img short.img
	truncate -s 3M short.img
	expect_refusal short.img truncated tune2csum -O metadata_csum short.img
	expect_refusal disk.img 'extent cannot be turned off' tune2csum -O ^extent disk.img
	expect_refusal disk.img 'needs metadata_csum' tune2csum -O metadata_csum_seed disk.img
	edit_image disk.img 'feature FEATURE_R29'
	expect_refusal disk.img FEATURE_R29 tune2csum -O metadata_csum disk.img
}

test_a_dry_run_shows_the_plan() {
	filled_image disk.img 16M -O ^64bit
	expect_unchanged disk.img expect_status 0 tune2csum -n -O metadata_csum disk.img
	expect_output '[0-9]+ +directory index block'
	expect_output 'directories rebuilt'
	expect_output 'would write about [0-9]'
	expect_output '16 bits'
	expect_status 0 tune2csum --json -n -O metadata_csum disk.img
	jq -c 'select(.record == "plan") | del(.record)' "$STDOUT" >plan
	expect_status 0 tune2csum --json -O metadata_csum disk.img
	expect_json '.record == "summary" and .features_on == ["metadata_csum"] and
		.directories_rebuilt >= 3 and .checksums.inode > 40'
	expect_equal "$(jq -c 'select(.record == "summary") | del(.record)' "$STDOUT")" "$(<plan)"
}

test_nothing_to_do_writes_nothing() {
	make_image disk.img 4M -O metadata_csum
	expect_unchanged disk.img expect_status 0 tune2csum -O metadata_csum,uninit_bg disk.img
	expect_output 'nothing to do'
	expect_unchanged disk.img expect_status 0 tune2csum --upgrade disk.img
	expect_output 'nothing to do'
}

# Linux would leave inode checksums stale there, and e2fsck would take those inodes for garbage.
test_another_systems_file_system_is_refused() {
	make_image disk.img 4M -o freebsd
	expect_refusal disk.img 'ssv creator_os 0' tune2csum -O metadata_csum disk.img
	edit_image disk.img 'ssv creator_os 0'
	expect_status 0 tune2csum -O metadata_csum disk.img
	make_image disk.img 4M -t ext2 -o hurd
	expect_refusal disk.img Hurd tune2csum -O metadata_csum disk.img
	expect_refusal disk.img Hurd tune2csum -O extent,64bit disk.img
}

test_a_rebuild_keeps_what_the_hurd_has_in_an_inode() {
	local mode_high
	mkdir -p tree/dir
	(cd tree/dir && seq -f %0100g 20 | xargs touch)
	make_image disk.img 4M -t ext2 -o hurd -d tree
	mode_high=$(($(inode_offset disk.img dir) + 0x76))
	flip_bits disk.img "$mode_high" 4
	expect_status '0|1' fsck2csum -fyD disk.img
	run debugfs -R 'htree dir' disk.img
	expect_output 'Root node'
	expect_equal "$(od -An -tx1 -j "$mode_high" -N 1 disk.img)" ' 04'
}

test_a_new_index_records_the_sign_of_its_hashes() {
	make_image disk.img 4M -O ^dir_index
	edit_image disk.img 'ssv flags 0'
	expect_status 0 tune2csum -O dir_index,metadata_csum disk.img
	[[ $(super_field disk.img 'Filesystem flags') == *signed_directory_hash* ]] || fail "it has no sign"
}
