# shellcheck shell=bash
# The console blocks of the README and the docs are run, and must print what they show.

# What differs from run to run is levelled: numbers, UUIDs, dates and spacing.
level() {
	sed -E -e 's/[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}/0/g' \
		-e 's/\b(Mon|Tue|Wed|Thu|Fri|Sat|Sun) [A-Z][a-z]{2}\b/0/g' \
		-e 's/\b(0x[0-9a-f]+|[0-9a-f]{2}|[0-9a-f]{4}|[0-9a-f]{8})\b/0/g' \
		-e 's/[0-9]+([.,][0-9]+)*( ?[KMGT]?i?B\b)?/0/g' -e 's/[[:space:]]+/ /g; s/^ //; s/ $//'
}

# Each line shown was printed, in that order. More may have been, and "..." stands for anything.
expect_printed() {
	local shown printed
	while IFS= read -r shown; do
		[[ $shown && $shown != ... ]] || continue
		while IFS= read -r printed <&3; do
			[[ $printed != "$shown" ]] || continue 2
			[[ $shown != *...* || $printed != "${shown%%...*}"*"${shown##*...}" ]] || continue 2
		done
		cat "$2" >&2
		fail "$page shows a line that was not printed: $shown"
	done < <(level <"$1") 3< <(level <"$2")
}

# Writes a page's steps to the files N.command and N.shown.
split_page() {
	awk -v folder="$2" '
		/^ *```/ { inside = /```console/; indent = index($0, "`"); next }
		!inside { next }
		{ $0 = substr($0, indent) }
		/^\$ / { step = sprintf("%s/%03d", folder, ++count); printf "" >(step ".shown") }
		/^\$ / || (in_command && /^>( |$)/) { $0 = substr($0, 3); continued = 1 }
		continued { print >(step ".command"); in_command = 1; continued = /\\$/; next }
		{ print >(step ".shown"); in_command = 0 }' "$1"
}

run_page() (
	local page=$1 steps=$PWD/steps step last_status=0
	mkdir "$steps" folder
	split_page "$SOURCE/$page" "$steps"
	cd folder || exit
	for step in "$steps"/*.command; do
		echo "$page: \$ $(<"$step")" >&2
		if [[ $(<"$step") == 'echo $?' ]]; then
			expect_equal "$last_status" "$(<"${step%.*}.shown")"
			last_status=0
			continue
		fi
		((last_status == 0)) || break
		set +o pipefail
		# shellcheck source=/dev/null
		source "$step" >"$steps/printed" 2>&1 || last_status=$?
		expect_printed "${step%.*}.shown" "$steps/printed"
	done
	((last_status == 0)) || fail "$page: a command exited $last_status: $(<"$steps/printed")"
)

# PAGES narrows the run, as in PAGES=docs/json.md.
test_console_blocks() {
	local page pages
	export LC_ALL=C.UTF-8
	pages=${PAGES:-$(cd "$SOURCE" && grep -l '```console' README.md docs/*.md | grep -v damaged-disk)}
	for page in $pages; do
		run_page "$page"
		rm -rf steps folder
	done
}

test_the_page_for_a_damaged_disk() {
	need ddrescue ddrescuelog
	run_page docs/damaged-disk.md
}

test_links_lead_somewhere() {
	local page target links=0
	for page in "$SOURCE"/README.md "$SOURCE"/docs/*.md; do
		while read -r target; do
			[[ -e ${page%/*}/$target ]] || fail "${page##*/} links to $target, which is missing"
			links=$((links + 1))
		done < <(grep -oP '\]\(\K[^):#]+(?=[)#])' "$page" || true)
	done
	((links > 0))
}
