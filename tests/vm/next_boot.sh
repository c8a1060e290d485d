# shellcheck shell=bash
# The steps of tests/vm/next-boot. Each boot_ case starts from what `prepare` left.

readonly GUEST=$BUILD/gen/vm PREPARED=${SCRATCH%/*}/prepare
readonly TREE=$PREPARED/tree UUID=11111111-2222-3333-4444-555555555555

# The tree has no node for any disk of the host.
in_tree() {
	env -i PATH=/usr/sbin:/usr/bin chroot "$TREE" "$@"
}

add_kernel() {
	local module folder
	version=$(cat /dev/null "$GUEST"/modules/* | grep -aoP 'vermagic=\K\S+' | sort -u) || version=1
	# An initramfs takes all that it finds in this folder.
	folder=tree/lib/modules/$version/kernel/drivers/block
	mkdir -p "$folder"
	for module in "$GUEST"/modules/*; do
		[[ ! -e $module ]] || cp "$module" "$folder/${module##*-}"
	done
	touch "tree/lib/modules/$version"/modules.{order,builtin,builtin.modinfo}
	in_tree depmod "$version"
	# qemu is given the kernel. These make the package's trigger rebuild the initramfs.
	touch tree/boot/{vmlinuz,initrd.img}-"$version"
	echo CONFIG_RD_ZSTD=y >"tree/boot/config-$version"
}

add_settings() {
	echo "UUID=$UUID / ext4 errors=remount-ro 0 1" >tree/etc/fstab
	printf '%s\n' FSTYPE=ext3 RESUME=none COMPRESSLEVEL=1 >tree/etc/initramfs-tools/conf.d/test
	# Such scripts run only while the boot waits for a device.
	install -Dm 755 /dev/stdin tree/etc/initramfs-tools/scripts/local-block/late <<-'EOF'
		#!/bin/sh
		[ "$1" = prereqs ] || MODPROBE_OPTIONS='' modprobe virtio_blk
	EOF
	install -m 755 "$SOURCE/tests/vm/debian_init" tree/sbin/test-init
}

# start_guest TASK INITRAMFS [KERNEL_PARAMETER]...: boots disk.img in the background, as $guest.
start_guest() {
	local parameters="console=ttyS0 loglevel=3 panic=-1 no_timer_check mitigations=off"
	parameters+=" cryptomgr.notests root=UUID=$UUID ro init=/sbin/test-init task=$1 ${*:3}"
	qemu-system-x86_64 -accel tcg -nic none -nodefaults -display none -no-reboot -m 512 \
		-kernel "$GUEST/kernel" -initrd "$PREPARED/$2" -append "$parameters" \
		-serial file:console -drive "file=disk.img,format=raw,if=virtio,cache=unsafe${DRIVE-}" &
	guest=$!
	deadline=$((SECONDS + ${VM_TIMEOUT:-1200}))
	trap 'kill -KILL $guest 2>/dev/null || true' EXIT
}

guest_runs() {
	((SECONDS < deadline)) || fail "the guest ran out of time"
	kill -0 "$guest" 2>/dev/null
}

expect_console() {
	grep -qaE -- "$1" console || fail "the console lacks '$1'"
}

run_guest() {
	start_guest "$@"
	while guest_runs; do
		sleep 0.5
	done
	trap - EXIT
	expect_console '^guest: finished'
	! grep -aE 'EXT4-fs (error|warning)|check failed' console || fail "the boot complained"
}

# The hook removes the job and adds a log, which changes the times of their directories too.
files_of() {
	list_files "$1" | sed -E '/\/(etc\/tune2csum.next-boot|var\/log\/tune2csum.log) /d
		/\/(etc|var\/log) mode=/s/ mtime=[^ ]*//'
}

