# shellcheck shell=bash
# For the tests that fill disk.img from archives.

need_archives() {
	run mke2csum -n -d /dev/null none.img 4M
	! grep -q libarchive "$STDERR" || skip 'needs a build with libarchive'
}

contents() {
	debugfs -R "cat $1" disk.img 2>/dev/null
}

# fill_from ARGUMENT...: a new disk.img, made without a word.
fill_from() {
	rm -f disk.img
	expect_silent mke2csum -q "$@" disk.img 4M
}

# expect_rejected RE ARGUMENT...: no image is made, and the cause is named.
expect_rejected() {
	expect_status 1 mke2csum "${@:2}" rejected.img 4M
	expect_output "$1"
	[[ ! -e rejected.img ]] || fail 'an image was left behind'
}

# members 'f a x,d b': the archive of those members; see tests/tools/archive_of.c. "|" is a comma.
members() {
	tr ',|' '\n,' <<<"$1" | archive_of
}

# noise SIZE: bytes that hardly compress, and are the same each time.
noise() {
	awk -v size="$1" 'BEGIN { for (x = 1; size--;) printf "%c", 33 + (x = x * 16807 % 2147483647) % 94 }'
}
