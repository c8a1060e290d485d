# shellcheck shell=bash disable=SC2016
# Mounted file systems. Only the test's own loop mounts are ever frozen, and only files that nobody
# opens are damaged. `make check-online` sets CHECKS.

# The judge of repairs cannot read a file system that changes.
export NO_JUDGE=1

# prepare [MKE2FS_OPTION]...: disk.img, in which /far/victim has an inode table block of its own.
prepare() {
	need_kernel
	need fsfreeze
	mkdir -p tree/far
	touch tree/far/{a,z}{1..8}
	echo text >tree/far/victim
	make_image disk.img 32M -O metadata_csum -d tree "$@"
}

# start [MOUNT_OPTIONS]: mounts disk.img on "root", and sets $device.
start() {
	device=$(attach_loop disk.img)
	mount_image "$device" root "${1:-rw}"
}

start_load() {
	local seed
	load=()
	mkfifo under_way
	for seed in 1 2; do
		busy root $((${SEED:-1} * 2 + seed)) >under_way &
		load+=($!)
		read -r _ <under_way
	done
}

# It must have been running to the end.
stop_load() {
	kill "${load[@]}"
	wait "${load[@]}" || (($? == 128 + 15))
	umount root
	rm under_way
}

# hooked VARIABLE=COMMAND FSCK2CSUM_OPTION...
hooked() {
	setsid --wait env LD_PRELOAD="$TOOLS/frozen_preload.so" "$1" fsck2csum --online "${@:2}"
}

expect_thawed() {
	expect_status 1 fsfreeze -u root
}

# no_false_alarm MOUNT_OPTIONS MKE2FS_OPTION...: one of the eight kinds that share the checks.
no_false_alarm() {
	local round
	[[ $* != *fast_commit* ]] || need_kernel -O fast_commit
	prepare "${@:2}"
	start "$1"
	start_load
	for ((round = 0; round < (${CHECKS:-16} + 7) / 8; round++)); do
		expect_status 0 fsck2csum --online --max-pause 100 root
		expect_no_output '\]$'
		((round % 5 == 0)) || continue
		expect_status 0 debugcsum -R verify "$device"
		expect_status 0 debugcsum -R verify disk.img
		expect_status '0|8' fsck2csum -fn "$device"
		expect_no_output 'damaged|\]$| -fy'
		! has_feature disk.img metadata_csum ||
			expect_status 0 fsck2csum --online --checksums-only --max-pause 100 root
	done
	stop_load
}

test_busy_ext4() { no_false_alarm init_itable=1 -b 4096 -E lazy_itable_init=1 -g 1024 -N 4096; }
test_busy_orphan_file() { no_false_alarm rw -O orphan_file,inline_data,ea_inode; }
test_busy_fast_commits() { no_false_alarm rw -O fast_commit; }
test_busy_bigalloc() { no_false_alarm data=writeback -O bigalloc -C 4096; }
test_busy_data_journal() { no_false_alarm data=journal -O ^64bit; }
test_busy_ext3() { no_false_alarm rw -O ^metadata_csum,^extent,^64bit,^flex_bg,^uninit_bg; }
test_busy_without_journal() { no_false_alarm rw -O ^has_journal; }
test_busy_with_unused_journal() { no_false_alarm noload -O ^orphan_file; }

test_damage_is_named_among_deleted_files() {
	prepare
	edit_image disk.img 'sif /far/victim links_count 5'
	start
	mkdir root/gone
	exec 8<root/gone 9>root/deleted
	seq 9999 >&9
	rm -r root/gone root/deleted
	expect_status 4 fsck2csum --online --json root
	expect_equal "$(jq -r 'select(.record == "finding") | .code + .path' "$STDOUT")" link_count/far/victim
	expect_json ".next == \"tune2csum -E force_fsck --json $device\""
	expect_json '.result == "damaged" and .written == false and .freezes == 1 and .protection == "metadata_csum"'
	expect_status 4 fsck2csum --online "$device"
	expect_status 4 fsck2csum --online disk.img
	expect_thawed
	# Without a freeze, a wrong count is no evidence.
	expect_status 8 fsck2csum -fn "$device"
	expect_output "Next, run: fsck2csum --online $device"
	expect_no_output damaged
	expect_status 0 fsck2csum -n "$device"
	expect_status 0 fsck2csum --online --checksums-only root
}