prepare() {
	mkdir tree
	tar -xf "$GUEST/debian.tar" -C tree
	mount -t proc proc tree/proc
	add_kernel
	add_settings
	cp "$GUEST/package.deb" tree/tmp
	in_tree dpkg --install /tmp/package.deb
	cp "tree/boot/initrd.img-$version" initramfs-tools
	echo BUSYBOX=n >>tree/etc/initramfs-tools/conf.d/test
	in_tree mkinitramfs -o /tmp/klibc-only "$version"
	in_tree dracut --quiet --no-hostonly --nostrip --nohardlink --compress 'zstd -1' \
		--modules 'systemd systemd-initrd dracut-systemd kernel-modules tune2csum' /tmp/dracut "$version"
	mv tree/tmp/{klibc-only,dracut} .
	umount tree/proc
	make_image disk.img 512M -t ext3 -b 4096 -U $UUID -d tree
	run_guest schedule initramfs-tools
	expect_console 'Next, run: tune2csum --at-next-boot -O extent,metadata_csum -E bmap2extent /'
	expect_console 'Scheduled for the next boot: tune2csum -O extent,64bit,metadata_csum'
	! grep -a 'may lack the hook' console || fail "the hook is in the initramfs"
	expect_no_feature disk.img extent
	files_of disk.img >files
	(($(wc -l <files) > 3000))
}

copy_root() {
	cp --sparse=always "$PREPARED/disk.img" .
}

# GRUB compares what it reads there with the tree from which the image was made.
grub_reads() {
	local image=/tmp/${SCRATCH##*/}.img
	ln -f disk.img "$TREE$image"
	in_tree grub-fstest "$image" cmp /boot /boot &&
		in_tree grub-fstest "$image" cmp /usr/bin/bash /usr/bin/bash
}

expect_converted() {
	local feature
	expect_console '^log: The job is done'
	expect_console '^No job is scheduled'
	expect_console '^mount: .* ext4 ro,'
	for feature in extent 64bit metadata_csum; do
		expect_feature disk.img $feature
	done
	files_of disk.img | diff "$PREPARED/files" - >&2
	fsck2csum -fn disk.img
	debugfs -R 'cat /var/log/tune2csum.log' disk.img | grep 'The job is done'
	grub_reads
}

boot_plain_and_only_once() {
	copy_root
	run_guest report initramfs-tools
	expect_console '^log: .*block maps turned into extents'
	expect_converted
	run_guest report initramfs-tools
	! grep -aE '^(log|tune2csum): ' console || fail "the hook ran again"
}

boot_with_a_late_device() {
	copy_root
	run_guest report initramfs-tools modprobe.blacklist=virtio_blk
	expect_console 'Waiting for root file system'
	expect_converted
}

boot_with_the_error_flag() {
	copy_root
	edit_image disk.img 'ssv state 3' 'sif /etc/fstab links_count 2'
	run_guest report initramfs-tools
	expect_converted
}

# Damage without the flag is found by the job alone, which refuses.
boot_as_before_after_a_refusal() {
	copy_root
	edit_image disk.img 'sif /etc/fstab links_count 2'
	run_guest report klibc-only
	expect_console '^log: The check found 1 problem'
	expect_console '^No job is scheduled'
	expect_console '^mount: .* ext3 ro,'
	expect_no_feature disk.img extent
	edit_image disk.img 'sif /etc/fstab links_count 1'
	files_of disk.img | diff "$PREPARED/files" - >&2
}

# kill_guest_when MASK: pulls the plug once the superblock has such an incompat feature. The disk is
# slow, so that each state lasts for many looks.
kill_guest_when() {
	DRIVE=,throttling.iops-write=20 start_guest report initramfs-tools
	until (($(od -An -tu4 -j $((1024 + 0x60)) -N4 disk.img) & $1)); do
		guest_runs || fail "the guest ended before it could be killed"
		sleep 0.05
	done
	kill -KILL "$guest"
	wait "$guest" 2>/dev/null || true
	trap - EXIT
}

boot_after_two_power_cuts() {
	local extent=0x40 fence=0x80000000
	copy_root
	kill_guest_when $extent
	expect_no_feature disk.img metadata_csum
	grub_reads
	kill_guest_when $fence
	expect_feature disk.img FEATURE_I31
	expect_console '\] +[0-9]+% '
	! grub_reads || fail "GRUB reads a fenced file system, so the guard is needless"
	run_guest report initramfs-tools
	expect_converted
}

boot_with_dracut() {
	copy_root
	run_guest report dracut
	expect_converted
}
