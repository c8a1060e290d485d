# shellcheck shell=bash
# debugcsum -w. Stock e2fsck, debugfs and the kernel judge what it leaves.

# edit STATUS REQUEST...: as one script on disk.img.
edit() {
	printf '%s\n' "${@:2}" >requests
	expect_status "$1" debugcsum -w -f requests disk.img
}

# refused RE REQUEST
refused() {
	expect_refusal disk.img "$1" debugcsum -w -R "$2" disk.img
}

expect_sound() {
	expect_clean disk.img
	expect_equal "$(super_field disk.img 'Filesystem state')" clean
	NO_JUDGE=1 expect_status 0 fsck2csum -fn disk.img
}

# shows REQUEST RE: stock debugfs answers so.
shows() {
	run debugfs -R "$1" disk.img
	expect_output "$2"
}

make_sources() {
	local i
	: >data-0
	printf '%060d' 0 >data-1 # debugfs pads a shorter inline file
	seq 40 >data-2
	seq 1000 >data-3
	seq 4000 >data-4
	for i in {1..6}; do
		printf x | dd of=data-5 bs=1 seek=$((i * 70000)) conv=notrunc status=none
	done
	chmod 644 data-?
	echo v >value-0
	seq 20 >value-1
	seq 120 >value-2
	seq 1500 >value-3
}

# random_scripts ROUNDS COMMANDS: see tests/harness/edits.awk. Only an EA inode holds value-3.
random_scripts() {
	local values=3 seed=${SEED:-$((1 + RANDOM))}
	! has_feature disk.img ea_inode || values=4
	echo "== SEED=$seed" >&2
	make_sources
	md5sum data-? value-? | awk -v seed="$seed" -v rounds="$1" -v commands="$2" -v values="$values" \
		-f "$SOURCE/tests/harness/edits.awk"
}

# Runs one of those scripts, of which just the lines that the model names must fail.
play() {
	expect_status '0|8' debugcsum -w -f "script-$1" disk.img
	sed -n "s/.*script-$1:\([0-9]*\):.*/\1/p" "$STDERR" | diff "failures-$1" - >&2
}

# debugfs 1.47.4 pads an inline file to a block. This prints a sed script that takes that back.
unpadding() {
	local file
	for file in data-1 data-2; do
		cp "$file" padded
		truncate -s 1024 padded
		echo "s/=$(md5sum <padded | cut -c 1-16)/=$(md5sum <"$file" | cut -c 1-16)/"
	done
}

facts() {
	read_files disk.img | awk -F'\t' '$1 != "/" && $1 != "/lost+found" {
		for (i = 2; i <= NF; i++)
			if ($i ~ /^(type|mode|owner|data|@)/ || ($i ~ /^links/ && !/type=directory/))
				print $1, $i
	}' | sed "$(unpadding)" | sort
}

# follows_the_model MKE2FS_OPTION...: over old bytes, so that no unused slot or bitmap is zeros.
follows_the_model() {
	local round
	head -c 12M /dev/zero | tr '\0' '\252' >disk.img
	MKE2FS_CONFIG=$SOURCE/tests/harness/mke2fs.conf mke2fs -qF -N 512 -E nodiscard,lazy_itable_init "$@" disk.img
	random_scripts 3 "${COMMANDS:-150}"
	for round in 1 2 3; do
		play "$round"
		expect_sound
	done
	facts | diff <(sort model-3) - | cut -c 1-300 >&2
	if kernel_can_mount disk.img; then
		expect_equal "$(list_files disk.img | grep -c 'n[0-9]* mode=')" "$(grep -c 'n[0-9]* type=' model-3)"
		exercise_image disk.img
	fi
}

test_model_with_checksums_and_small_groups() {
	follows_the_model -O metadata_csum -g 1024
}

test_model_with_block_maps_and_small_inodes() {
	follows_the_model -t ext2 -I 128
}

test_model_with_inline_data_ea_inodes_and_quota() {
	follows_the_model -O metadata_csum,inline_data,ea_inode,quota
}

