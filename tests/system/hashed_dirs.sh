# shellcheck shell=bash
# Directories that are both encrypted and casefolded. Linux and e2fsck want different limits in the
# nodes of their indexes, so e2fsck cannot judge one of two levels.

# shellcheck source=tests/safety/hashed.sh
source "$SOURCE/tests/safety/hashed.sh"
# shellcheck source=tests/safety/jobs.sh
source "$SOURCE/tests/safety/jobs.sh"
# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"

# shellcheck source=tests/harness/convert.sh
source "$SOURCE/tests/harness/convert.sh"

# start_hashed COUNT [TUNE2CSUM_OPTION]...: disk.img with an index as Linux makes it.
start_hashed() {
	hashed_image disk.img "$1"
	hashed_names disk.img >names
	expect_equal "$(wc -l <names)" "$1"
	expect_status 0 fsck2csum -fyD disk.img
	(($# < 2)) || expect_status 0 tune2csum "${@:2}" disk.img
}

# start_foreign [TUNE2CSUM_OPTION]...: the same with e2fsck's index, whose first node is full.
start_foreign() {
	start_hashed 390 "$@"
	E2FSCK_CONFIG=/dev/null expect_status '0|1' e2fsck -fyD disk.img
	expect_equal "$(node_limits disk.img)" $(($# ? 126 : 127))
}

is_right() {
	expect_hashed "$1" names
	expect_status 0 fsck2csum -fn "$1"
}

test_the_node_limit_of_e2fsck_is_found_and_repaired() {
	local options
	for options in '' -Ometadata_csum; do
		start_foreign ${options:+"$options"}
		expect_status 4 fsck2csum --json -fn disk.img
		expect_json '.code == "index_node_limit"'
		expect_status 1 fsck2csum -fp disk.img
		is_right disk.img
	done
}

test_nodes_that_linux_refuses() {
	local logical offset bytes
	start_hashed 390
	while read -r logical offset bytes _; do
		cp disk.img hurt.img
		overwrite $(($(block_offset disk.img /secret "$logical") + offset)) "$bytes"
		expect_status 1 fsck2csum --json -fy hurt.img
		expect_json '.code == "index_broken"'
		is_right hurt.img
	done <<-'EOF'
		0 28 \x01 hashes in the entries, but no SipHash
		131 8 \x7c limit
		131 10 \x00 no entries
		131 10 \x7f more than the limit
		131 12 \x83 it points to itself
	EOF
}

test_every_conversion_corrects_the_node_limit_of_e2fsck() {
	local change
	start_foreign
	for change in metadata_csum ^uninit_bg ^64bit; do
		cp disk.img changed.img
		expect_status 0 tune2csum -O "$change" changed.img
		is_right changed.img
	done
	start_foreign -O metadata_csum
	expect_status 0 tune2csum -O ^metadata_csum disk.img
	is_right disk.img
}

# survives_cuts BOOTS OPTION...: cuts at flushes, and with random sectors of a phase. e2fsck -p
# ends in one of the statuses BOOTS, and leaves no wrong limit where Linux would mount.
survives_cuts() {
	local phase how
	local -a job=(tune2csum --atomic-write 512 "${@:2}") pieces
	cp disk.img finished.img
	rm -f log
	E2CSUM_RECORD=log expect_status 0 "${job[@]}" finished.img
	is_right finished.img
	mapfile -t pieces < <(power_cut log 512)
	for ((phase = $(by_effort 1 0); phase < ${#pieces[@]}; phase += $(by_effort 3 1))); do
		for how in 'first 0' "random $phase"; do
			[[ $how == first* || ${pieces[phase]} -gt 8 ]] || continue
			echo "== phase $phase, $how" >&2
			cp disk.img cut.img
			# shellcheck disable=SC2086
			power_cut log 512 cut.img "$phase" $how
			cp cut.img booted.img
			E2FSCK_CONFIG=/dev/null expect_status "$1" e2fsck -p booted.img
			((status >= 8)) || expect_hashed booted.img names
			expect_status 0 "${job[@]}" cut.img
			is_right cut.img
			expect_equal "$(super_field cut.img 'Filesystem features')" \
				"$(super_field finished.img 'Filesystem features')"
		done
	done
}

test_power_cuts_while_enabling_beside_two_levels() {
	start_hashed 390
	survives_cuts '0|4|8|12' -O metadata_csum
}

test_power_cuts_while_disabling_beside_two_levels() {
	start_hashed 390 -O metadata_csum
	survives_cuts '0|4|8|12' -O ^metadata_csum
}

test_power_cuts_beside_one_level_need_no_fence() {
	start_hashed 12
	survives_cuts '0|1' -O metadata_csum
	cp finished.img disk.img
	survives_cuts '0|1' -O ^metadata_csum
}

test_fsck_finishes_behind_the_fence() {
	local change
	start_hashed 390
	for change in metadata_csum ^metadata_csum; do
		stop_behind_fence -O "$change"
		expect_status 1 fsck2csum -p disk.img
		is_right disk.img
		expect_equal "$(has_feature disk.img metadata_csum || echo ^)metadata_csum" "$change"
	done
}

# free_entry LENGTH NAME_LENGTH: the only block of an empty /secret gets one, after "..".
free_entry() {
	local block
	hashed_image hurt.img 0
	block=$(block_offset hurt.img /secret)
	overwrite $((block + 16)) '\x0c\x00'
	overwrite $((block + 28)) "\\x$(printf %x "$1")\\x00\\x$(printf %x "$2")"
	overwrite $((block + 28 + $1)) "\\x$(printf %x $((232 - $1)))\\x03"
}

test_free_entries_need_room_for_hashes_too() {
	free_entry 20 4
	expect_status 0 fsck2csum -fn hurt.img
	free_entry 16 0
	is_repaired dir_broken
	free_entry 20 5
	is_repaired dir_broken
}

test_one_name_with_two_stored_hashes_is_a_duplicate() {
	hashed_image hurt.img 2
	LC_ALL=C sed -i 's/10001hash/00001hash/' hurt.img
	is_repaired entry_duplicate
	expect_equal "$(hashed_names hurt.img | wc -l)" 1
	expect_status 0 debugfs -R 'stat /lost+found/#14' hurt.img
	expect_output FIFO
}

# Left by -O metadata_csum, with the fence just raised.
test_a_state_of_version_2_is_still_finished() {
	gunzip <"$SOURCE/tests/data/fence-v2.img.gz" >disk.img
	expect_equal "$(od -An -tu1 -j $((1024 + 0x3AC + 8)) -N 4 disk.img | xargs)" '2 0 16 0'
	expect_status 0 tune2csum --json -O metadata_csum disk.img
	expect_json '.finished == ["checksums"]'
	expect_feature disk.img metadata_csum
	expect_equal "$(node_limits disk.img) $(hashed_names disk.img | wc -l)" '125 390'
	expect_status 0 fsck2csum -fn disk.img
}
