# shellcheck shell=bash
# Cuts the power during every job that writes. The disk keeps all that was flushed, and any
# subset of the blocks written since. docs/safety.md says what must hold then.

# shellcheck source=tests/safety/jobs.sh
source "$SOURCE/tests/safety/jobs.sh"

# cut_power FROM LOG TO PHASE first|random NUMBER: see tests/tools/power_cut.c.
cut_power() {
	echo "== $2 is cut in phase $4, $5 $6" >&2
	copy_image "$1" "$3"
	power_cut "$2" "${unit:-1024}" "$3" "${@:4}"
}

start() {
	prepare "$@"
	start_prepared
}

# Sets $pieces to the size of each phase.
start_prepared() {
	record_job
	mapfile -t pieces < <(power_cut log "${unit:-1024}")
	cut_power start.img log cut.img "${#pieces[@]}" first 0
	cmp cut.img finished.img || fail "some writes are missing from the log"
}

cut_at_every_flush() {
	local phase
	for ((phase = 1; phase < ${#pieces[@]}; phase++)); do
		cut_power start.img log cut.img "$phase" first 0
		expect_recoverable cut.img
	done
}

cut_at_every_write() {
	local phase count
	for phase in "${!pieces[@]}"; do
		for ((count = 1; count <= pieces[phase]; count++)); do
			cut_power start.img log cut.img "$phase" first "$count"
			expect_recoverable cut.img
		done
	done
}

# at_random COUNT JUDGE: spreads the cuts evenly over the phases that have more than one piece.
at_random() {
	local round phase first=$RANDOM
	local -a divisible=()
	for phase in "${!pieces[@]}"; do
		((pieces[phase] < 2)) || divisible+=("$phase")
	done
	for ((round = 0; round < $1; round++)); do
		phase=$(((round * ${#divisible[@]} + first % ${#divisible[@]}) / $1))
		cut_power start.img log cut.img "${divisible[phase]}" random "$RANDOM"
		"$2" cut.img
	done
}

cut_the_rerun_too() {
	local phases
	copy_image "$1" rerun.img
	rm -f rerun.log
	E2CSUM_RECORD=rerun.log expect_status "$success" "${job[@]}" rerun.img
	phases=$(power_cut rerun.log "${unit:-1024}" | wc -l)
	cut_power "$1" rerun.log twice.img $((RANDOM % (phases ? phases : 1))) random "$RANDOM"
	expect_recoverable twice.img
}

# The kernel does not keep up what the job had prepared, so the rerun must not rely on it.
use_before_the_rerun() {
	if ! (expect_clean "$1") 2>/dev/null && { [[ $boot == anything ]] || ! boots "$1"; }; then
		return
	fi
	exercise_image "$1"
	list_files "$1" >used
	expect_status "$success" "${job[@]}" "$1"
	expect_files "$1" used
}

# sweep JOB [MKE2FS_OPTION]...
sweep() {
	start "$@"
	[[ -z ${THOROUGH-} ]] || cut_at_every_flush
	at_random "$(by_effort 3 40)" expect_recoverable
	at_random "$(by_effort 1 15)" cut_the_rerun_too
	at_random "$(by_effort 1 10)" use_before_the_rerun
}

test_enable() { sweep enable; }
test_disable() { sweep disable; }
test_rebuild() { sweep rebuild; }
test_upgrade() { sweep upgrade -I 128; }
test_growing_inodes() { sweep inodes; }
test_new_uuid() { sweep uuid -O ea_inode; }
test_journal_replay() { sweep replay; }
test_repair() { sweep repair; }
test_repair_from_a_backup() { sweep rescue; }

# The rerun must save the same files, from whatever evidence the cut has left.
test_recovery() {
	local name unit=512
	for name in copies strays; do
		start "$name"
		"$(by_effort cut_at_every_flush cut_at_every_write)"
		at_random "$(by_effort 3 40)" expect_recoverable
	done
}

test_every_write_of_enable() {
	tiny=1 start enable
	cut_at_every_write
}

test_every_flush_of_the_other_conversions() {
	local name
	for name in disable upgrade uuid; do
		tiny=1 start "$name"
		"$(by_effort cut_at_every_flush cut_at_every_write)"
	done
}

# e2fsck accepts an empty orphan file, so fsck2csum judges too. Either may run before the rerun.
expect_whole_hidden_files() {
	local checker
	for checker in e2fsck fsck2csum true; do
		copy_image "$1" again.img
		if [[ $checker != e2fsck ]]; then
			NO_JUDGE=1 expect_status '0|1' "$checker" -p again.img
		elif boots again.img; then
			expect_files again.img files
		fi
		expect_finishes again.img
		expect_status 0 fsck2csum -fn again.img
	done
}

# A kernel may mount the start of a job and not its result, and the lists must still compare.
list_without_kernel() {
	export NO_KERNEL=1 ONLY_CONTENTS=1
}

# The short form cuts the job that does everything only once, behind the fence.
test_hidden_files_come_and_go() {
	local name phase tiny=1 size=3M group=1024
	list_without_kernel
	for name in add_hidden drop_hidden $(by_effort '' resize_orphans) everything; do
		start "$name"
		for ((phase = 1; phase < ${#pieces[@]}; phase++)); do
			cut_power start.img log cut.img "$phase" first 0
			if [[ $name != everything || ${THOROUGH-} ]]; then
				"$(by_effort expect_recoverable expect_whole_hidden_files)" cut.img
			elif has_feature cut.img FEATURE_I31; then
				expect_finishes cut.img
				break
			fi
		done
		at_random "$(by_effort 1 12)" expect_whole_hidden_files
		at_random "$(by_effort 0 6)" cut_the_rerun_too
	done
}

test_adding_hidden_files_on_more_kinds() {
	list_without_kernel
	sweep_kinds add_hidden '-t ext2' '-O metadata_csum,ea_inode'
}

test_dropping_hidden_files_with_checksums() {
	list_without_kernel
	sweep_kinds drop_hidden '-O metadata_csum'
}

test_everything_at_once() {
	list_without_kernel
	sweep_kinds everything '-O ^filetype'
}

test_torn_sectors() {
	local name unit=512
	for name in enable $(by_effort '' 'disable upgrade uuid rebuild replay repair'); do
		prepare "$name"
		[[ ${job[0]} != tune2csum ]] || job+=(--atomic-write 512)
		start_prepared
		at_random "$(by_effort 3 60)" expect_recoverable
	done
}

# sweep_kinds JOB OPTIONS...: a sweep for each kind of file system.
sweep_kinds() {
	local options
	only_thorough
	for options in "${@:2}"; do
		echo "== $1 with $options" >&2
		# shellcheck disable=SC2086
		sweep "$1" $options
	done
}

test_enable_on_more_kinds() {
	sweep_kinds enable '-t ext2 -I 128' '-O ^uninit_bg,^flex_bg,^64bit' '-O meta_bg,^resize_inode' \
		'-O quota,project' '-O orphan_file,inline_data' '-O encrypt,ea_inode'
}

test_disable_on_more_kinds() {
	sweep_kinds disable '-O orphan_file,metadata_csum_seed,ea_inode' '-O meta_bg,^resize_inode'
}

test_rebuild_on_more_kinds() {
	sweep_kinds rebuild '-O quota,project' '-O ^metadata_csum,^extent,^64bit'
}

test_upgrade_on_more_kinds() {
	sweep_kinds upgrade '-O has_journal' '-O ^resize_inode -g 512' '-O meta_bg,^resize_inode -g 512'
}

test_growing_inodes_on_more_kinds() {
	sweep_kinds inodes '-t ext2' '-t ext3 -g 512' '-O meta_bg,^resize_inode -g 512' \
		'-O quota,orphan_file,ea_inode,^flex_bg' '-O bigalloc -C 4096 -g 512'
}

test_narrowing() { sweep_kinds narrow '-g 512' '-O meta_bg,^resize_inode -g 512'; }
test_new_uuid_on_more_kinds() { sweep_kinds uuid '-O metadata_csum_seed' '-O ^metadata_csum'; }

test_large_blocks_and_clusters() {
	local size=64M group=4096 unit=4096
	sweep_kinds enable '-b 4096' '-b 4096 -O bigalloc -C 16384 -g 1024'
}