test_model_with_bigalloc() {
	follows_the_model -O metadata_csum,bigalloc,quota -C 4096
}

# The files of the image, by what no command of the model changes.
identities() {
	read_files "$1" | awk -F'\t' '{
		line = ""
		for (i = 2; i <= NF; i++)
			if ($i ~ /^(inode|mtime|data|target)=/)
				line = line " " $i
		print line
	}' | sort -u
}

# survives_cuts ARGUMENT...: cuts a run in each of its phases. e2fsck -p must do the rest unasked.
survives_cuts() {
	local phase
	local -a pieces
	cp disk.img start.img
	E2CSUM_RECORD=log expect_status '0|8' debugcsum -w "$@" disk.img
	identities start.img >earlier
	identities disk.img | comm -12 earlier - >lasting
	mapfile -t pieces < <(power_cut log 512)
	for ((phase = 1; phase < ${#pieces[@]} - 1; phase++)); do
		((${#pieces[@]} < 12 || RANDOM % ${#pieces[@]} < ${CUTS:-10})) || continue
		echo "== cut in phase $phase" >&2
		cp start.img cut.img
		power_cut log 512 cut.img "$phase" random "$RANDOM"
		expect_status '0|1' e2fsck -p cut.img
		expect_clean cut.img
		identities cut.img | comm -13 - lasting | diff /dev/null - >&2
	done
}

test_power_cuts() {
	make_image disk.img 4M -N 256 -O metadata_csum,quota,^has_journal -g 1024
	random_scripts 2 90
	play 1
	survives_cuts -f script-2
}

test_power_cuts_while_ea_inodes_come_and_go() {
	make_sources
	make_image disk.img 4M -O metadata_csum,ea_inode
	edit 0 'write data-1 old' 'write data-2 kept' 'ea_set -f value-3 old user.large'
	CUTS=99 survives_cuts -R 'ea_set -f value-3 kept user.large' -R 'rm old'
	shows 'ea_list kept' 'user.large \(6393\)'
	expect_sound
}

test_ea_inodes_need_a_journal() {
	make_sources
	make_image disk.img 4M -O metadata_csum,ea_inode
	edit 0 'write data-1 file' 'ea_set -f value-3 file user.large'
	tune2fs -O ^has_journal disk.img
	refused 'internal journal' 'ea_set -f value-3 / user.large'
	refused 'internal journal' 'rm file'
	edit 0 'ea_set file user.small 1'
	expect_sound
}

# One transaction could not hold these inodes. Each that is committed moves the sequence on.
test_ea_inodes_come_in_batches_that_fit_the_journal() {
	local before
	make_sources
	make_image disk.img 8M -I 1024 -N 1200 -O metadata_csum,ea_inode -J size=1
	before=$(super_field disk.img 'Journal sequence')
	{
		echo 'ea_set -f value-3 / user.large'
		seq -f 'mknod %g p' 1100
		echo 'ea_rm / user.large'
	} >requests
	expect_status 0 debugcsum -w -f requests disk.img
	(($(super_field disk.img 'Journal sequence') >= before + 4)) || fail "the journal was passed by"
	expect_sound
}

test_signal_leaves_the_earlier_commands_written() {
	local line
	make_sources
	make_image disk.img 4M -O metadata_csum,ea_inode
	mkfifo in out
	debugcsum -w disk.img <in >out 2>errors &
	exec 7>in 8<out
	printf '%s\n' 'ea_set -f value-3 / user.large' 'write data-3 file' >&7
	while read -r line <&8 && [[ $line != Allocated* ]]; do :; done
	kill -TERM $!
	exec 7>&-
	wait $! || expect_equal $? 32 # it may have seen the end of its input first
	expect_equal "$(grep -c 'Unknown code' errors)" 0
	expect_sound
	shows ls file
}

# The undo file grows with each block that is copied from it.
test_changing_source_fails_and_the_undo_file_survives() {
	make_sources
	make_image disk.img 4M -O metadata_csum
	cp disk.img start.img
	expect_status 8 debugcsum -w -z undo -R 'write data-4 file' -R 'write undo copy' -R 'dump file undo' disk.img
	expect_output 'changed while'
	expect_output 'is the undo file'
	expect_sound
	e2undo undo disk.img
	cmp disk.img start.img
}

test_failed_command_wakes_no_old_inode() {
	local slot
	small_image disk.img -O ^metadata_csum,uninit_bg
	slot=$(debugfs -R ffi disk.img | grep -o '[0-9]*$')
	dd if=disk.img of=disk.img bs=1 count=256 conv=notrunc status=none \
		skip="$(inode_offset disk.img /big)" seek="$(inode_offset disk.img "<$slot>")"
	edit 16 'symlink empty ""' 'ssv hash_seed random'
	expect_sound
}

test_hash_seed_gets_new_indexes() {
	small_image disk.img -O metadata_csum
	list_files disk.img >before
	survives_cuts -R 'ssv hash_seed 01234567-89ab-cdef-0123-456789abcdef'
	expect_equal "$(super_field disk.img 'Directory Hash Seed')" 01234567-89ab-cdef-0123-456789abcdef
	shows 'htree big' 'Root node dump'
	expect_files disk.img before
}

test_uuid_reseeds_the_checksums() {
	small_image disk.img -O metadata_csum
	edit 0 'mkdir before' 'ssv uuid 01234567-89ab-cdef-0123-456789abcdef' 'mkdir before/after'
	expect_equal "$(super_field disk.img 'Filesystem UUID')" 01234567-89ab-cdef-0123-456789abcdef
	shows 'ls before' after
	expect_sound
}

test_script_is_one_commit_and_the_index_deepens() {
	local long
	long=$(printf 'x%.0s' {1..240})
	make_image disk.img 8M -O metadata_csum,large_dir
	{
		printf '%s\n' 'mkdir d' 'mknod f p' 'cd d'
		seq -f "ln /f $long%g" 1500
		seq -f "rm $long%g" 1 3 1500
		printf '%s\n' 'sif . generation 7' "stat ${long}2"
	} >requests
	E2CSUM_RECORD=log expect_status 0 debugcsum -w -f requests disk.img
	(($(power_cut log 1024 | wc -l) <= 10)) || fail "too many flushes"
	shows 'htree d' 'Indirect levels: 1'
	shows 'stat f' 'Links: 1001'
	expect_sound
}

test_fields_and_times_as_builders_write_them() {
	make_sources
	make_image disk.img 5M -O metadata_csum,project,quota -g 2048
	edit 0 'set_current_time 20200101120000' 'set_super_value mkfs_time 20190203' \
		'set_super_value lastcheck @86400' 'set_super_value mtime 00000000' 'ssv max_mnt_count -1' \
		'ssv volume_name "my disk"' 'ssv s_mount_opts data=writeback' 'ssv def_hash_version tea' \
		'write data-3 "a ""b"" \x2d"' 'write /dev/null f' 'set_inode_field f mode 0x89ed' \
		'sif f uid 100000' 'sif f gid_lo 7' 'sif f projid 9' 'sif f mtime 1700000000' \
		'sif f mtime_extra 4' 'sif f crtime 210001010000' 'sif f flags 0x80010' 'sif f size 5000000000' \
		'ln f lost+found' 'sif f links_count 2' 'sif <8> mtime 1' 'sif <8> generation 0' 'mknod null c 1 3' \
		'mknod wide b 300 70000' 'ea_set f security.selinux u:r:t\000'
	expect_output 'Allocated inode: 1[0-9]'
	expect_sound
	export TZ=UTC
	expect_equal "$(super_field disk.img 'Filesystem created')" 'Sun Feb  3 00:00:00 2019'
	expect_equal "$(super_field disk.img 'Last write time')" 'Wed Jan  1 12:00:00 2020'
	expect_equal "$(super_field disk.img 'Last checked')" 'Fri Jan  2 00:00:00 1970'
	run dumpe2fs -h -o superblock=2049 -o blocksize=1024 disk.img
	expect_output 'volume name: *my disk'
	shows 'ls' 'a "b" .*x2d'
	shows 'stat lost+found/f' 'Mode: +04755 +Flags: 0x80010'
	expect_output 'User: 100000 +Group: +7 +Project: +9 +Size: 5000000000'
	expect_output 'mtime: 0x6553f100:00000004'
	expect_output 'atime: .* Jan  1 12:00:00 2020'
	expect_output 'crtime: 0xf4865700:00000001'
	expect_output 'security.selinux \(6\)'
	shows 'stat null' 'number: 01:03'
	shows 'stat wide' 'number: 300:70000'
}

test_result_is_reproducible_and_can_be_undone() {
	small_image disk.img -O metadata_csum,quota
	cp disk.img start.img
	cp disk.img other.img
	random_scripts 1 60
	SOURCE_DATE_EPOCH=1234567890 expect_status '0|8' debugcsum -w -z undo -R 'mkdir first' -f script-1 disk.img
	E2FSPROGS_FAKE_TIME=1234567890 expect_status '0|8' debugcsum -w --threads 1 -R 'mkdir first' -f script-1 other.img
	cmp disk.img other.img
	shows 'stat first' 'mtime: 0x499602d2'
	e2undo undo disk.img
	cmp disk.img start.img
}

test_zeros_become_holes_and_lcd_finds_files() {
	mkdir in out
	{ head -c 300000 /dev/zero; echo end; } >in/file
	make_image disk.img 4M -O metadata_csum
	edit 0 'lcd in' 'write file file' 'lcd ../out' 'dump file copy' 'verify' 'rdump file .' 'rm file' 'write copy again'
	cmp in/file out/copy
	cmp in/file out/file
	shows 'stat again' 'Blockcount: 2$'
	expect_sound
}

test_access_control_lists() {
	printf '\2\0\0\0\1\0\6\0\377\377\377\377\2\0\4\0\350\3\0\0\4\0\4\0\377\377\377\377' >acl
	make_image disk.img 4M -O metadata_csum
	refused malformed 'ea_set -f acl / system.posix_acl_access'
	printf '\20\0\4\0\377\377\377\377\40\0\4\0\377\377\377\377' >>acl
	edit 0 'ea_set -f acl / system.posix_acl_default' 'ea_get -f ours / system.posix_acl_default' \
		'ea_get -r -f raw / system.posix_acl_default' 'ea_set -r -f raw / system.posix_acl_access'
	cmp acl ours
	shows 'ea_get -r -x / system.posix_acl_access' '\(28\) = 01 00 00 00 01 00 06 00 02 00 04 00 e8 03 00 00 04'
	expect_sound
}

test_shared_attribute_block() {
	local block
	make_image disk.img 4M -I 128 -O ^metadata_csum
	edit_image disk.img 'mknod a p' 'mknod b p' 'mknod c p' 'ea_set a user.shared yes'
	block=$(debugfs -R 'stat a' disk.img | sed -n 's/^File ACL: \([0-9]*\).*/\1/p')
	edit_image disk.img "sif b file_acl $block" "sif c file_acl $block" 'sif b blocks 2' 'sif c blocks 2' \
		"zap_block -o 4 -l 1 -p 3 $block"
	expect_status 0 tune2csum -O metadata_csum disk.img
	CUTS=99 survives_cuts -R 'ea_set a user.own 1' -R 'rm b'
	expect_sound
	shows 'ea_list a' 'user.shared'
	shows 'ea_list c' 'user.shared'
	expect_no_output user.own
	edit 0 'ea_rm c user.shared' 'ea_rm a user.own user.shared'
	expect_sound
}

test_casefolded_directory() {
	make_image disk.img 4M -N 256 -O metadata_csum,casefold
	{
		printf '%s\n' 'mkdir d' 'sif d flags 0x40080000' 'mkdir d/Straße'
		seq -f 'mknod d/STRASSE/A-NAME-OF-SOME-LENGTH-%g p' 100
		echo 'rm d/strasse/a-name-of-some-length-50'
	} >requests
	expect_status 0 debugcsum -w -f requests disk.img
	shows 'stat d/Straße' 'Flags: 0x40081000'
	refused taken 'mkdir d/straße/a-Name-of-some-length-51'
	refused UTF-8 $'mkdir d/\xff'
	edit 0 'mkdir d/empty'
	refused 'neither' $'rmdir d/empty/.\xc2\xad' # folding drops the soft hyphen
	refused flags 'sif d flags 0x80000'
	expect_sound
}

test_full_disk() {
	make_image disk.img 1M -O metadata_csum,^has_journal,^resize_inode -m 0
	seq 300000 >large
	refused 'no free block' 'write large large'
	head -c $((($(super_field disk.img 'Free blocks') - 2) * 1024)) large >fits
	edit 0 'write /dev/null empty' 'write fits fits'
	edit_image disk.img "symlink one $(printf 'x%.0s' {1..99})" "symlink two $(printf 'x%.0s' {1..99})"
	expect_equal "$(super_field disk.img 'Free blocks')" 0
	survives_cuts -R 'rm empty'
	truncate -s -1024 fits
	edit 0 'rm fits' 'write fits again'
	expect_sound
	debugfs -R 'cat again' disk.img | cmp - fits
}

test_harmful_edits_are_refused() {
	small_image disk.img -O metadata_csum
	refused 'change its type' 'sif file mode 040755'
	refused links_count 'sif file links_count 2'
	refused size 'sif file size 1'
	refused flags 'sif file flags 0'
	refused 'does not fit' 'sif file uid 0x100000000'
	refused 'no field' 'sif file colour 1'
	refused 'file system itself' 'sif <8> uid 1'
	refused 'not in use' 'ln <100> ghost'
	refused 'only one name' 'ln dir twin'
	refused 'not empty' 'rmdir dir'
	refused 'is a directory' 'rm dir/sub'
	refused 'neither' 'rmdir dir/sub/..'
	refused 'taken' 'write /dev/null file'
	refused 'being edited' 'write disk.img image'
	refused 'fixed size' 'write /dev/zero zeros'
	refused 'would not fit' "ea_set file user.big $(printf 'v%.0s' {1..1100})"
	refused 'no attribute' 'ea_rm file user.small user.missing'
	refused inodes_count 'ssv inodes_count 64'
	refused 'tune2csum -O' 'ssv feature_compat 0'
	refused "no command 'kill_file'" 'kill_file file'
	edit 8 'rm missing' 'mkdir made'
	shows ls made
}

test_encrypted_directory_is_refused() {
	make_image disk.img 4M -O encrypt
	printf '\1\1\4\0%024d' 0 >context
	edit_image disk.img 'mkdir secret' 'ea_set -f context secret c' 'sif secret flags 0x80800'
	flip_bits disk.img $(($(inode_offset disk.img /secret) + 165)) 9
	refused encrypted 'mkdir secret/plain'
}

test_unfit_file_systems_are_refused() {
	local harm
	small_image start.img -O metadata_csum
	for harm in "freeb $(debugfs -R 'bmap file 0' start.img)" 'ssv state 0' 'feature needs_recovery' 'feature FEATURE_I31'; do
		cp start.img disk.img
		edit_image disk.img "$harm"
		refused 'fsck2csum -[fp] disk.img' 'mkdir new'
	done
}

test_mounted_file_system_is_refused() {
	need_kernel
	make_image disk.img 4M
	mount_image disk.img root ro
	refused mounted 'mkdir new'
}

test_without_w_the_device_is_opened_for_reading() {
	local line held
	make_image disk.img 4M
	expect_refusal disk.img 'mkdir writes, which takes the option -w' debugcsum -R 'mkdir d' disk.img
	mkfifo in out
	debugcsum -D disk.img <in >out 2>&1 &
	exec 7>in 8<out
	printf '%s\n' 'mkdir d' pwd >&7
	while read -r line <&8 && [[ $line != *pwd ]]; do :; done
	# The permissions of such a link say how the file was opened.
	held=$(find "/proc/$!/fd" -lname '*/disk.img' -printf '%M\n' | sort -u)
	exec 7>&-
	wait $! || true
	expect_equal "$held" lr-x------
}
