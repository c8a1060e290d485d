# shellcheck shell=bash
# How long fsck2csum --online makes writers wait. Only the sample's own loop mount is frozen.

# pause_seconds on|off: with direct I/O on, the loop device reads the disk and not the host's memory.
pause_seconds() {
	local loop round
	loop=$(losetup --find --show --direct-io="$1" "$IMAGE")
	echo "$loop" >"$WORK/loop"
	mkdir -p "$WORK/root"
	mount -o noinit_itable "$loop" "$WORK/root"
	for ((round = 0; round < BENCH_ROUNDS; round++)); do
		[[ $1 == off ]] || forget "$IMAGE"
		touch "$WORK/root"
		fsck2csum --online --max-pause 600 --json "$WORK/root" | sed -n 's/.*"pause":\([0-9.]*\).*/\1/p'
	done | median
	umount "$WORK/root"
	losetup -d "$loop"
	rm "$WORK/loop"
}

part_pause() {
	local files warm cold
	row files 'pause in seconds, warm' cold
	for files in $((BENCH_FILES / 10)) "$BENCH_FILES"; do
		prepare check tree "$files"
		warm=$(pause_seconds off)
		cold=$(pause_seconds on)
		row "$files" "$warm" "$cold"
	done
}