# Where the kernel lists its deleted files, one that it does not list is a leak.
test_a_deleted_file_that_nobody_holds_is_damage() {
	prepare
	edit_image disk.img 'sif /far/victim links_count 0' 'unlink /far/victim'
	start
	expect_status 4 fsck2csum --online root
	expect_output inode_no_dtime
}

test_rot_behind_the_cache() {
	local byte
	prepare
	byte=$(($(inode_offset disk.img /far/victim) + 2))
	start noatime
	expect_status 0 debugcsum -R verify "$device"
	flip_bits disk.img "$byte"
	expect_status 4 fsck2csum --online root
	expect_output '^/far/victim: .*inode_checksum'
	expect_status 4 fsck2csum --online --checksums-only root
	expect_output '^/far/victim: .*inode_checksum'
	# A suspect that is sound by the time of the freeze was a change in progress.
	flip_bits disk.img "$byte"
	dd if=disk.img of=byte bs=1 skip="$byte" count=1 status=none
	flip_bits disk.img "$byte"
	expect_status 0 hooked BEFORE_FREEZE="dd if=byte of=disk.img bs=1 seek=$byte conv=notrunc" \
		--checksums-only --json root
	expect_json '.result == "checksums_good" and .freezes == 1'
}

test_lasting_damage_is_reported_without_a_freeze() {
	prepare
	flip_bits disk.img $(($(block_offset disk.img /far) + 40))
	start
	expect_status 4 fsck2csum -fn "$device"
	expect_output '^/far: .*dir_checksum'
	expect_output "Next, run: fsck2csum --online $device"
	expect_status 4 debugcsum -R 'verify directory' "$device"
	expect_status 4 debugcsum -R coverage disk.img
	expect_output 'fsck2csum --online disk.img'
	expect_status 4 fsck2csum --online --checksums-only root
	expect_output '^/far: .*dir_checksum'
	mount -o remount,ro root
	expect_status 4 fsck2csum -fn "$device"
	expect_no_output ' -fy'
}

test_an_unreadable_sector() {
	prepare
	start
	E2CSUM_FAULT=sector:$(($(block_offset disk.img /far) / 512)) expect_status 4 fsck2csum --online root
	expect_output 'unreadable_directory'
	expect_output ddrescue
}

test_a_read_only_mount_with_a_log() {
	prepare
	start commit=600
	exec 9>root/deleted
	rm root/deleted
	churn root 1 30
	sync -f root
	mkdir root/logged
	sync root/logged
	cp disk.img crashed.img
	mount_image crashed.img crashed ro,noload
	expect_unchanged crashed.img expect_status 0 fsck2csum --online crashed
	expect_equal "$(cut -d , -f 2 "$STDOUT" | head -n 1)" "$(fsck2csum --online root | cut -d , -f 2 | head -n 1)"
}

test_a_file_system_that_the_kernel_has_stopped() {
	prepare
	edit_image disk.img 'sif /far/victim links_count 5'
	start commit=600
	exec 9>root/deleted
	rm root/deleted
	churn root 1 30
	echo test >"/sys/fs/ext4/${device##*/}/trigger_fs_error" || skip 'needs a writable /sys'
	expect_status 4 fsck2csum --online --json root
	expect_equal "$(jq -r 'select(.record == "finding") | .code + .path' "$STDOUT")" link_count/far/victim
	expect_json '.kernel_errors > 0 and .error_flag'
	run fsck2csum --online root
	! grep -q 'has stopped writing' "$STDERR" || expect_no_output force_fsck
}

# The hook's write blocks until the thaw, so these would hang without one.
test_a_killed_group_leaves_nothing_frozen() {
	prepare
	start
	expect_status '9|137' hooked WHILE_FROZEN='kill -9 0' --max-pause 9999 root
	touch root/new
}

test_a_hang_ends_with_the_time() {
	prepare
	start
	expect_status 8 hooked WHILE_FROZEN='touch root' --max-pause 0.2 root
	expect_output 'did not fit into a pause of 0.2 s'
	expect_output 'checksums were verified'
	expect_output 'Next, run: fsck2csum --online --max-pause [1-9][0-9]* root'
	expect_thawed
}

readonly GUARDIAN='guardian=$(pgrep -P $PPID -x e2csum-thaw)'

