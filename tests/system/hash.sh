# shellcheck shell=bash
# Name hashes and case folding, judged by debugfs.

# expect_hashes VERSION [casefold]: of the file `names`.
expect_hashes() {
	LC_ALL=C sed "s/^/dx_hash -h $1 ${2:+-c -e utf8} /" names | debugfs -f - 2>&1 |
		grep -a '^Hash of ' >expected
	expect_equal "$(wc -l <expected)" "$(wc -l <names)"
	name_hash "$@" <names | cmp expected -
}

test_every_length_and_version() {
	local text length version LC_ALL=C
	text=$(printf 'naïve-名前_%d' {1..20})
	for length in {1..255}; do
		echo "${text:0:length}"
	done >names
	for version in {0..5}; do
		expect_hashes "$version"
	done
}

# Each name has twenty characters in a row, from the blocks that have cases, marks or decompositions.
test_case_folding() {
	local range code LC_ALL=C.UTF-8
	for range in 00a0-33ff a640-ad00 f900-ffff 10400-11fff 16a00-16fff 1d100-1e9ff 2f800-2faff \
		e0000-e0200; do
		for ((code = 0x${range%-*}; code <= 0x${range#*-}; code++)); do
			printf '\\U%08x' $code
			((code % 20)) || printf '\\n'
		done
	done >escapes
	printf "$(<escapes)%s\n" end >names
	expect_hashes 1 casefold
}
