# shellcheck shell=bash
# tune2csum -I: larger inodes. Its power cuts are in power_cuts.sh.

# shellcheck source=tests/harness/convert.sh
source "$SOURCE/tests/harness/convert.sh"
# shellcheck source=tests/harness/old_copies.sh
source "$SOURCE/tests/harness/old_copies.sh"

readonly STATE=$((1024 + 0x3A4))

# grows BYTES [OPTION]...
grows() {
	converts -I "$@"
	expect_equal "$(super_field disk.img 'Inode size' | xargs)" "$1"
	expect_status 0 fsck2csum -fn --json disk.img
	expect_no_output '"finding"'
}

# few_files SIZE [MKE2FS_OPTION]...: files in several groups, with data right after the tables.
few_files() {
	local number
	mkdir -p tree/{one,two}
	for number in {1..40}; do
		echo "$number" >"tree/one/$number"
	done
	counting_bytes 400000 >tree/two/large
	make_image disk.img "$1" -I 128 -N 128 -d tree "${@:2}"
	! has_feature disk.img quota || expect_status '0|1' e2fsck -fy disk.img
	list_files disk.img >before
}

# stop_after_a_round OPTION...: some inodes have the new size, and some the old.
stop_after_a_round() {
	local flush
	cp disk.img unfenced.img
	for flush in {1..60}; do
		cp unfenced.img disk.img
		cut_at_flush "$flush" "$@"
		(($(od -An -tu4 --endian=little -j $STATE -N 4 disk.img) != 2)) || return 0
	done
	fail "no round left two slots"
}

test_ext3_stays_ext3() {
	start_filled 16M -t ext3 -I 128 -g 2048
	expect_unchanged disk.img expect_status 0 tune2csum -n --json -I 256 disk.img
	expect_json '.fenced and .old_inode_size == 128 and .inode_size == 256 and .blocks_moved > 0'
	grows 256
	expect_no_feature disk.img extra_isize
	expect_equal "$(super_field disk.img 'Required extra isize')" 32
	expect_unchanged disk.img expect_status 0 tune2csum -I 256 disk.img
	expect_output 'nothing to do'
	exercise_image disk.img
}

test_flex_bg_with_every_other_change() {
	start_filled 16M -I 128 -g 512 -O ^64bit,ea_inode,orphan_file
	grows 256 --upgrade -U random --json
	expect_feature disk.img extra_isize
	expect_status 0 debugfs -R 'stat files/3' disk.img
	expect_output 'Size of extra inode fields: 32'
	exercise_image disk.img
}

test_other_layouts() {
	local options
	export ONLY_CONTENTS=1 # debugfs shows the times of larger inodes in another form
	for options in '-O meta_bg,^resize_inode -g 256' '-O sparse_super2,metadata_csum,quota -g 1024' \
		'-O bigalloc -C 4096 -g 256' '-O bigalloc,^flex_bg -C 4096 -g 256' '-t ext2 -O none -g 512' \
		'-b 65536 -O ^has_journal'; do
		echo "== $options" >&2
		# shellcheck disable=SC2086
		few_files 8M $options
		grows 512
	done
}

test_attributes_and_inline_data_survive_and_get_the_new_room() {
	need_kernel -O inline_data
	need setfattr
	start_filled 16M -I 256 -O inline_data,metadata_csum
	edit_image disk.img 'mknod narrow p' 'sif narrow extra_isize 4' 'ea_set narrow trusted.old value'
	list_files disk.img >before
	grows 1024
	mount_image disk.img root
	setfattr -n trusted.new -v "$(printf %0600d 1)" root/narrow
	umount root
	expect_clean disk.img
	expect_status 0 debugfs -R 'stat narrow' disk.img
	expect_output 'File ACL: 0'
	expect_output 'trusted.old \(5\) = "value"'
}

test_old_times_stay_and_later_ones_fit() {
	need_kernel
	few_files 4M -O metadata_csum
	mount_image disk.img root
	touch -d @-1000000000 root/one/1
	touch -d @2147483647 root/one/2
	umount root
	list_files disk.img >before
	grows 256
	mount_image disk.img root
	touch -d @4000000000.5 root/one/3
	umount root
	mount_image disk.img root ro
	expect_equal "$(stat -c %.1Y root/one/{1,2,3} | xargs)" '-1000000000.0 2147483647.0 4000000000.5'
}

