# shellcheck shell=bash
# Asking debugcsum about disk.img.

# ask STATUS REQUEST [OPTION]...
ask() {
	expect_status "$1" debugcsum --json -R "$2" "${@:3}" disk.img
}

# answer FILTER: what jq makes of each record of the last answer, on one line.
answer() {
	jq -r "$1" "$STDOUT" | paste -sd' '
}

# scribble OFFSET [SIZE]: more damage than flipped bits explain.
scribble() {
	printf 'Z%.0s' $(seq "${2:-8}") | dd of=disk.img bs=1 seek="$1" conv=notrunc status=none
}

# expect_one_bad KIND OFFSET [OPTION]...
expect_one_bad() {
	ask 4 checksums "${@:3}"
	expect_equal "$(answer 'select(.ok | not) | .kind, .offset')" "$1 $2"
}
