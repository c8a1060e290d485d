# shellcheck shell=bash
# Disks and memory that fail in the middle of a job. The program must say what failed and how
# things stand, and leave the file system no worse than a power cut would.

# shellcheck source=tests/safety/jobs.sh
source "$SOURCE/tests/safety/jobs.sh"

# expect_honest_failure PATTERN: judges the last run, which was on disk.img.
expect_honest_failure() {
	local failed=1
	[[ ${job[0]} != fsck2csum ]] || failed='4|8|12'
	[[ $status =~ ^($failed)$ ]] || fail "the status is $status, not $failed"
	expect_output "$1"
	if grep -q 'Nothing was written' "$STDERR"; then
		cmp start.img disk.img
	else
		expect_output 'Some changes were already written'
		expect_output 'Next, run'
		expect_recoverable disk.img
	fi
}

# The checker does without some reads: those that only put a path to a finding, and those that look
# for a backup where there need be none.
was_dispensable() {
	[[ $1 == read && ${job[0]} == fsck2csum && $status == 1 ]]
}

# sweep_fault KIND PATTERN STRIDE: fails one call of that kind after another, in ever longer steps.
sweep_fault() {
	local call struck=0
	for ((call = 1 + RANDOM % $3; ; call += $3 + call / $(by_effort 1 8))); do
		copy_image start.img disk.img
		E2CSUM_FAULT=$1:$call run "${job[@]}" --threads 2 disk.img
		! grep -q 'never came' "$STDERR" || break
		if was_dispensable "$1"; then expect_finished disk.img; else expect_honest_failure "$2"; fi
		struck=1
	done
	if ((!struck)); then
		(($3 > 1)) || fail "no $1 was made to fail"
		sweep_fault "$1" "$2" 1
	fi
}

stopped_at_the_options() {
	[[ $status =~ ^(1|8|16)$ ]] && grep -q -e '--help' "$STDERR" && cmp start.img disk.img
}

# A failure that the program can work round is fine, if the job is then complete.
sweep_allocations() {
	local total stride request
	copy_image start.img disk.img
	FRAIL_COUNT=count expect_status "$success" "${job[0]}-frail" "${job[@]:1}" --threads 2 disk.img
	total=$(<count)
	stride=$((total / $(by_effort 6 100) + 1))
	for ((request = 1 + RANDOM % stride; request <= total; request += stride)); do
		echo "== request $request of $total fails" >&2
		copy_image start.img disk.img
		FRAIL_ALLOCATION=$request run "${job[0]}-frail" "${job[@]:1}" --threads 2 disk.img
		if grep -qi 'memory' "$STDERR"; then
			stopped_at_the_options || expect_honest_failure 'memory'
		else
			[[ $status =~ ^($success)$ ]] || fail "the status is $status, with no word of memory"
			expect_finished disk.img
		fi
	done
}

sweep() {
	prepare "$@"
	record_job
	sweep_fault read 'Cannot read (block|at byte) [0-9]+: Connection timed out' "$(by_effort 5 1)"
	sweep_fault write 'Cannot write block [0-9]+: Input/output' "$(by_effort 4 1)"
	sweep_fault flush 'Cannot flush' "$(by_effort 4 1)"
	sweep_allocations
}

test_enable() { tiny=$(by_effort 1 '') sweep enable; }
test_upgrade() { tiny=$(by_effort 1 '') sweep upgrade; }
test_repair() { sweep repair; }
test_disable() { only_thorough && sweep disable; }
test_new_uuid() { only_thorough && sweep uuid -O ea_inode; }
test_rebuild() { only_thorough && sweep rebuild; }
test_journal_replay() { only_thorough && sweep replay; }
test_repair_from_a_backup() { only_thorough && sweep rescue; }

# Past its last safe point the job is finished instead, and then must not say that it was cancelled.
sweep_sigint() {
	local call untouched=0 midway=0
	record_job
	for ((call = 1; ; call += $1)); do
		echo "== SIGINT before transfer $call" >&2
		copy_image start.img disk.img
		FRAIL_SIGINT=$call expect_status "32|$success" "${job[0]}-frail" "${job[@]:1}" --threads 1 disk.img
		grep -q 'frail: SIGINT' "$STDERR" || break
		if ((status != 32)); then
			expect_finished disk.img
		elif grep -q 'Nothing was written' "$STDERR"; then
			((call == 1 + untouched++ * $1)) || fail "an earlier signal was ignored"
			cmp start.img disk.img
		else
			((++midway))
			expect_output 'Next, run: .* -fyD'
			expect_recoverable disk.img
		fi
	done
	((untouched && midway)) || fail "cancelled $untouched times before writing, and $midway times after"
}

