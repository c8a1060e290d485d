# shellcheck shell=bash
# Jobs with nothing cached. Only the sample's own pages are dropped, not the machine's.

forget() {
	dd if="$1" iflag=nocache count=0 status=none
}

part_cold() {
	COLD=1 race_cases "$BENCH_COLD"
}

# cold_seconds CHECKER DEVICE
cold_seconds() {
	local round
	for ((round = 0; round < BENCH_ROUNDS; round++)); do
		forget "$2"
		step 0 "$1" -fn "$2"
	done | median | awk '{ printf "%.3f", $1 }'
}

# disk_traffic CHECKER LOOP: the read requests that reach the device, how many of them start before
# the end of the one before, and the MiB that they ask for.
disk_traffic() {
	local major minor
	IFS=: read -r major minor <"/sys/block/${2##*/}/dev"
	forget "$2"
	if ! perf record -q -a -m 4096 -o "$WORK/trace" -e block:block_rq_issue \
		--filter "dev == $((major << 20 | minor))" -- "$1" -fn "$2" >/dev/null 2>&1; then
		echo "counting requests needs perf and the kernel's block tracepoints" >&2
		row - - -
		return
	fi
	perf script -i "$WORK/trace" -F trace:trace | awk '$2 ~ /^R/ {
			for (i = 3; $i != "+"; i++) continue
			requests++
			backward += $(i - 1) < end
			end = $(i - 1) + $(i + 1)
			sectors += $(i + 1)
		}
		END { printf "%d\t%d\t%.0f\n", requests, backward, sectors / 2048 }'
}

part_traffic() {
	local path checker loop on_file on_loop traffic
	path=$(sample tree "$BENCH_FILES" checksummed)
	sync "$path"
	loop=$(losetup --find --show --read-only --direct-io=on "$path")
	echo "$loop" >"$WORK/loop"
	row 'cold check' 'seconds, file' 'seconds, direct-I/O loop' requests 'backward seeks' 'MiB read'
	for checker in fsck2csum e2fsck; do
		on_file=$(cold_seconds $checker "$path")
		on_loop=$(cold_seconds $checker "$loop")
		traffic=$(disk_traffic $checker "$loop")
		row $checker "$on_file" "$on_loop" "$traffic"
	done
	losetup -d "$loop"
	rm "$WORK/loop"
}
