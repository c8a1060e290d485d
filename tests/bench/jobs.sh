# shellcheck shell=bash
# Each job, as e2fsprogs' manuals lay it out and as we do it. They work on $IMAGE.

# step WORST_STATUS COMMAND...: prints its seconds and KiB.
step() {
	local seconds memory status
	read -r seconds memory status < <(measure "${@:2}" 2>"$WORK/errors")
	((status <= $1)) || die "${*:2} exited $status: $(<"$WORK/errors")"
	echo "$seconds $memory"
}

stock_check() { step 0 e2fsck -fn "$IMAGE"; }
ours_check() { step 0 fsck2csum -fn "$IMAGE"; }

stock_rebuild() { step 1 e2fsck -fyD "$IMAGE"; }
ours_rebuild() { step 1 fsck2csum -fyD "$IMAGE"; }

stock_enable() {
	step 1 e2fsck -fy "$IMAGE"
	step 0 tune2fs -O metadata_csum "$IMAGE"
	stock_rebuild
}
ours_enable() { step 0 tune2csum -O metadata_csum "$IMAGE"; }

stock_disable() {
	step 1 e2fsck -fy "$IMAGE"
	step 0 tune2fs -O ^metadata_csum "$IMAGE"
}
ours_disable() { step 0 tune2csum -O ^metadata_csum "$IMAGE"; }

readonly FORMAT=(-qF -t ext4 -O 'metadata_csum,64bit')
stock_populate() { step 0 mke2fs "${FORMAT[@]}" -d "$BENCH_TREE" "$IMAGE" 8G; }
ours_populate() { step 0 mke2csum "${FORMAT[@]}" -d "$BENCH_TREE" "$IMAGE" 8G; }

# 8 TiB goes with a million files.
stock_format() { step 0 mke2fs "${FORMAT[@]}" "$IMAGE" "$(tebibytes 8)G"; }
ours_format() { step 0 mke2csum "${FORMAT[@]}" "$IMAGE" "$(tebibytes 8)G"; }

# tebibytes N: in GiB, and smaller in step with a sample of under a million files.
tebibytes() {
	echo $((BENCH_FILES < 1000000 ? 1 + $1 * 1024 * BENCH_FILES / 1000000 : $1 * 1024))
}

# time_job stock|ours JOB SHAPE COUNT: prints the seconds of all its steps, and the most MiB of any.
time_job() {
	case $2 in
	populate | format) rm -f "$IMAGE" ;;
	enable) fresh_copy "$3" "$4" plain ;;
	*) fresh_copy "$3" "$4" checksummed ;;
	esac
	"$1_$2" | awk '{ seconds += $1; if ($2 > memory) memory = $2 } END { print seconds, memory / 1024 }'
}

# The line whose first number is the median.
median() {
	sort -g | awk '{ line[NR] = $0 } END { print line[int((NR + 1) / 2)] }'
}

# race JOB SHAPE COUNT: the two take turns. Prints the speed-up, then seconds and MiB for each.
race() {
	local round stock ours
	for ((round = 0; round < BENCH_ROUNDS; round++)); do
		stock=$(time_job stock "$@")
		ours=$(time_job ours "$@")
		echo "$(calculate %f "${stock% *} / ${ours% *}") $ours $stock"
	done | median | awk -v OFS='\t' '{ printf "%.1f\t%.3f\t%.0f\t%.3f\t%.0f\n", $1, $2, $3, $4, $5 }'
	[[ $1 == check ]] || stock_check >/dev/null
}

part_jobs() {
	local job result
	row job speed-up seconds MiB 'e2fsprogs seconds' 'e2fsprogs MiB'
	for job in $BENCH_JOBS; do
		result=$(race "$job" tree "$BENCH_FILES")
		row "$job" "$result"
	done
}