test_sigint_during_a_rebuild() {
	tiny=1 prepare rebuild
	edit_image start.img 'symlink roomy/gone nowhere' 'symlink roomy/kept nowhere' 'expand roomy' 'rm roomy/gone'
	list_files start.img >files
	sweep_sigint 1
}

test_sigint_during_a_large_rebuild() {
	only_thorough
	prepare rebuild -O quota
	sweep_sigint 7
}

test_short_and_interrupted_transfers_are_completed() {
	tiny=1 prepare enable
	record_job
	copy_image start.img disk.img
	FRAIL_TRANSFERS=300 expect_status 0 tune2csum-frail -z undo -O metadata_csum disk.img
	expect_finished disk.img
	e2undo undo disk.img
	cmp start.img disk.img
}

# blames_device COMMAND...: from one write after another on, the device keeps none.
blames_device() {
	local first
	for ((first = 1; ; first += $(by_effort 2 1))); do
		copy_image start.img disk.img
		FRAIL_DROP=$first run "$1-frail" "${@:2}" --threads 1 disk.img
		grep -q 'does not keep what is written' "$STDERR" || break
		[[ $status == "$([[ $1 == fsck2csum ]] && echo 8 || echo 1)" ]] || fail "the status is $status"
		expect_no_output 'Next, run|: repaired|^Done|^Made|journal is'
	done
	((first > 1)) || fail "the loss was not noticed"
	[[ $status == [01] && $(super_field disk.img 'Filesystem state') == clean ]] || fail "write $first was lost in silence"
	expect_clean disk.img
}

test_a_device_that_drops_writes_is_blamed() {
	make_image start.img 4M
	blames_device mke2csum -F
	blames_device tune2csum -O metadata_csum
	head -c 1024 /dev/urandom >block
	edit_image start.img 'sif <11> links_count 7' jo 'jw -b 4000 block' jc
	blames_device fsck2csum -fy
	make_image start.img 4M -O mmp
	FRAIL_DROP=1 expect_status 1 tune2csum-frail -L new start.img
	expect_output 'does not keep what is written'
}

test_a_full_host_disk_under_a_sparse_image() {
	tiny=1 prepare enable
	record_job
	sweep_fault full 'Cannot write block [0-9]+: No space left' "$(by_effort 4 1)"

	need_kernel
	make_image host.img 4M -O ^has_journal -m 0
	mount_image host.img host
	cp --sparse=always start.img host/disk.img
	sync host/disk.img
	run dd if=/dev/zero of=host/ballast bs=1k conv=fsync
	run dd if=/dev/zero of=host/crumbs bs=1k oflag=sync
	expect_status 1 "${job[@]}" host/disk.img
	expect_output 'No space left'
	rm host/ballast
	expect_recoverable host/disk.img
}

test_a_failed_format_never_looks_valid() {
	local kind call
	for kind in write flush; do
		for ((call = 1; ; call += $(by_effort 2 1))); do
			make_image disk.img 4M -L old
			copy_image disk.img start.img
			E2CSUM_FAULT=$kind:$call expect_status 1 mke2csum -F disk.img
			! grep -q 'never came' "$STDERR" || break
			expect_output 'Cannot (write block [0-9]+|write at byte [0-9]+|flush)'
			! dumpe2fs -h disk.img &>/dev/null || expect_clean disk.img
		done
	done
}

test_formatting_and_inspecting_without_memory() {
	local command total stride request
	tiny=1 prepare disable
	for command in 'mke2csum-frail -F -d tree disk.img' 'debugcsum-frail -R verify disk.img'; do
		copy_image start.img disk.img
		# shellcheck disable=SC2086
		FRAIL_COUNT=count expect_status 0 $command
		total=$(<count)
		stride=$((total / $(by_effort 15 500) + 1))
		for ((request = 1; request <= total; request += stride)); do
			# shellcheck disable=SC2086
			FRAIL_ALLOCATION=$request expect_status '0|1|8|16' $command
			if ((status)); then expect_output '[Mm]emory'; else expect_clean disk.img; fi
		done
	done
}
