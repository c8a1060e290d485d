# shellcheck shell=bash
# What a repair costs: its preview, its list, its logs and its closing line. `run` has every
# damaged image of the other tests judged too.

# shellcheck source=tests/harness/wrong_views.sh
source "$SOURCE/tests/harness/wrong_views.sh"

# listed: the last run's list, as FATE:[OLD>]PATH on one line.
listed() {
	jq -r 'select(.record == "file") |
		"\(.fate):\(if .old_path then .old_path + ">" else "" end)\(.path)"' "$STDOUT" | paste -sd ' '
}

# costs LIST: -n and -y both give it.
costs() {
	expect_unchanged hurt.img expect_status 4 fsck2csum --json -fn hurt.img
	expect_match "$(listed)" "$1"
	expect_json '.record == "summary" and .preview and .result == "damaged" and .repaired == 0'
	expect_status 1 fsck2csum --json -fy hurt.img
	expect_match "$(listed)" "$1"
	expect_json '.record == "summary" and .preview == false'
	expect_clean hurt.img
}

# many_files COUNT KEPT: /many holds so many, and hurt.img has lost the inodes of all but KEPT.
many_files() {
	mkdir -p tree/many
	(cd tree/many && seq -f 'f%05g' "$1" | xargs touch)
	mke2csum -q -b 1024 -I 128 -N $(($1 + 64)) -O ^has_journal -d tree sound.img 8M
	cp sound.img hurt.img
	head -c $((($1 - $2) * 128)) /dev/zero |
		dd of=hurt.img seek="$(inode_offset sound.img /many/f00001)" oflag=seek_bytes conv=notrunc status=none
}

test_each_fate() {
	start -O metadata_csum
	hurt 'clri /file'
	costs removed:/file
	hurt 'sif /file block[5] 99999999'
	costs cut_short:/file
	hurt 'sif /file size 10'
	costs changed:/file
	hurt 'sif /file links_count 2'
	costs changed:/file
	hurt 'unlink /file'
	costs "lost_found:/lost+found/#$(number_of /file)"
	cp sound.img hurt.img
	overwrite $(($(inode_offset sound.img /file) + 8)) 'noise!!!'
	costs unverified:/file
	cp sound.img hurt.img
	flip_bits hurt.img $(($(inode_offset sound.img /file) + 5)) 64
	costs recovered:/file
}

test_names_below_a_directory() {
	local moved
	start
	moved="lost_found:/lost+found/#$(number_of /dir)"
	hurt 'unlink /dir'
	costs "$moved $moved/small $moved/sub"
	hurt 'ln /pipe /dir/pipe' 'clri /pipe' 'unlink /pipe' 'unlink /dir'
	costs "removed:${moved#*:}/pipe $moved $moved/small $moved/sub"
}

test_names_in_a_directory_that_comes_back() {
	local path
	start -O metadata_csum
	hurt 'ln /pipe /dir/pipe' 'unlink /pipe'
	for path in /pipe /dir; do
		overwrite "$(inode_offset sound.img $path)" "$(printf '\\0%.0s' {1..256})"
	done
	expect_status 1 fsck2csum --json -fy hurt.img
	expect_equal "$(listed | grep -o 'removed:[^ ]*')" removed:/dir/pipe
}

# The directory keeps the name that its ".." gives, which is itself out of reach.
test_old_path_is_one_that_could_be_reached() {
	start
	hurt 'mkdir /dir/sub/deep' 'ln /dir/sub /second' 'unlink /dir'
	expect_status 1 fsck2csum --json -fy hurt.img
	expect_json '.old_path == "/second/deep" and (.path | endswith("/sub/deep"))'
}

test_name_that_changes() {
	start
	overwrite "$(grep -abo scattered hurt.img | sed -n '1s/:.*//p')" 'sc/'
	costs 'renamed:/sc/ttered>/sc_ttered'
}

test_file_without_name_or_inode() {
	start
	hurt 'unlink /file' "clri <$(number_of /file)>"
	expect_status 1 fsck2csum -fy hurt.img
	expect_output "^  inode $(number_of /file), whose name is lost too\$"
	expect_output '^hurt.img: repaired with losses, .*; 1 removed$'
}

test_external_journal() {
	start -O ^has_journal
	make_image journal.img 2M -O journal_dev
	edit_image hurt.img 'feature has_journal' "ssv journal_uuid $(super_field journal.img 'Filesystem UUID')" 'clri /file'
	expect_status 4 fsck2csum --json -fn -j journal.img hurt.img
	expect_equal "$(listed)" removed:/file
	expect_status 1 fsck2csum --json -fy -j journal.img hurt.img
	expect_equal "$(listed)" removed:/file
}

test_harmless_repair_lists_nothing() {
	start
	hurt 'freeb 1'
	expect_status 1 fsck2csum -fy hurt.img
	expect_output '^hurt.img: repaired, .* blocks$'
	expect_no_output leaves
}