test_the_space_that_is_named_is_enough() {
	local options missing
	for options in '-t ext2' '-O ^has_journal'; do
		# shellcheck disable=SC2086
		make_image disk.img 8M -I 128 -N 2048 -g 1024 $options
		counting_bytes 300000 >spare
		edit_image disk.img 'write spare spare'
		leave_free disk.img 100
		expect_refusal disk.img 'too little free space' tune2csum -I 256 disk.img
		missing=$(sed -n 's/.*at least \([0-9]*\) more.*/\1/p' "$STDERR")
		# The tables gain 256 blocks, and one more may be for an extent tree.
		expect_equal $(((missing + $(super_field disk.img 'Free blocks')) / 2)) 128
		edit_image disk.img "punch spare 12 $((11 + missing + 2))"
		list_files disk.img >before
		grows 256
	done
}

test_a_table_avoids_bad_blocks_and_keeps_to_its_group() {
	local table
	few_files 4M -t ext2 -g 1024
	table=$(($(inode_offset disk.img '<33>') / 1024))
	echo $((table + 5)) >bad
	few_files 4M -t ext2 -g 1024 -l bad
	grows 256
	expect_equal "$(dumpe2fs -b disk.img 2>/dev/null)" "$(<bad)"
	expect_equal $((($(inode_offset disk.img '<33>') / 1024 - 1) / 1024)) 1

	make_image disk.img 2200k -t ext2 -I 128 -N 1536 -g 1024 -O ^resize_inode
	list_files disk.img >before
	expect_refusal disk.img 'With -O flex_bg' tune2csum -I 512 disk.img
	grows 512 -O flex_bg
}

test_a_shared_attribute_block_leaves_the_window() {
	local block
	make_image disk.img 4M -I 128 -N 512 -g 1024 -O ^has_journal,^flex_bg,metadata_csum
	block=$(($(inode_offset disk.img '<129>') / 1024 + 17))
	edit_image disk.img 'write /dev/null one' 'write /dev/null other' 'ea_set one user.pair shared'
	copy_block disk.img "$(pointed_offset disk.img one 'File ACL')" disk.img $((block * 1024))
	edit_image disk.img "sif one file_acl $block" "sif other file_acl $block"
	expect_status 1 e2fsck -fy disk.img # for the counts and the checksum
	list_files disk.img >before
	stop_after_a_round -I 256
	grows 256
	expect_status 0 debugfs -R 'ea_get other user.pair' disk.img
	expect_output shared
}

test_revision_0() {
	few_files 4M -t ext2 -O none -g 1024
	edit_image disk.img 'ssv rev_level 0' 'ssv first_ino 0' 'ssv inode_size 0'
	grows 256
}

test_an_external_journal_must_be_at_hand() {
	local journal
	need_kernel
	make_image journal.img 2M -O journal_dev
	journal=$(attach_loop journal.img)
	make_image disk.img 4M -I 128 -J "device=$journal"
	echo old | dd of="$journal" bs=1k seek=2047 conv=fsync status=none
	expect_status 0 tune2csum -I 256 --journal "$journal" disk.img
	expect_status 0 e2fsck -fn -j "$journal" disk.img
	cmp -i 2047k:0 -n 1k "$journal" /dev/zero
	edit_image disk.img 'ssv journal_uuid random' 'ssv journal_dev 0'
	expect_refusal disk.img journal tune2csum -I 512 disk.img
}

# Taking the block means waiting 11 seconds.
test_the_mmp_block_leaves_the_window() {
	local block
	[[ ${THOROUGH-} ]] || skip "slow; set THOROUGH=1"
	make_image disk.img 4M -I 128 -N 512 -O mmp,metadata_csum,^flex_bg,^has_journal
	block=$(super_field disk.img 'MMP block number')
	expect_status 0 tune2csum -I 256 disk.img
	expect_clean disk.img
	[[ $(super_field disk.img 'MMP block number') != "$block" ]] || fail "it is still in the way"
}

