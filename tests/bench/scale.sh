# shellcheck shell=bash
# How the cost of each file, name or extent changes with their number. Linear growth reads 1.0.

# ours_median JOB SHAPE COUNT: seconds and MiB.
ours_median() {
	local round
	for ((round = 0; round < BENCH_ROUNDS; round++)); do
		time_job ours "$@"
	done | median
}

# growth JOB SHAPE SMALL LARGE
growth() {
	local small large
	small=$(ours_median "$1" "$2" "$3")
	large=$(ours_median "$1" "$2" "$4")
	awk -v OFS='\t' -v OFMT=%.2f -v name="$1, $2: $3 to $4" -v factor="$(($4 / $3))" '{
		printf "%s\t%.3f\t%.3f\t%.2f\t", name, $1, $3, $3 / $1 / factor
		printf "%.0f\t%.0f\t%.2f\n", $2, $4, $4 / $2 / factor
	}' <<<"$small $large"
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
	local job
	row case 'seconds, from' to 'each, times' 'MiB, from' to 'each, times'
	for job in check enable; do
		growth $job tree "$BENCH_FILES" $((BENCH_FILES * BENCH_SCALE))
	done
	for job in check enable rebuild; do
		growth $job names $((BENCH_FILES / 2)) $((BENCH_FILES * 2))
	done
	for job in check enable; do
		growth $job links "$BENCH_FILES" $((BENCH_FILES * 4))
		growth $job extents $((BENCH_FILES / 4)) "$BENCH_FILES"
	done
	empty_disk
}
