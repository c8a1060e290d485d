# shellcheck shell=bash
# The contracts that all four programs keep.

readonly PROGRAMS=(mke2csum tune2csum fsck2csum debugcsum)
declare -rA USAGE_STATUS=([mke2csum]=1 [tune2csum]=1 [fsck2csum]=16 [debugcsum]=16)
declare -rA FAILURE_STATUS=([mke2csum]=1 [tune2csum]=1 [fsck2csum]=8 [debugcsum]=8)
declare -rA DRY_RUN=([mke2csum]=-nF [tune2csum]=-l [fsck2csum]=-fn [debugcsum]=-Rverify)

test_help() {
	local program
	for program in "${PROGRAMS[@]}"; do
		expect_status 0 "$program" --help
		expect_output "^Usage: $program "
		expect_no_output '.{81}'
		expect_status 0 "$program" -V
		expect_output "^$program \(e2csumprogs\) [0-9]"
		expect_status 0 "$program" -V --json
		expect_json ".record == \"version\" and .program == \"$program\""
	done
}

test_mistakes_are_named() {
	local program
	for program in "${PROGRAMS[@]}"; do
		expect_status "${USAGE_STATUS[$program]}" "$program"
		expect_output "$program --help"
		expect_status "${USAGE_STATUS[$program]}" "$program" disk.img --threads 0
		expect_output 'Option --threads'
		expect_status "${USAGE_STATUS[$program]}" "$program" --nonsense disk.img --json
		expect_json '.code == "usage" and (.message | contains("--nonsense"))'
	done
}

test_what_we_lack_is_refused_by_name() {
	local program state option key refused=0
	make_image disk.img 4M
	for program in "${PROGRAMS[@]}"; do
		while IFS=$'\t' read -r state option key _; do
			[[ $state == lacking ]] || continue
			[[ $key != - ]] || key=
			expect_refusal disk.img "option $option${key:+ $key} is not supported" \
				"$program" disk.img "$option" ${key:+"$key"}
			((++refused))
		done < <("$program" --list-options)
	done
	((refused)) || fail "no program lists an option that it lacks"
}

test_an_error_escapes_the_device_name() {
	local program name=$'no/such\e[31m\xff'
	for program in "${PROGRAMS[@]}"; do
		expect_status "${FAILURE_STATUS[$program]}" "$program" "${DRY_RUN[$program]}" "$name" --json
		expect_json '.record == "error" and .device == "no/such\u001b[31m\\xff" and (.written | not)'
		expect_no_output $'\e'
	done
}

test_json_and_offsets_everywhere() {
	local program
	make_image inner.img 4M -O metadata_csum
	cat <(head -c 1M /dev/zero) inner.img >disk.img
	for program in "${PROGRAMS[@]}"; do
		expect_unchanged disk.img \
			expect_status 0 "$program" 'disk.img?offset=1048576' "${DRY_RUN[$program]}" --json
		expect_json '.record != "error"'
	done
}

test_lost_output_is_a_failure() {
	local program
	for program in "${PROGRAMS[@]}"; do
		expect_status "${FAILURE_STATUS[$program]}" bash -c "$program --help >/dev/full"
		expect_output 'Standard output'
	done
}

test_a_job_outlives_its_reader() {
	local pipe unread
	make_image disk.img 4M
	mkfifo fifo
	exec {pipe}<>fifo
	exec {unread}>fifo {pipe}>&-
	tune2csum -O metadata_csum disk.img 1>&"$unread" 2>&1
	expect_feature disk.img metadata_csum
	expect_clean disk.img
}

test_closed_streams_do_not_reach_the_device() {
	make_image disk.img 4M -O ^64bit
	tune2csum -O metadata_csum disk.img <&- >&- 2>&-
	cmp -n 1024 disk.img /dev/zero
	expect_feature disk.img metadata_csum
	expect_clean disk.img
}
