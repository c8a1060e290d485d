# shellcheck shell=bash
# --at-next-boot, and the script that the initramfs runs. tests/vm/next-boot boots real systems.

readonly JOB=etc/tune2csum.next-boot UUID=11111111-2222-3333-4444-555555555555

# make_root [MKE2FS_OPTION]...: an ext3 system with the hooks installed, in disk.img.
make_root() {
	mkdir -p tree/{etc,boot,var/log}
	echo precious >tree/etc/hostname
	make -s -C "$BUILD" install-hooks prefix=/usr DESTDIR="$PWD/tree" >/dev/null
	touch -d tomorrow tree/boot/initrd.img-1
	make_image disk.img 8M -t ext3 -d tree "$@"
}

mounted_root() {
	need_kernel
	make_root
	mount_image disk.img root
}

# waiting_job OPTIONS [MKE2FS_OPTION]...: as make_root, and the job is scheduled.
waiting_job() {
	mkdir -p tree/etc
	printf 'tune2csum next-boot 1\n%s\n' "$1" >"tree/$JOB"
	make_root "${@:2}"
	list_files disk.img >before
}

hook() {
	TUNE2CSUM_BOOT_LOG=$PWD/initramfs/log sh "$SOURCE/boot/tune2csum-boot" "$@"
}

expect_logged() {
	grep -qE -- "$1" initramfs/log || fail "the log lacks '$1': $(<initramfs/log)"
}

expect_nothing_scheduled() {
	[[ ! -e root/$JOB ]] || fail "this is scheduled: $(<"root/$JOB")"
}

test_schedule_list_and_cancel() {
	mounted_root
	expect_status 0 tune2csum -n --at-next-boot -O metadata_csum root
	expect_output 'Features on: metadata_csum'
	expect_nothing_scheduled
	expect_status 0 tune2csum --at-next-boot -O metadata_csum,^dir_nlink -E bmap2extent root
	expect_output 'Features on: extent, metadata_csum'
	expect_no_output 'initramfs may lack'
	expect_equal "$(<root/$JOB)" 'tune2csum next-boot 1
-O ^dir_nlink,metadata_csum -E bmap2extent --no-fence'
	expect_status 0 tune2csum --at-next-boot -f -U random "$(findmnt -no SOURCE root)"
	expect_output 'replaces the job'
	expect_status 0 tune2csum --json --at-next-boot=list root
	expect_json '.state == "scheduled" and (.options | test("^-U [-0-9a-f]{36}$"))'
	expect_status 0 tune2csum --json --at-next-boot=cancel root
	expect_json '.state == "cancelled"'
	expect_nothing_scheduled
	expect_status 0 tune2csum --at-next-boot=list root
	expect_output 'No job is scheduled'
	umount root
	expect_no_feature disk.img metadata_csum
}

test_what_cannot_be_scheduled() {
	mounted_root
	expect_status 1 tune2csum --at-next-boot -O ^ext_attr root
	expect_output 'cannot be turned off'
	expect_status 1 tune2csum --at-next-boot -O metadata_csum -z undo root
	expect_status 1 tune2csum --at-next-boot -L name root
	expect_status 1 tune2csum --at-next-boot=cancel --upgrade root
	expect_status 1 tune2csum --at-next-boot=soon root
	expect_status 1 tune2csum --at-next-boot -O metadata_csum root/etc
	expect_output 'top directory'
	expect_status 1 tune2csum --at-next-boot -O metadata_csum disk.img
	expect_output 'neither a mount point'
	expect_status 0 tune2csum --at-next-boot -O dir_index root
	expect_output 'nothing to do'
	expect_nothing_scheduled
	touch -d 2001-01-01 root/boot/initrd.img-1
	expect_status 0 tune2csum --at-next-boot -O metadata_csum root
	expect_output 'update-initramfs -u'
	rm -r root/usr "root/$JOB"
	expect_status 1 tune2csum --at-next-boot -O metadata_csum root
	expect_output 'hook'
	expect_nothing_scheduled
}

