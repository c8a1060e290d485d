# shellcheck shell=bash
# The man pages and the completion agree with the option tables.

readonly PROGRAMS=(mke2csum tune2csum fsck2csum debugcsum)

manual_of() {
	echo "$SOURCE/${1/fsck2csum/fsck}/$1.8"
}

# table_rows PROGRAM STATES: the options, and the keys of their lists, a line each.
table_rows() {
	"$1" --list-options | awk -F'\t' -v states="^($2)$" '$1 ~ states { print $3 == "-" ? $2 : $3 }' |
		sort -u
}

# The words that head the items of a manual's lists.
manual_items() {
	sed -n '/^\.It /{s/\\&//g; s/\\-/-/g; s/Fl /-/g; s/[ =]/\n/g; p}' "$(manual_of "$1")" | sort -u
}

test_manuals_are_clean() {
	local program
	need mandoc
	for program in "${PROGRAMS[@]}"; do
		mandoc -T lint -W warning "$(manual_of "$program")"
	done
}

test_manuals_describe_every_option_and_no_other() {
	local program
	for program in "${PROGRAMS[@]}"; do
		table_rows "$program" shown >wanted
		grep -qx -- --json wanted
		expect_equal "$program lacks: $(manual_items "$program" | comm -13 - wanted)" "$program lacks: "
		table_rows "$program" 'shown|hidden|lacking' >known
		expect_equal "$program invents: $(manual_items "$program" | grep '^-.' | comm -23 - known)" \
			"$program invents: "
	done
}

# offers LINE: what Tab offers at its end, a line each.
offers() {
	# shellcheck source=scripts/completion.bash
	source "$SOURCE/scripts/completion.bash"
	COMP_LINE=$1 COMP_POINT=${#1} COMP_WORDBREAKS=' =:' _e2csum "${1%% *}"
	printf '%s\n' "${COMPREPLY[@]}" | sort
}

test_completion_offers_every_option() {
	local program option
	for program in "${PROGRAMS[@]}"; do
		for option in $(offers "$program -"); do
			printf '%s\n' "$option"
			offers "$program $option "
		done | sed 's/=$//' | sort -u >offered
		table_rows "$program" shown >wanted
		grep -qx -- --json wanted
		expect_silent comm -23 wanted offered
		table_rows "$program" lacking >refused
		offers "$program -" >offered
		expect_silent comm -12 offered refused
	done
}

test_completion_of_values() {
	expect_equal "$(offers 'tune2csum -nO extent,^64')" 'extent,^64bit'
	expect_equal "$(offers 'mke2csum -E stride=4,nodis')" '4,nodiscard'
	expect_equal "$(offers 'mke2csum -E root_o')" 'root_owner='
	expect_equal "$(offers 'fsck2csum --thr')" '--threads'
	offers 'fsck2csum -f /dev/' >offered
	expect_status 1 grep . offered
}

test_comparison_with_e2fsprogs_names_every_option() {
	local program word
	for program in "${PROGRAMS[@]}"; do
		sed -n -e '/^All four/p' -e "/^## .* and $program/,/^## /p" "$SOURCE/docs/e2fsprogs.md" >section
		table_rows "$program" 'shown|lacking' | grep . >words
		while read -r word; do
			grep -qE -- "[\` ]${word//-/[-_]}[\` ]" section || fail "docs/e2fsprogs.md lacks $program $word"
		done <words
	done
}