test_refusals() {
	few_files 4M
	expect_refusal disk.img 'power of two' tune2csum -I 384 disk.img
	expect_refusal disk.img '128 to 1024' tune2csum -I 2048 disk.img
	expect_refusal disk.img 'needs the fence' tune2csum --no-fence -I 256 disk.img
	grows 256
	expect_refusal disk.img 'cannot shrink' tune2csum -I 128 disk.img
	need_kernel
	mount_image disk.img root
	expect_status 1 tune2csum -I 512 root
	expect_output 'only while it is unmounted'
}

test_undo() {
	few_files 4M -g 1024
	cp disk.img old.img
	grows 256 -z undo
	expect_status 0 e2undo undo disk.img
	cmp disk.img old.img
}

test_no_backup_leads_to_the_wrong_tables() {
	few_files 4M -g 1024 -E nodiscard,lazy_itable_init=1
	stop_after_a_round -I 256
	expect_refusal disk.img 'unsupported feature' e2fsck -y -b 1025 -B 1024 disk.img
	expect_refusal disk.img FEATURE_I31 fsck2csum -y -b 1025 -B 1024 disk.img
	run debugcsum -R stats disk.img
	expect_output 'interrupted: growing the inodes'
	expect_status '0|1' fsck2csum -p disk.img
	expect_status '0|1' e2fsck -fy -b 1025 -B 1024 disk.img
	expect_files disk.img before
}

test_a_descriptor_damaged_behind_the_fence() {
	local options command
	for options in metadata_csum uninit_bg,^metadata_csum; do
		few_files 4M -g 1024 -O "64bit,$options"
		stop_after_a_round -I 256
		flip_bits disk.img $((2048 + 64 + 18)) 1 # INODE_UNINIT, in a group with files
		cp disk.img flipped.img
		for command in 'tune2csum -I 256' 'fsck2csum -p'; do
			cp flipped.img disk.img
			# shellcheck disable=SC2086
			expect_status '0|1' $command disk.img
			expect_files disk.img before
		done
	done
	flip_bits flipped.img $((1026 * 1024 + 64 + 8)) 16
	expect_refusal flipped.img 'no usable backup' tune2csum -I 256 flipped.img
}

test_half_grown_tables_never_show_another_file() {
	few_files 4M -g 1024
	stop_after_a_round -I 256
	expect_status 8 debugcsum -R 'cat <20>' disk.img
	expect_output 'half grown'
	mkdir copy
	expect_status 8 debugcsum -R 'rdump --as-is one copy' disk.img
	expect_output 'half grown'
	run debugcsum -R 'rdump one copy' disk.img
	diff -r tree/one copy/one
}

# Such a sector is free space to the check, so it shows only behind the fence.
test_a_copy_finishes_what_a_worn_disk_cannot() {
	few_files 4M -t ext2 -g 1024
	E2CSUM_FAULT=worn:$(($(inode_offset disk.img '<33>') / 512 + 10)) \
		expect_status 1 tune2csum -I 256 disk.img
	expect_feature disk.img FEATURE_I31
	grows 256
}

test_the_log_keeps_no_copy_of_the_old_tables() {
	logged_image disk.img -I 128
	mv files before
	expect_status 0 debugfs -R 'logdump -O' disk.img
	expect_output 'descriptor block'
	grows 256
	expect_status 0 debugfs -R 'logdump -O' disk.img
	expect_no_output 'descriptor block'
}

# A file system that version 3 left between two rounds of -I 256 -O 64bit.
test_a_state_of_version_3_is_still_finished() {
	local command
	for command in 'tune2csum -I 256' 'fsck2csum -p'; do
		gzip -dc "$SOURCE/tests/data/fence-v3.img.gz" >disk.img
		# shellcheck disable=SC2086
		expect_status '0|1' $command disk.img
		expect_clean disk.img
		expect_feature disk.img 64bit
		expect_equal "$(super_field disk.img 'Inode size' | xargs)" 256
		expect_equal "$(debugfs -R 'cat 40' disk.img)" 40
	done
	gzip -dc "$SOURCE/tests/data/fence-v3.img.gz" >disk.img
	flip_bits disk.img $STATE
	expect_refusal disk.img damaged tune2csum -I 256 disk.img
}
