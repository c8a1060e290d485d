# shellcheck shell=bash
# One case of one problem code: its verdict, its repair, what the repair announces, and -p.

# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"

# super_contents IMAGE: the superblock as a line for changes.awk, without what any check moves.
super_contents() {
	dumpe2fs -fh "$1" 2>/dev/null | awk -F ': +' '
		BEGIN { printf "super\tinode=0" }
		/^(Free|Last|Next|Lifetime|Checksum:|MMP_block:| |$)/ { next }
		/^(Journal (features|seq|start|check)|Total journal size|Max trans|Fast commit)/ { next }
		/^Filesystem features/ { gsub(/ /, "=on\t", $2); printf "\t%s=on", $2; next }
		{ gsub(/ /, "_"); sub(/:_*/, "="); printf "\t%s", $0 }
		END { print "" }'
}

# take_finding CODE: the first of its kind that the last run printed.
take_finding() {
	finding=$(grep -m 1 "^{\"record\":\"finding\",\"code\":\"$1\"" "$STDOUT") || fail "no $1 is found"
}

# member NAME: of the finding at hand.
member() {
	[[ $finding =~ \"$1\":(\"([^\"]*)\"|([^,\}]*)) ]] || fail "no $1 in $finding"
	echo "${BASH_REMATCH[2]}${BASH_REMATCH[3]}"
}

# Each caveat of the repair, with the shortest name of its file.
caveats() {
	local code ino
	sed -nE 's/^\{"record":"caveat","code":"([a-z_]+)".*"inode":([0-9]+).*/\1 \2/p' repair.json >caveats
	while read -r code ino; do
		awk -F '\t' -v code="$code" -v ino="inode=$ino" '
			$2 == ino && (!path || length($1) < length(path)) { path = $1 }
			END { print "!" code ":" path }' after
	done <caveats
}

# same_bytes IMAGE IMAGE: unlike cmp, it does not read the holes.
same_bytes() {
	local one other
	one=$(manifest --contents "$1")
	other=$(manifest --contents "$2")
	[[ ${one#* } == "${other#* }" ]] || fail "$1 and $2 differ"
}

# inspect IMAGE REQUEST
inspect() {
	debugfs -c -n -R "$2" "$1" 2>/dev/null
}

# shows REQUEST PATTERN: debugfs's answer about the repaired image.
shows() {
	inspect hurt.img "$1" >answer
	grep -qE -e "$2" answer || fail "'$1' shows no '$2' in: $(<answer)"
}

# rewrote REQUEST...: the repair changed debugfs's answer to one of them.
rewrote() {
	local request
	for request; do
		[[ $(inspect as-hurt.img "$request") == "$(inspect hurt.img "$request")" ]] || return 0
	done
	fail "the repair changed nothing in: $*"
}

# as_it_was COMMAND...: it says the same, and something, about the repaired image and the sound one.
as_it_was() {
	"$@" sound.img >was 2>/dev/null
	"$@" hurt.img 2>/dev/null | diff was - >&2 || fail "'$*' is not as it was"
	[[ -s was ]] || fail "'$*' says nothing"
}

places() {
	dumpe2fs "$1" | grep -oE '(bitmap|table) at [0-9]+'
}

# Each text that can be announced has its effect here. The superblock and the files are compared anyway.
expect_announced_effect() {
	local repair ino block group
	repair=$(member repair) ino=$(member inode) block=$(member block) group=$(member group)
	[[ $repair == null ]] || grep -qF "\"record\":\"repair\",\"repair\":\"$repair\"" repair.json ||
		fail "'$repair' was not carried out"
	case $repair in
	null) ;;
	'correct the superblock')
		expect_status 1 cmp -s -i 1024 -n 1024 as-hurt.img hurt.img
		;;
	'remove what is left of the journal, and go without one')
		expect_no_feature hurt.img has_journal
		shows 'stat <8>' 'Blockcount: 0$'
		;;
	'set the feature, or for casefold clear the flag')
		[[ $(member message) =~ needs\ the\ ([a-z_0-9]+) ]]
		if [[ ${BASH_REMATCH[1]} == casefold ]]; then
			shows "stat <$ino>" 'Flags: 0x[0-9a-f]{1,7}$'
		else
			expect_feature hurt.img "${BASH_REMATCH[1]}"
		fi
		;;
	'move the tables off the bad blocks, where they can move')
		expect_equal "$(dumpe2fs -b hurt.img)" "$block"
		places hurt.img >answer
		expect_status 1 grep -w "$block" answer
		;;
	'take the descriptor from a backup') as_it_was places ;;
	'correct the descriptor')
		expect_status 1 cmp -s -i $((2048 + group * 64)) -n 64 as-hurt.img hurt.img
		as_it_was places
		;;
	'tell the type or link target from the contents, or else clear the inode')
		[[ $(inspect as-hurt.img "stat <$ino>") =~ Type:\ ([a-zA-Z]+) ]]
		inspect hurt.img "stat <$ino>" >answer
		! grep -q "Type: ${BASH_REMATCH[1]} " answer ||
			grep -qP "\tinode=$ino\t.*\ttarget=" after || shows "stat <$ino>" '^Links: 0 '
		;;
	'correct the inode' | 'keep the blocks that can be trusted') rewrote "inode_dump <$ino>" "ex <$ino>" ;;
	'make the size and block count agree with the blocks')
		shows "stat <$ino>" "(^User.* Size|Blockcount): $(member expected)\$"
		;;
	'correct the attributes, or drop those beyond repair') rewrote "inode_dump <$ino>" "block_dump $block" ;;
	'give each claimant its own copy')
		expect_equal "$(contents hurt.img | grep -o 'data=[0-9a-f]*')" \
			"$(contents as-hurt.img | grep -o 'data=[0-9a-f]*')"
		;;
	'recompute the checksum')
		{ cmp -l -i 2048 as-hurt.img hurt.img || :; } >answer
		[[ $(wc -l <answer) == [1-4] ]] || fail "more or less than a checksum was written"
		;;
	'rebuild the resize inode') rewrote 'inode_dump <7>' "block_dump $block" ;;
	'make a new root directory') shows 'ls -p /' '^/2/040755/0/0/\./' ;;
	'correct the directory, keeping each name that can stay')
		rewrote "inode_dump <$ino>" "block_dump -f <$ino> $(member logical)"
		;;
	'make /lost+found') shows 'stat /lost+found' 'Type: directory +Mode: +0700' ;;
	'link it into /lost+found') shows "stat /lost+found/#$ino" "^Inode: $ino " ;;
	'correct the link count') shows "stat <$ino>" "^Links: $(member expected) " ;;
	'make a new journal')
		expect_feature hurt.img has_journal
		shows logdump '^Journal starts at block 0,'
		;;
	'reset the orphan file')
		shows "block_dump -f <$(super_field hurt.img 'Orphan file inode')> $(member logical)" '^1760 .* 04ca 100b '
		;;
	'remove the orphan file, and go without one')
		expect_no_feature hurt.img orphan_file
		shows "stat <$(super_field sound.img 'Orphan file inode')>" '^Links: 0 '
		;;
	'rewrite the MMP block') shows dump_mmp '^magic: 0x4d4d50' ;;
	'rewrite the quota file') rewrote "cat <$ino>" ;;
	'rebuild the bitmaps and counts') as_it_was dumpe2fs_counts ;;
	'rewrite the backups from the primary')
		cmp -i "1024:$((block * 1024))" -n 12 hurt.img hurt.img
		cmp -i "$((1024 + 92)):$((block * 1024 + 92))" -n 28 hurt.img hurt.img
		;;
	*) fail "nothing here checks the announcement '$repair'" ;;
	esac
}

