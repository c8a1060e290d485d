# shellcheck shell=bash
# tune2csum on a mounted file system. -M has no ioctl, so it takes the freeze on any kernel.

readonly NEW=11111111-2222-3333-4444-555555555555
readonly SETTINGS=(-L tuned -c 30 -C 7 -i 2w -T 20200102 -e panic -r 123 -u 5 -g 6 -o 'discard,^acl'
	-E mount_opts=nodelalloc)
readonly KINDS=('-O metadata_csum,metadata_csum_seed' '-t ext3' '-t ext2'
	'-O ^has_journal,metadata_csum,metadata_csum_seed -b 4096')

settings_of() {
	dumpe2fs -h "$1" 2>/dev/null | grep -E \
		'^(Filesystem volume|Default mount|Mount (options|count)|Errors|Reserved block|Maximum|Check int|Last checked)'
}

# tune_or_skip OPTION...: a kernel may have no ioctl for it, and forbid the write.
# tests/vm/mounted has one that allows it.
tune_or_skip() {
	run tune2csum "$@"
	if grep -qE 'lets a program write|Linux 6.0' "$STDERR"; then
		expect_output 'Nothing was written'
		skip "this kernel does not allow tune2csum $*"
	fi
	# shellcheck disable=SC2154
	expect_equal "$status" 0
}

# Its orphans keep the kernel changing the superblock.
start_load() {
	(
		until [[ -e stop ]]; do
			churn here "$RANDOM" 5
			exec 3>here/open
			rm here/open
			touch started
		done
	) &
	load=$!
	until [[ -e started ]]; do kill -0 "$load" && sleep 0.01; done
}

stop_load() {
	touch stop
	wait "$load"
	rm stop started
}

# tuned_under_load OPTION...: the settings are in place before a replay, and after it.
tuned_under_load() {
	local kind
	need_kernel
	for kind in "${KINDS[@]}"; do
		# shellcheck disable=SC2086
		make_image disk.img 16M $kind
		cp disk.img stock.img
		tune2fs "${SETTINGS[@]}" stock.img
		mount_image disk.img here
		tune_or_skip -c 1 "$@" here
		start_load
		expect_status 0 tune2csum "${SETTINGS[@]}" "${@/elsewhere/other}" here
		stop_load
		churn here crash
		cp disk.img crashed.img
		umount here
		diff <(settings_of stock.img) <(settings_of crashed.img)
		expect_status '0|1' e2fsck -y -E journal_only crashed.img
		diff <(settings_of stock.img) <(settings_of crashed.img)
		expect_status '0|1' e2fsck -fy crashed.img
		expect_clean crashed.img
	done
}

test_settings_outlive_a_crash() {
	tuned_under_load
}

test_settings_written_under_a_freeze_outlive_a_crash() {
	tuned_under_load -M /elsewhere
}

test_a_setting_leaves_the_others_alone() {
	local device
	need_kernel
	make_image disk.img 4M -O metadata_csum
	tune2fs -E mount_opts=nodelalloc disk.img
	device=$(attach_loop disk.img)
	mount_image "$device" here
	expect_status 0 tune2csum -n -r 0 "$device"
	expect_no_output warning
	expect_status 0 tune2csum --json -l here
	expect_json '.reserved_block_count > 0'
	tune_or_skip -r 0 -l "$device"
	expect_output '^Reserved block count: +0$'
	expect_output '^Mount options: +nodelalloc'
	expect_status 0 tune2csum -r 0 "$device"
	expect_output 'nothing to do'
}

test_a_read_only_mount() {
	need_kernel
	make_image disk.img 4M -O metadata_csum
	mount_image "$(attach_loop disk.img)" here ro
	tune_or_skip -L quiet here
	mount -o remount,rw here
	touch here/file
	umount here
	expect_equal "$(super_field disk.img 'Filesystem volume name')" quiet
	expect_clean disk.img
}

test_a_new_uuid() {
	local kind
	need_kernel
	for kind in "${KINDS[@]}"; do
		# shellcheck disable=SC2086
		make_image disk.img 16M $kind
		mount_image disk.img here
		mkdir here/etc
		echo "UUID=$(super_field disk.img 'Filesystem UUID') / auto defaults" >here/etc/fstab
		tune_or_skip -U "$NEW" here
		expect_output '^Done'
		expect_output 'fstab names the old UUID'
		expect_equal "$(super_field disk.img 'Filesystem UUID')" "$NEW"
		churn here 1 20
		umount here
		expect_clean disk.img
	done
}

test_force_fsck_outlives_an_unmount() {
	local kind checker
	need_kernel
	for kind in '-O metadata_csum' '-t ext2'; do
		# shellcheck disable=SC2086
		make_image disk.img 4M $kind
		mount_image disk.img here
		tune_or_skip -E force_fsck here
		expect_output 'limit of 16000'
		touch here/file
		umount here
		for checker in e2fsck fsck2csum; do
			cp disk.img copy.img
			expect_status '0|1' "$checker" -p copy.img
			expect_equal "$(super_field copy.img 'Mount count')" 0
		done
	done
}

# refused_with MKE2FS_OPTIONS MOUNT_OPTIONS PATTERN OPTION...
refused_with() {
	local before
	# shellcheck disable=SC2086
	make_image disk.img 4M $1
	mount_image disk.img here "$2"
	before=$(settings_of disk.img && super_field disk.img 'Filesystem UUID')
	expect_status 1 tune2csum -L other "${@:4}" here
	expect_output "$3"
	expect_output '^Next, run: umount .*/here$'
	umount here
	expect_equal "$(settings_of disk.img && super_field disk.img 'Filesystem UUID')" "$before"
}

test_what_is_refused() {
	need_kernel
	refused_with '-t ext3' rw 'only while it is unmounted' -O metadata_csum
	refused_with '-t ext3' rw 'only while it is unmounted' -E bmap2extent
	refused_with '-t ext3' rw 'undo file' -z undo
	refused_with '-O metadata_csum' rw 'depend on the UUID' -U random
	refused_with '-O uninit_bg' rw 'depend on the UUID' -U random
	refused_with '-t ext3 -O ea_inode' rw 'depend on the UUID' -U random
	refused_with '-t ext3' ro 'writable mount' -U random
	mount_image disk.img locked ro
	expect_refusal disk.img write-protected tune2csum -L other locked
	umount locked
	mount_image disk.img here
	expect_status 1 tune2csum -L other disk.img
	expect_output 'name its mount point'
	fsfreeze -f here
	run tune2csum -M /other here
	fsfreeze -u here
	expect_output 'Another program has frozen|lets a program write'
}

test_a_plan_calls_no_mount_damaged() {
	need_kernel
	mkdir tree
	touch tree/file
	make_image disk.img 4M -t ext3 -d tree
	edit_image disk.img 'sif /file links_count 5'
	mount_image disk.img here
	expect_status 1 tune2csum -n --upgrade here
	expect_output '^Next, run: fsck2csum --online here'
	expect_no_output 'damaged|/file'
}

test_the_root_is_sent_to_the_next_boot() {
	need_kernel
	make_image disk.img 96M -t ext3
	mount_image disk.img root
	expect_status 1 in_root root tune2csum --upgrade /
	expect_output '^Next, run: /tune2csum --at-next-boot --upgrade /$'
}