test_larger_inodes_take_the_fence() {
	mounted_root
	expect_status 1 tune2csum --at-next-boot -I 512 -O metadata_csum root
	expect_output 'Next, run: tune2csum --at-next-boot -O metadata_csum root$'
	expect_status 0 tune2csum --at-next-boot -f -I 512 root
	expect_equal "$(tail -n 1 root/$JOB)" '-I 512'
	umount root
	list_files disk.img >before
	expect_status 0 hook run disk.img
	expect_equal "$(super_field disk.img 'Inode size' | xargs)" 512
	expect_files disk.img before
}

test_the_fence_is_refused_with_boot_on_the_root() {
	mounted_root
	expect_status 1 tune2csum --at-next-boot --upgrade -U $UUID root
	expect_output 'GRUB cannot read'
	expect_output 'Next, run: tune2csum --at-next-boot -O extent,metadata_csum -E bmap2extent root$'
	expect_nothing_scheduled
	expect_status 0 tune2csum --at-next-boot -f --upgrade root
	expect_output 'fences the file system'
	expect_equal "$(tail -n 1 root/$JOB)" '-O extent,64bit,metadata_csum -E bmap2extent'
	make_image boot.img 2M
	mount_image boot.img root/boot
	expect_status 0 tune2csum --at-next-boot --upgrade root
}

# The kernel holds an open, deleted file and unwritten changes, and the error flag is set.
test_a_mounted_root_is_never_called_damaged() {
	need_kernel
	make_root
	edit_image disk.img 'ssv state 3'
	mount_image disk.img root
	exec 9>root/deleted
	rm root/deleted
	cp -R tree root/copy
	expect_status 0 tune2csum --at-next-boot -O metadata_csum root
	exec 9>&-
	expect_output 'cannot be counted'
	expect_output 'error flag'
	expect_no_output 'damage|problem|fsck2csum -f'
}

test_a_check_that_objects_still_gives_amounts() {
	need_kernel
	make_root -O ^has_journal
	edit_image disk.img 'sif etc/hostname links_count 2'
	mount_image disk.img root ro
	expect_status 0 tune2csum -n --at-next-boot -E bmap2extent root
	expect_output '[1-9][0-9]* +block maps turned'
	expect_output 'cannot be counted exactly'
	expect_no_output 'damage|problem|fsck2csum -f'
}

# The plan's word is held to the disk, on which a job is stopped at each flush in turn.
test_the_plan_knows_which_jobs_are_fenced() {
	local features job flush seen
	while read -r features job; do
		make_image start.img 2M -O "^has_journal,^64bit,$features"
		seen=false
		for ((flush = 1; ; flush++)); do
			cp start.img disk.img
			# shellcheck disable=SC2086
			E2CSUM_FAULT=flush:$flush tune2csum $job disk.img >/dev/null 2>error || true
			! grep -q 'never came' error || break
			(($(od -An -tu1 -j $((1024 + 0x63)) -N1 disk.img) < 128)) || seen=true
		done
		# shellcheck disable=SC2086
		expect_status 0 tune2csum -n --json $job start.img
		expect_json ".fenced == $seen"
		# shellcheck disable=SC2086
		[[ $seen == false ]] || expect_refusal start.img forbids tune2csum --no-fence $job start.img
	done <<-EOF
		^uninit_bg -O metadata_csum
		^uninit_bg -O metadata_csum -U $UUID
		^uninit_bg -O metadata_csum,metadata_csum_seed -U $UUID
		^uninit_bg -O 64bit
		uninit_bg -U $UUID
		metadata_csum -O ^metadata_csum -U $UUID
	EOF
}

