#!/bin/bash
# Puts what tune2csum --at-next-boot needs into the initramfs.
# shellcheck disable=SC2154 # dracut sets the variables

check() {
	require_binaries '@sbindir@/tune2csum' '@sbindir@/fsck2csum'
}

depends() {
	echo rootfs-block
}

# The image is built for the root as it is now. It must check and mount the converted one too.
installkernel() {
	hostonly='' instmods ext4 crc32c
}

install() {
	inst_binary '@sbindir@/tune2csum' /usr/sbin/tune2csum
	inst_binary '@sbindir@/fsck2csum' /usr/sbin/fsck2csum
	inst_script '@bootdir@/tune2csum-boot' /usr/sbin/tune2csum-boot
	inst_multiple cat mkdir mount readlink rm sync
	inst_multiple -o fsck.ext4
	inst_hook pre-mount 90 "$moddir/tune2csum-run.sh"
	inst_hook pre-pivot 10 "$moddir/tune2csum-retire.sh"
	if dracut_module_included systemd; then
		inst_simple "$moddir/order.conf" \
			"$systemdsystemunitdir/dracut-pre-mount.service.d/tune2csum.conf"
	fi
}