dumpe2fs_counts() {
	dumpe2fs "$1" | grep -oE '^ *Free .*|[0-9]+ free blocks.* directories'
}

# -p writes what -y writes, or nothing. It stops only for a finding that the table does not let it
# repair, and only where e2fsck stops too, unless $STOPS gives the reason.
expect_preen() {
	cp as-hurt.img preened.img
	expect_status "$1|4" fsck2csum --json -fp preened.img
	# shellcheck disable=SC2154
	if ((status != 4)); then
		[[ $(member preen) == true ]] || fail "-p went on, against the table"
		[[ -z ${STOPS-} ]] || fail "-p went on, though $STOPS"
		same_bytes preened.img hurt.img
		return
	fi
	grep -q '"level":"damage".*"preen":false' repair.json || fail "-p stopped, against the table"
	same_bytes preened.img as-hurt.img
	[[ ${STOPS-} ]] || E2FSCK_CONFIG=/dev/null expect_status '4|8|12' e2fsck -fp preened.img
}

# [STOPS=REASON] [ONLY_WE=1] [JUDGE=HELPER] [SEEN_AS=CODE] problem CODE OUTCOME [REQUEST]...
# The requests damage a copy of sound.img; without any, hurt.img is damaged already. OUTCOME is how
# the repaired image differs from sound.img, as for expect_changes, and then each !CAVEAT:PATH.
# SEEN_AS is what -n reports, where only a repair looks closely enough to tell CODE.
# ONLY_WE marks damage that e2fsck overlooks. JUDGE takes its place where it disagrees with Linux.
problem() {
	local finding found verdict=4 repaired=1
	local -x SOURCE_DATE_EPOCH=$EPOCHSECONDS
	echo "== $1" >&2
	(($# == 2)) || hurt "${@:3}"
	cp hurt.img as-hurt.img

	run fsck2csum --json -fn hurt.img
	take_finding "${SEEN_AS:-$1}"
	grep -q '"level":"damage"' "$STDOUT" || verdict=0 repaired=0
	expect_equal "$status" "$verdict"
	same_bytes hurt.img as-hurt.img
	[[ $verdict == 0 || ${ONLY_WE-} ]] || expect_objection "${JUDGE:-expect_clean}" hurt.img

	expect_status "$repaired" fsck2csum --json -fy hurt.img
	cp "$STDOUT" repair.json
	[[ $finding == *'"repair":null'* ]] || take_finding "$1"
	expect_status 0 fsck2csum --json -fn hurt.img
	# A note without a repair stays, and e2fsck refuses what such a note tells of.
	if ((repaired)) || [[ $(member repair) != null ]]; then
		expect_no_output '"record":"finding"'
		"${JUDGE:-expect_clean}" hurt.img
	fi

	[[ super-before -nt sound.img ]] || super_contents sound.img >super-before
	super_contents hurt.img >super-after
	found=$({
		changes hurt.img
		awk -f "$SOURCE/tests/harness/changes.awk" super-before super-after | sort
		caveats
	} | sed '/^$/d' | paste -sd ' ')
	expect_match "$found" "$2"
	expect_announced_effect
	expect_preen "$repaired"
}