test_hidden_files_can_wait_for_the_boot() {
	need_kernel
	make_root -O ^has_journal -I 128
	mount_image disk.img root
	expect_status 0 tune2csum -n --at-next-boot -f --upgrade root
	expect_output '^  tune2csum --at-next-boot -f --upgrade -I 256 -j -O '
	expect_status 1 tune2csum --at-next-boot -J device=journal.img root
	expect_status 0 tune2csum --at-next-boot -f -I 256 -J size=2,location=3m -Q usr,prj -E orphan_file_size=40k root
	expect_equal "$(<root/$JOB)" 'tune2csum next-boot 2
-I 256 -J size=2 -J location=6144s -E orphan_file_size=80s -Q usrquota -Q prjquota'
	umount root
	expect_status 0 hook run disk.img
	expect_logged '2048 +blocks in the new journal'
	expect_logged 'Quota on: usrquota, prjquota'
	expect_logged 'The job is done'
	expect_clean disk.img
}

test_the_hook_runs_a_job_once() {
	mounted_root
	tune2csum --at-next-boot -f --upgrade root
	# As after a crash: only the journal knows of the job.
	cp disk.img crashed.img
	expect_status 0 hook run crashed.img
	expect_logged 'Features on: extent, 64bit, metadata_csum'
	expect_logged 'The job is done'
	expect_clean crashed.img
	mount_image "$(attach_loop crashed.img)" booted ro,noatime
	expect_status 0 hook retire "$PWD/booted"
	cmp initramfs/log booted/var/log/tune2csum.log
	[[ $(findmnt -no OPTIONS booted) == ro,noatime,* ]]
	umount booted
	rm -r initramfs
	expect_unchanged crashed.img expect_silent hook run crashed.img
	[[ ! -e initramfs ]]
}

test_the_hook_copes_with_the_error_flag() {
	waiting_job '-O metadata_csum'
	edit_image disk.img 'ssv state 3'
	expect_status 0 hook run disk.img UUID=old ext3,ext4
	expect_feature disk.img metadata_csum
	expect_files disk.img before
}

test_the_hook_finishes_a_job_from_any_flush() {
	local flush job="-O extent,64bit,metadata_csum -E bmap2extent -U $UUID"
	waiting_job "$job"
	mv disk.img start.img
	for ((flush = 1; ; flush++)); do
		cp start.img disk.img
		# shellcheck disable=SC2086
		E2CSUM_FAULT=flush:$flush expect_status 1 tune2csum $job disk.img
		! grep -q 'never came' "$STDERR" || break
		expect_status 0 hook run disk.img
		expect_output 'The job is done'
		expect_feature disk.img 64bit
		expect_feature disk.img metadata_csum
		expect_equal "$(super_field disk.img 'Filesystem UUID')" $UUID
		expect_clean disk.img
	done
	((flush > 10))
	expect_files disk.img before
}

test_a_refused_job_leaves_the_root_alone() {
	waiting_job "-O metadata_csum -U $UUID"
	expect_unchanged disk.img expect_status 0 hook run disk.img /dev/vda ext3,ext2
	expect_logged 'rootfstype=ext3,ext2'
	expect_unchanged disk.img expect_status 0 hook run disk.img UUID=old
	expect_logged 'UUID that would change'
	edit_image disk.img 'sif etc/hostname links_count 2'
	expect_unchanged disk.img expect_status 0 hook run disk.img
	expect_logged 'must be repaired first'
	expect_no_output 'The job is done'
}

test_only_a_known_file_is_a_job() {
	local contents
	waiting_job '-O metadata_csum'
	expect_status 0 tune2csum --at-next-boot=list disk.img
	expect_output 'next boot: tune2csum -O metadata_csum$'
	for contents in '' '3\n-O 64bit\n' '1\n-J size=1\n' '1\n' '1\n-O 64bit' '1\n-z /etc/passwd\n' '1\n-n\n-n\n' '1\n-%5000s\n'; do
		# shellcheck disable=SC2059
		printf "tune2csum next-boot $contents" >"tree/$JOB"
		make_image disk.img 4M -d tree
		expect_unchanged disk.img expect_status 0 hook run disk.img
		expect_output 'no job that this version can read'
	done
	truncate -s 1M other.img
	expect_unchanged other.img expect_silent hook run other.img
}