test_the_guardian_outlasts_signals_and_its_death_is_survived() {
	prepare
	need pgrep
	start
	expect_status 0 hooked WHILE_FROZEN="$GUARDIAN"'; kill $guardian; kill -HUP $guardian
		cat /proc/$guardian/oom_score_adj >score' --max-pause 100 root
	! (echo -1000 >/proc/self/oom_score_adj) || expect_equal "$(<score)" -1000
	expect_status 8 hooked WHILE_FROZEN="$GUARDIAN"'; kill -9 $guardian
		until grep -q "^State:.Z" /proc/$guardian/status; do :; done' --max-pause 100 root
	expect_output 'was killed'
	expect_thawed
}

test_other_programs_freeze_and_thaw() {
	prepare
	start
	fsfreeze -f root
	expect_status 8 fsck2csum --online --max-pause 0.1 root
	expect_output 'Another program has frozen'
	fsfreeze -u root
	expect_status 8 hooked WHILE_FROZEN='fsfreeze -u root' --max-pause 100 root
	expect_output 'Another program thawed'
	expect_no_output clean
}

test_output_on_the_file_system() {
	prepare
	start
	TMPDIR=root fsck2csum --online --max-pause 100 -v -C 3 -E log_filename=root/log root >root/out 2>&1 3>root/meter
	grep 'checked and clean' root/out root/log
}

test_refusals() {
	local options
	prepare
	expect_status 8 fsck2csum --online disk.img
	expect_output 'Next, run: fsck2csum -fn disk.img'
	for options in '--online -y' '--online -p' '--online -D' '--online -z undo' '--online -b 8193' \
		'--max-pause 1' --checksums-only '--online --max-pause 0' '--online --max-pause soon'; do
		# shellcheck disable=SC2086
		expect_status 16 fsck2csum $options disk.img
	done
	start
	expect_status 8 fsck2csum --online root/far
	expect_output 'not a mount point'
	echo "mount $PWD/root" >>"$SCRATCH/undo"
	mount -t tmpfs none root
	expect_status 8 fsck2csum --online root
	expect_output 'is not ext2'
	expect_status 8 fsck2csum --online "$device"
	expect_output 'covered by another mount'
}

# --all must never see the host's file systems. So it runs in a root that holds only the test's own
# mounts and devices, and only once the table in there has proved that.
test_all() {
	local file name own=
	prepare
	mkdir jail
	echo "mount $PWD/jail" >>"$SCRATCH/undo"
	mount -t tmpfs none jail
	mkdir jail/{proc,dev,twice}
	for file in "$(command -v fsck2csum)" "$(command -v cat)"; do
		cp "$file" jail
		ldd "$file" | grep -o '/[^ ]*' | xargs cp -nL --parents -t jail || true
	done
	echo "mount $PWD/jail/proc" >>"$SCRATCH/undo"
	mount -t proc none jail/proc
	make_image old.img 4M -O ^uninit_bg -d tree
	edit_image old.img 'sif /far/victim links_count 5' 'ssv error_count 2'
	for name in old disk; do
		device=$(attach_loop $name.img)
		cp -a "$device" jail/dev
		mount_image "$device" jail/$name
		own+="|$device"
	done
	mount_image "$device" jail/twice
	chroot jail /cat /proc/self/mountinfo >table
	expect_status 1 grep -Ev " - (tmpfs none|proc none|ext4 (${own#|})) " table

	expect_status 4 chroot jail /fsck2csum --online --max-pause 100 --all
	expect_output '^/far/victim: '
	expect_output 'Next, run: tune2csum -E force_fsck /dev/loop'
	expect_output '^none +2 +damaged +[0-9.]+ s +/old '
	expect_output "^checksums +0 +checked and clean +[0-9.]+ s +/disk \\($device\\)"
	expect_no_output twice
	umount jail/old
	expect_status 0 chroot jail /fsck2csum --online --max-pause 100 --all --json
	expect_equal "$(jq -r '.record + .mount_point' "$STDOUT")" summary/disk
	expect_status 16 chroot jail /fsck2csum --all
	expect_status 16 chroot jail /fsck2csum --online --all /disk
}

test_the_timer_is_installed_and_off() {
	local units=stage/lib/systemd/system
	make -s -C "$BUILD" install-timer DESTDIR="$PWD/stage" sbindir="$BUILD/bin" unitdir=/lib/systemd/system
	grep -x "ExecStart=$BUILD/bin/fsck2csum --online --all \$OPTIONS" $units/fsck2csum-online.service
	expect_equal "$(find stage ! -type d -printf '%f\n' | sort | xargs)" \
		'fsck2csum-online.service fsck2csum-online.timer'
}
