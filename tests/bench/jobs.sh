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

stock_upgrade() {
	step 1 e2fsck -fy "$IMAGE"
	step 0 tune2fs -O extent "$IMAGE"
	step 1 e2fsck -fy -E bmap2extent "$IMAGE"
	step 0 resize2fs -b "$IMAGE"
	stock_enable
}
ours_upgrade() { step 0 tune2csum -O extent,64bit,metadata_csum -E bmap2extent "$IMAGE"; }

# On some samples e2fsck leaves errors and needs a second run. Only its first is timed.
stock_repair() { step 4 e2fsck -fy "$IMAGE"; }
ours_repair() { step 1 fsck2csum -fy "$IMAGE"; }

stock_replay() { step 1 e2fsck -p "$IMAGE"; }
ours_replay() { step 1 fsck2csum -p "$IMAGE"; }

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

# read_case JOB[-KIND]: sets the caller's job, kind and count. ext3's files are written, which
# takes room and time, so it has a third as many.
read_case() {
	job=${1%%-*} kind=tree count=$BENCH_FILES
	[[ $1 != *-* ]] || kind=${1#*-}
	[[ $kind != ext3 ]] || count=$((count / 3))
	declare -F "ours_$job" >/dev/null || die "there is no job $job"
}

# job_sample JOB KIND COUNT: prints the path of the sample that the job starts from, if any.
job_sample() {
	case $1-$2 in
	populate-* | format-*) ;;
	repair-*) sample "$2" "$3" damaged ;;
	replay-*) sample "$2" "$3" crashed ;;
	enable-* | upgrade-* | check-ext3) sample "$2" "$3" plain ;;
	*) sample "$2" "$3" checksummed ;;
	esac
}

# prepare JOB KIND COUNT: makes $IMAGE what the job starts from.
prepare() {
	local path
	path=$(job_sample "$@")
	rm -f "$IMAGE"
	[[ -z $path ]] || fresh_copy "$path"
}

# time_job stock|ours JOB KIND COUNT: prints the seconds of all its steps, and the most MiB of any.
# A check changes nothing, so the caller prepares once for all its runs. COLD empties the cache.
time_job() {
	[[ $2 == check ]] || prepare "${@:2}"
	[[ -z ${COLD-} ]] || forget "$IMAGE"
	"$1_$2" | awk '{ seconds += $1; if ($2 > memory) memory = $2 } END { print seconds, memory / 1024 }'
}

# The line whose first number is the median.
median() {
	sort -g | awk '{ line[NR] = $0 } END { print line[int((NR + 1) / 2)] }'
}

# race JOB KIND COUNT: the two take turns. Prints the speed-up, then seconds and MiB for each.
race() {
	local round stock ours
	[[ $1 != check ]] || prepare "$@"
	for ((round = 0; round < BENCH_ROUNDS; round++)); do
		stock=$(time_job stock "$@")
		ours=$(time_job ours "$@")
		echo "$(calculate %f "${stock% *} / ${ours% *}") $ours $stock"
	done | median | awk -v OFS='\t' '{ printf "%.1f\t%.3f\t%.0f\t%.3f\t%.0f\n", $1, $2, $3, $4, $5 }'
	[[ $1 == check ]] || stock_check >/dev/null
}

race_cases() {
	local name job kind count result
	row job speed-up seconds MiB 'e2fsprogs seconds' 'e2fsprogs MiB'
	for name in $1; do
		read_case "$name"
		result=$(race "$job" "$kind" "$count")
		row "$name" "$result"
	done
}

part_jobs() {
	race_cases "$BENCH_JOBS"
}
