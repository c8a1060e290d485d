#!/bin/sh
# Runs the job of tune2csum --at-next-boot. dracut sources this once the root device is there.
# shellcheck disable=SC2154 # dracut sets the variables

if [ -b "${root#block:}" ] && ! getargbool 0 tune2csum.skip; then
	# Each write makes udev probe the device again, and its links may be gone meanwhile.
	# Progress needs a terminal, which systemd does not give to hooks.
	tune2csum-boot run "$(readlink -f "${root#block:}")" "${root#block:}" \
		"$(getarg rootfstype=)" >/dev/console 2>&1
	udevadm settle
fi
