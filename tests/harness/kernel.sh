# shellcheck shell=bash
# Mounts and loop devices. Whatever a test leaves behind is undone when it ends.

# mount_image IMAGE FOLDER [OPTIONS]: only for images that are clean, or that the kernel left.
# The thread that zeroes inode tables stays off, as it writes at times of its own choosing.
mount_image() {
	local loop=loop,
	[[ ! -b $1 ]] || loop=
	mkdir -p "$2"
	echo "mount $(realpath "$2")" >>"$SCRATCH/undo"
	mount -t ext4 -o "${loop}errors=remount-ro,noinit_itable,${3:-rw}" "$1" "$2"
}

# attach_loop IMAGE [LOSETUP_OPTION]...: prints the device.
attach_loop() {
	local device
	device=$(losetup --find --show "${@:2}" "$1")
	echo "loop $device" >>"$SCRATCH/undo"
	echo "$device"
}

# in_root FOLDER PROGRAM ARGUMENT...: runs a copy of one of ours with that root. A mount namespace
# would keep the mounts of other tests alive after they have unmounted them.
in_root() {
	local file folder
	if [[ ! -e $1/$2 ]]; then
		cp "$BUILD/bin/$2" "$1"
		for file in $(ldd "$1/$2" | grep -o '/[^ ]*'); do
			cp --parents "$file" "$1"
		done
		for folder in dev proc; do
			mkdir "$1/$folder"
			echo "mount $(realpath "$1/$folder")" >>"$SCRATCH/undo"
			mount --bind "/$folder" "$1/$folder"
		done
	fi
	chroot "$1" "/$2" "${@:3}"
}

# kernel_uses FOLDER OPTIONS: Linux also mounts these features when it cannot use them.
kernel_uses() {
	[[ $2 != *fast_commit* || -e /sys/fs/ext4/features/fast_commit ]] &&
		{ [[ $2 != *encrypt* ]] || fill "$1" 1024 encrypted; }
}

# kernel_takes MKE2FS_OPTION...: whether a stock image made so can be used here. Tried once.
kernel_takes() {
	local verdict="$CACHE/kernel $*" probe=$SCRATCH/probe
	((EUID == 0)) && [[ -z ${NO_KERNEL-} ]] || return 1
	if [[ ! -e $verdict ]]; then
		if make_image "$probe.img" 16M -O ^has_journal "$@" &&
			mount_image "$probe.img" "$probe" && kernel_uses "$probe" "$*"; then
			echo yes
		else
			echo no
		fi >"$probe.verdict" 2>/dev/null
		! mountpoint -q "$probe" || umount "$probe"
		mv "$probe.verdict" "$verdict"
	fi
	[[ $(<"$verdict") == yes ]]
}

# need_kernel [MKE2FS_OPTION]...
# shellcheck disable=SC2120
need_kernel() {
	kernel_takes "$@" || skip "needs root, loop devices and a kernel that mounts ext4 $*"
}

# kernel_can_mount IMAGE: whether this kernel has what the image needs.
kernel_can_mount() {
	local feature fields
	fields=$(super_field "$1" '\(Filesystem features\|Block size\)')
	kernel_takes -b "${fields##*$'\n'}" || return 1
	for feature in $fields; do
		case $feature in
		casefold | encrypt | quota | project | verity) kernel_takes -O "$feature" || return 1 ;;
		esac
	done
}
