# shellcheck shell=bash
# What the three writers refuse to touch, how they say what a thing is, and undo files.

# each_writer FUNCTION ARGUMENT...: adds the words of a command that would write.
each_writer() {
	"$@" tune2csum -O metadata_csum
	"$@" fsck2csum -fyD
	"$@" mke2csum -F
}

# refuses IMAGE NAME PATTERN COMMAND...
refuses() {
	expect_refusal "$1" "$3" "${@:4}" "$2"
}

# put_bytes FILE OFFSET TEXT: TEXT may have backslash escapes.
put_bytes() {
	printf '%b' "$3" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

# A disk with two ext partitions of 2 MiB, at 1 MiB and 3 MiB.
partitioned_image() {
	need sfdisk
	truncate -s 6M "$1"
	printf 'label: %s\n2048,4096\n6144,4096\n' "$2" | sfdisk -q "$1"
	make_image part.img 2M -O ^has_journal
	dd if=part.img of="$1" bs=1M seek=1 conv=notrunc status=none
	dd if=part.img of="$1" bs=1M seek=3 conv=notrunc status=none
}

test_a_mounted_image_and_its_device_are_refused() {
	local device
	need_kernel
	make_image disk.img 4M
	ln disk.img alias.img
	device=$(attach_loop disk.img)
	mount_image "$device" here ro
	each_writer refuses disk.img alias.img 'mounted on .*/here'
	each_writer refuses disk.img "$device" 'mounted on .*/here'
	each_writer refuses disk.img "$(attach_loop disk.img)" 'mounted on .*/here'
	rm disk.img
	each_writer refuses alias.img alias.img 'mounted on .*/here'
	expect_status 0 fsck2csum -fn alias.img
}

# mount_through FILE [LOSETUP_OPTION]...: on "here", through a loop device that ends with the mount.
mount_through() {
	local device
	device=$(attach_loop "$@")
	mount_image "$device" here ro
	losetup --detach "$device"
}

test_an_image_under_two_loop_devices_is_refused() {
	need_kernel
	make_image disk.img 4M
	mount_through "$(attach_loop disk.img)"
	each_writer refuses disk.img disk.img 'mounted on .*/here'
}

test_a_partition_is_compared_with_loop_devices_on_its_disk() {
	local disk backing number high low
	need_kernel
	need addpart
	make_image part.img 2M -O ^has_journal
	cat part.img part.img part.img >disk.img
	disk=$(attach_loop disk.img --partscan)
	for number in 1 2; do
		addpart "$disk" "$number" $((number * 4096)) 4096
		IFS=: read -r high low <"/sys/class/block/${disk##*/}p$number/dev"
		mknod "p$number" b "$high" "$low"
	done
	head -c 1 p1 >/dev/null || skip "device nodes do not work in this folder"
	for backing in "$disk" disk.img; do
		mount_through "$backing" --offset 2M --sizelimit 2M
		expect_refusal disk.img 'mounted on .*/here' tune2csum -L new p1
		expect_status 0 tune2csum -L new p2
		umount here
	done
	mount_through p1
	expect_refusal disk.img 'mounted on .*/here' mke2csum -F "$disk"
	expect_refusal disk.img 'mounted on .*/here' mke2csum -F disk.img
}

test_a_mount_that_cannot_be_seen_is_refused() {
	local device
	need_kernel
	make_image disk.img 4M
	device=$(attach_loop disk.img)
	mount_image "$device" here ro
	exec 9<here
	umount --lazy here
	each_writer refuses disk.img "$device" 'in use'
	each_writer refuses disk.img disk.img "in use through $device"
}

test_idle_and_write_protected_devices() {
	local device
	need_kernel
	make_image disk.img 4M
	device=$(attach_loop disk.img --read-only)
	each_writer refuses disk.img "$device" 'write-protected|Read-only'
	expect_status 0 tune2csum -O metadata_csum "$(attach_loop disk.img)"
	expect_feature disk.img metadata_csum
}

test_only_the_checker_may_write_to_a_read_only_root() {
	local device name
	need_kernel
	need unshare
	mkdir -p tree/{dev,proc,usr} "tree$BUILD"
	for name in /lib*; do
		if [[ -L $name ]]; then cp -P "$name" tree; else mkdir "tree$name"; fi
	done
	make_image disk.img 4M -d tree
	device=$(attach_loop disk.img)
	mount_image "$device" root ro
	# shellcheck disable=SC2016
	local -a inside=(unshare --mount sh -c 'for folder in /dev /proc /usr /lib* "$BUILD"; do
		[ -L "$folder" ] || mount --rbind "$folder" "root$folder"
	done; exec chroot root "$@"' -)
	expect_refusal disk.img 'root file system' "${inside[@]}" tune2csum -O metadata_csum "$device"
	run "${inside[@]}" fsck2csum -fp "$device"
	# Some kernels let no program write to a mounted device.
	# shellcheck disable=SC2154
	((status == 0)) || expect_output 'Cannot write block [0-9]+: .* busy|is in use'
	mount -o remount,rw root
	expect_status 8 "${inside[@]}" fsck2csum -fp "$device"
	expect_output 'root file system'
}

test_a_device_is_found_by_label_and_uuid() {
	local device
	need_kernel
	need blkid
	make_image disk.img 4M -L "e2csum-$$"
	device=$(attach_loop disk.img)
	# With the device in its cache, libblkid looks at no other.
	echo EVALUATE=scan >blkid.conf
	export BLKID_CONF=$PWD/blkid.conf BLKID_FILE=$PWD/blkid.tab
	blkid "$device"
	expect_status 0 tune2csum -O metadata_csum "LABEL=e2csum-$$"
	expect_feature disk.img metadata_csum
	expect_status 0 fsck2csum -fn "UUID=$(super_field disk.img 'Filesystem UUID')"
}

test_a_locked_image_is_refused() {
	make_image disk.img 4M
	exec 9<disk.img
	flock 9
	each_writer refuses disk.img disk.img 'in use'
}

test_another_host_is_respected_until_the_block_is_cleared() {
	local offset
	make_image disk.img 4M -O mmp
	offset=$(($(super_field disk.img 'MMP block number') * 1024))
	put_bytes disk.img $((offset + 4)) '\x50\x4d\x4d\xe2'
	put_bytes disk.img $((offset + 16)) 'elsewhere\0'
	each_writer refuses disk.img disk.img 'in use.*elsewhere'
	expect_refusal disk.img '-f' tune2csum -E clear_mmp disk.img
	expect_status 0 tune2csum -f -E clear_mmp disk.img
	expect_status 0 tune2csum -O metadata_csum disk.img
	expect_clean disk.img
	expect_equal "$(od -An -tx1 -j $((offset + 4)) -N 4 disk.img)" ' 50 4d 4d ff'
}

# is_called FILE PATTERN
is_called() {
	refuses "$1" "$1" "$2" tune2csum -O metadata_csum
	refuses "$1" "$1" "$2" fsck2csum -fy
	refuses "$1" "$1" "$2" debugcsum -R verify
}

test_other_things_are_named() {
	local offset magic pattern
	while read -r offset magic pattern; do
		rm -f thing
		truncate -s 2M thing
		put_bytes thing "$offset" "$magic"
		is_called thing "$pattern"
	done <<-'END'
		0 QFI\xfb\0\0\0\3 qcow2
		0 \x3a\xff\x26\xed Android sparse
		0 \xfd7zXZ\0 compressed with xz
		0 \x28\xb5\x2f\xfd compressed with zstd
		0 LUKS\xba\xbe\0\1 LUKS
		0 hsqs\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\4 squashfs
		512 LABELONE\1\0\0\0\0\0\0\0CRC_\x20\0\0\0LVM2\x20001 LVM
		0 \0 no ext2, ext3 or ext4
	END
	make_image disk.img 4M
	gzip -k disk.img
	is_called disk.img.gz 'compressed with gzip'
	head -c 1500 disk.img >stub
	is_called stub 'truncated'
	truncate -s 3M disk.img
	refuses disk.img disk.img 'truncated|smaller|shorter' tune2csum -O metadata_csum
	: >empty
	is_called empty 'is empty'
	mkdir folder
	each_writer refuses folder folder 'is a directory'
}

test_partitions_are_listed_and_kept_apart() {
	local scheme
	for scheme in dos gpt; do
		rm -f disk.img
		partitioned_image disk.img "$scheme"
		is_called disk.img "partition 1, 2 MiB: 'disk.img\?offset=1048576'"
		expect_output "partition 2, 2 MiB: 'disk.img\?offset=3145728'"
		cp disk.img before.img
		each_writer writes_only_the_first_partition
	done
}

writes_only_the_first_partition() {
	expect_status 0 "$@" 'disk.img?offset=1048576'
	expect_clean 'disk.img?offset=1048576'
	cmp -n 1M before.img disk.img
	cmp -i 3M before.img disk.img
}

test_a_file_system_that_overruns_its_partition_is_refused() {
	partitioned_image disk.img dos
	make_image part.img 3M
	dd if=part.img of=disk.img bs=1M seek=1 conv=notrunc status=none
	refuses disk.img 'disk.img?offset=1048576' 'truncated|smaller|shorter' tune2csum -O metadata_csum
}

test_a_format_stays_within_its_partition() {
	partitioned_image disk.img dos
	expect_refusal disk.img 'holds 2097152 bytes' mke2csum -F 'disk.img?offset=1048576' 3M
}

is_undone() {
	rm -f undo
	cp before.img disk.img
	expect_status 0 "$@" -z undo disk.img
	! cmp -s before.img disk.img || fail "nothing changed"
	e2undo undo disk.img
	cmp before.img disk.img
}

test_e2undo_takes_back_each_writer() {
	filled_image before.img 16M
	each_writer is_undone
}

test_an_undo_file_covers_a_job_that_stopped() {
	filled_image before.img 16M
	cp before.img disk.img
	E2CSUM_FAULT=flush:5 expect_status 1 tune2csum -z undo -O metadata_csum disk.img
	cp disk.img stopped.img
	# An unfinished file makes e2undo ask for a check, in the superblock.
	e2undo undo stopped.img
	expect_equal "$(super_field stopped.img 'Filesystem state')" 'not clean'
	cmp -i 2k -n 7M before.img stopped.img
	expect_status 0 tune2csum -z undo -O metadata_csum disk.img
	e2undo undo disk.img
	cmp before.img disk.img
}

test_an_undo_file_replaces_nothing() {
	make_image disk.img 4M
	echo precious >notes
	expect_refusal notes 'another name' tune2csum -z notes -O metadata_csum disk.img
	expect_refusal disk.img 'another name' tune2csum -z disk.img -O metadata_csum disk.img
	expect_refusal disk.img 'undo file' tune2csum -z missing/undo -O metadata_csum disk.img
}
