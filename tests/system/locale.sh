# shellcheck shell=bash
# The German catalogue, in a locale that the test builds for itself.

use_german() {
	[[ -d $BUILD/gen/locale/de ]] || skip 'needs msgfmt'
	localedef -i de_DE -f UTF-8 "$PWD/de_DE.UTF-8" || skip 'needs the de_DE locale source'
	german=(env LOCPATH="$PWD" LC_ALL=de_DE.UTF-8 TEXTDOMAINDIR="$BUILD/gen/locale")
}

test_only_messages_are_translated() {
	local program
	use_german
	for program in mke2csum tune2csum fsck2csum debugcsum; do
		expect_status 0 "${german[@]}" "$program" --help
		expect_output "^Aufruf: $program "
	done

	# This message has a 64-bit number in it, which gettext must match at run time.
	expect_status 16 "${german[@]}" fsck2csum --threads x disk.img
	expect_output 'keine ganze Zahl von 1 bis 4294967295'
	truncate -s 4M disk.img
	expect_status 1 "${german[@]}" tune2csum -O metadata_csum disk.img
	expect_output 'Es wurde nichts geschrieben'

	expect_status 16 "${german[@]}" fsck2csum --threads x disk.img --json
	expect_json '.message | contains("not a whole number")'
	expect_status 0 "${german[@]}" mke2csum -m 0.5 disk.img
	edit_image disk.img 'sif / links_count 9'
	expect_status 4 "${german[@]}" fsck2csum -fn --json disk.img
	jq -c 'del(.seconds)' "$STDOUT" >in-german
	expect_status 4 fsck2csum -fn --json disk.img
	jq -c 'del(.seconds)' "$STDOUT" | diff in-german -
}