test_screen_has_a_summary_and_logs_have_all() {
	many_files 150 0
	echo earlier >hurt.img.log
	expect_status 1 fsck2csum -fy -E log_filename=%N.log,problem_log=records hurt.img
	expect_equal "$(grep -c '^  /many/f' "$STDOUT")" 100
	expect_output '^  \.\.\. and 50 more'
	expect_equal "$(tail -n 1 hurt.img.log)" "$(tail -n 1 "$STDOUT")"
	expect_output '^hurt.img: repaired with losses, .*; 150 removed$'
	expect_equal "$(head -n 1 hurt.img.log)" earlier
	expect_equal "$(grep -c 'which is not in use' hurt.img.log)" 150
	sed -n 's/^  \/many\///p' hurt.img.log | diff - <(ls tree/many)
	jq -r 'select(.fate == "removed").path[6:]' records | diff - <(ls tree/many)
}

test_log_that_fails_loses_nothing() {
	local log
	many_files 150 0
	mv hurt.img as-hurt.img
	for log in log_filename=missing/log problem_log=/dev/full log_filename=hurt.img; do
		cp as-hurt.img hurt.img
		expect_status 1 fsck2csum -fy -E "$log" hurt.img
		expect_output 'warning: The log .* cannot be written'
		expect_equal "$(grep -c '^  /many/f' "$STDOUT")" 150
		expect_equal "$(stat -c %s hurt.img)" "$(stat -c %s as-hurt.img)"
	done
}

test_large_share() {
	local mode
	many_files 150 120
	for mode in -n -p; do
		expect_unchanged hurt.img expect_status 4 fsck2csum -f $mode -E log_filename=log hurt.img
		expect_output '30 of the 15[0-9] files, which is a large share'
		expect_output 'Make a copy'
		expect_output '; a repair would leave 30 removed$'
		expect_output '^Next, run: fsck2csum -fy -z [0-9a-f]{8}.undo -E log_filename=log hurt.img$'
	done
	cp hurt.img as-hurt.img
	expect_status 1 bash -c "$(sed -n 's/^Next, run: //p' "$STDERR")"
	e2undo ./*.undo hurt.img
	cmp as-hurt.img hurt.img

	# -p stops at the file without a name, and then tells what all of the repair would cost.
	edit_image hurt.img 'unlink /many'
	expect_unchanged hurt.img expect_status 4 fsck2csum -fp hurt.img
	expect_output 'a repair would leave 30 removed, 121 moved to lost\+found$'
	expect_output 'large share'
}

test_small_share_is_preened() {
	many_files 150 145
	expect_status 4 fsck2csum -fn hurt.img
	expect_output '^Next, run: fsck2csum -fy hurt.img$'
	expect_status 1 fsck2csum -fp hurt.img
	expect_output '^  /many/f00005$'
	expect_output '; 5 removed$'
}

test_leavings_of_a_crash_are_no_large_share() {
	local -a edits=()
	local i
	many_files 60 60
	for i in {10..29}; do
		edits+=("unlink /many/f000$i" "sif /many/f000$((i + 20)) dtime @1700000000" "sif /many/f000$((i + 20)) links_count 0")
	done
	hurt "${edits[@]}"
	expect_status 1 fsck2csum -fp hurt.img
	expect_output '; 20 removed, 20 moved to lost\+found$'
}

test_journal_that_is_dropped() {
	start
	edit_image hurt.img 'feature needs_recovery'
	wipe_blocks "$(block_of '<8>')" 1
	expect_status 1 fsck2csum -fy hurt.img
	expect_output '^hurt.img: repaired with losses, .*; changes in the journal lost$'
}

# The entry for the last file is what saves it, and is found after more than 50,000 like it.
test_limit_of_findings_costs_no_file() {
	local table
	mkdir -p tree/many
	seq -f 'tree/many/f%05g' 50100 | xargs touch
	echo precious >tree/many/last
	mke2csum -q -b 4096 -I 128 -N 51200 -O ^has_journal -d tree hurt.img 256M
	edit_image hurt.img 'sif /many/last links_count 0'
	table=$(inode_offset hurt.img /many/f00001)
	head -c $((50100 * 128)) /dev/zero | dd of=hurt.img bs=64K seek="$table" oflag=seek_bytes conv=notrunc status=none
	expect_status 1 fsck2csum --json --threads 1 -fy hurt.img
	expect_equal "$(grep -c '"fate":"removed"' "$STDOUT")" 50100
	expect_output '"record":"omitted","code":"entry_free_inode","count":100'
	expect_equal "$(debugfs -R 'cat /many/last' hurt.img)" precious
}

# The judge passes over what it cannot open, so it must be seen to work.
test_judge_sees_the_list() {
	start
	hurt 'unlink /dir'
	expect_equal "$(judge_losses -fy hurt.img)" 3
}

test_files_that_left_no_trace() {
	many_files 200 100
	wipe_blocks "$(dumpe2fs sound.img 2>/dev/null | awk '/Inode bitmap at/ { print $4; exit }')" 2000
	expect_status 4 fsck2csum -fn hurt.img
	expect_output '20[0-9] gone without a trace'
	expect_output 'Next, run: fsck2csum -fy -z'
	make_image hurt.img 5M -O metadata_csum -g 2048 -N 1024 -d tree
	scribble $((2000 * 1024))
	expect_status 4 fsck2csum --json -fn -b 2049 hurt.img
	expect_json '.record == "summary" and .large_loss and has("untraced") and .untraced == null'
	expect_status 1 fsck2csum -fy -b 2049 hurt.img
	expect_output 'repaired with losses.*an unknown number gone'
}
