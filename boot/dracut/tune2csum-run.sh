#!/bin/sh
# Runs the job of tune2csum --at-next-boot. dracut sources this once the root device is there.

tune2csum_run() (
	# Under systemd, dracut may never have read the kernel's root=, and there may be none.
	name=${root:-$(getarg root=)}
	name=$(label_uuid_to_dev "${name:-/dev/gpt-auto-root}")
	[ -b "$name" ] || return 0
	# Each write makes udev probe the device again, and its links may be gone meanwhile.
	# Progress needs a terminal, which systemd does not give to hooks.
	tune2csum-boot run "$(readlink -f "$name")" "$name" "$(getarg rootfstype=)" >/dev/console 2>&1
	udevadm settle
)

getargbool 0 tune2csum.skip || tune2csum_run
