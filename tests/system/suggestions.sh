# shellcheck shell=bash
# The commands that the programs suggest can be pasted, keep the user's options, and lead to an end.

miscounted_image() {
	make_image "$1" 2M -O ^has_journal "${@:2}"
	edit_image "$1" 'sif <11> links_count 7'
}

test_any_name_survives_the_shell_and_json() {
	local name shell
	miscounted_image start.img
	# shellcheck disable=SC2016,SC1003
	for name in 'a'\''$(touch ran)'\''"`touch ran`\' -y $'-\n\'$(touch ran)\e\xff%s\\n' ü $'a\n'; do
		cp start.img "./$name"
		expect_status 4 fsck2csum --json -fn -z "$name.undo" -- "$name"
		expect_equal "$(jq -r '.next // empty' "$STDOUT")" "$(suggested)"
		shell='sh'
		[[ $name != *$'\n' ]] || shell=bash
		expect_status 1 "$shell" -c "$(suggested)"
		expect_clean "./$name"
		[[ -s $name.undo && ! -e ran ]] || fail "the command did something else"
	done
}

test_options_are_kept_and_translated() {
	miscounted_image disk.img -g 1024
	expect_status 4 fsck2csum -pvD -b 1025 -B1024 -j 'j j' -zu --threads=1 -E bmap2extent,journal_only disk.img
	expect_equal "$(suggested)" "fsck2csum -fy -z u -j 'j j' -b 1025 -B 1024 -v --threads 1 -D -E bmap2extent disk.img"
	expect_status 1 tune2csum -O metadata_csum --journal j -z u --threads 1 disk.img
	expect_equal "$(suggested)" 'fsck2csum -f -z u -j j --threads 1 disk.img'
	make_image disk.img 2M -O metadata_csum,^64bit,^has_journal -g 1024
	flip_bits disk.img $(($(inode_offset disk.img lost+found) + 8))
	expect_status 4 debugcsum -R coverage -s 1025 -b 1024 --journal j disk.img
	expect_output '^  fsck2csum -f -j j -b 1025 -B 1024 disk.img$'
	expect_output '^  tune2csum -O 64bit --journal j disk.img$'
}

test_a_command_from_the_library_names_the_offset() {
	make_image part.img 2M -O mmp,^has_journal
	printf '\x50\x4d\x4d\xe2' |
		dd of=part.img bs=1 seek=$(($(super_field part.img 'MMP block number') * 1024 + 4)) conv=notrunc status=none
	cat <(head -c 4096 /dev/zero) part.img >disk.img
	expect_status 1 mke2csum -F -E offset=4k -z undo disk.img
	expect_equal "$(suggested)" "tune2csum -f -E clear_mmp -z undo 'disk.img?offset=4096'"
	expect_status 0 sh -c "$(suggested)"
}

test_a_list_of_partitions_is_quoted() {
	local name=$'-it\'s\n.img'
	need sfdisk
	truncate -s 4M "./$name"
	echo 2048,4096 | sfdisk -q "./$name"
	mke2csum -q "./$name?offset=1048576"
	expect_status 8 fsck2csum -fn -- "$name"
	expect_status 0 sh -c "fsck2csum -fn $(sed -n 's/^ *partition 1, 2 MiB: //p' "$STDERR")"
}

test_names_from_the_disk_start_no_line() {
	mkdir tree
	echo data >tree/$'a\nb\\_c'
	make_image disk.img 2M -O ^has_journal -d tree
	flip_bits disk.img $(($(grep -obUa '\\_c' disk.img | cut -d: -f1) + 1)) 95
	edit_image disk.img 'sif <12> links_count 9'
	expect_status 0 debugcsum -R ls disk.img
	expect_output 'a\\x0ab\\\\\\x00c'
	expect_status 4 fsck2csum -fn disk.img
	expect_output '/a\\x0ab\\\\\\x00c: '
	expect_output "'a\\\\x0ab.*x00c'"
	expect_no_output '^ *b[\]'
	make_image disk.img 2M -O ^has_journal -L $'a\nb'
	expect_refusal disk.img 'label "a\\x0ab"' mke2csum disk.img
}
