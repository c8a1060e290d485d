# shellcheck shell=bash
# How the cost of each file, name or extent changes with their number. Linear growth reads 1.0.

# ours_median JOB KIND COUNT: seconds and MiB.
ours_median() {
	local round
	[[ $1 != check ]] || prepare "$@"
	for ((round = 0; round < BENCH_ROUNDS; round++)); do
		time_job ours "$@"
	done | median
}

# growth JOB KIND SMALL LARGE
growth() {
	local small large
	small=$(ours_median "$1" "$2" "$3")
	large=$(ours_median "$1" "$2" "$4")
	awk -v OFS='\t' -v OFMT=%.2f -v name="$1, $2: $3 to $4" -v factor="$(calculate %f "$4 / $3")" '{
		printf "%s\t%.3f\t%.3f\t%.2f\t", name, $1, $3, $3 / $1 / factor
		printf "%.0f\t%.0f\t%.2f\n", $2, $4, $4 / $2 / factor
	}' <<<"$small $large"
}

# growth_counts KIND COUNT: the small and the large size.
growth_counts() {
	case $1 in
	names) echo $(($2 / 2)) $(($2 * 2)) ;;
	links) echo "$2" $(($2 * 4)) ;;
	extents) echo $(($2 / 4)) "$2" ;;
	*) echo "$2" $(($2 * BENCH_SCALE)) ;;
	esac
}

# The last row compares with e2fsck instead: its "small" columns are e2fsck's.
empty_disk() {
	local size result
	size=$(tebibytes 15)
	result=$(race check empty "$size")
	awk -v size="$size" '{
		printf "check, empty %d GiB: e2fsck to ours\t%s\t%s\t%.2f\t", size, $4, $2, $2 / $4
		printf "%s\t%s\t%.2f\n", $5, $3, $3 / $5
	}' <<<"$result"
}

part_scale() {
	local name job kind count small large
	row case 'seconds, from' to 'each, times' 'MiB, from' to 'each, times'
	for name in $BENCH_GROWTH; do
		read_case "$name"
		read -r small large < <(growth_counts "$kind" "$count")
		growth "$job" "$kind" "$small" "$large"
	done
	empty_disk
}
