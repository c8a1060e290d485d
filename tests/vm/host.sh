# shellcheck shell=bash
# The host's steps in tests/vm/run. Each runs in a folder named KIND or KIND.PLAN, on its disk.img.
# The folder `guest` in there travels to tests/vm/guest.sh and back.

# shellcheck source=tests/harness/convert.sh
source "$SOURCE/tests/harness/convert.sh"

# format_image FILE SIZE OPTION...: like make_image, but ours, and with files in it.
format_image() {
	mkdir -p tree/given/names
	names make tree/given/names 60
	seq 9000 >tree/given/numbers
	manifest --contents tree/given >guest/given
	expect_status 0 mke2csum -b 1024 -d tree "${@:3}" "$1" "$2"
	expect_clean "$1"
}

# grown_image FILE SIZE OPTION...: an ext2 with small inodes and a limit in aquota.user, which one
# command then gives all that it lacks.
grown_image() {
	mkdir -p tree/given/names
	names make tree/given/names 60
	seq 9000 >tree/given/numbers
	manifest --contents tree/given >guest/given
	visible_quota_file tree/aquota.user user 4000 100
	echo 4000 100 >guest/carried
	make_image "$@" -t ext2 -I 128 -d tree
	edit_image "$1" 'sif given/numbers uid 4000'
	expect_status 0 tune2csum --upgrade -I 256 -j -O quota,project,orphan_file "$1"
	expect_equal "$(super_field "$1" 'Inode size' | xargs)" 256
	expect_clean "$1"
}

# prepare DEEP_TREE MAKER OPTION...
prepare() {
	local size=24M fast_kib=512 invalid=1 policy=0
	[[ $* != *'-b 4096'* ]] || size=96M fast_kib=2048
	# A fast commit that finds no room becomes a full one, and leaves none to replay.
	[[ $* != *fast_commit* ]] || set -- "$@" -J "fast_commit_size=$fast_kib"
	[[ $* != *strict* ]] || invalid=
	# This policy makes the keys depend on the UUID and the inode numbers.
	[[ $* != *stable_inodes* ]] || policy=8
	mkdir guest
	"$2" disk.img "$size" -g 4096 "${@:3}"
	echo fill_and_crash >guest/step
	cat >guest/settings <<-EOF
		FEATURES='$(super_field disk.img 'Filesystem features')'
		INVALID_NAMES=$invalid POLICY_FLAGS=$policy DEEP_TREE=$1
		THOROUGH=${THOROUGH-} SEED=${SEED:-1} CHURN_STEPS=$((${THOROUGH:+170 + }30))
	EOF
}

show_guest_log() {
	[[ -e guest/log ]] || fail "the guest died"
	cat guest/log >&2
}

expect_guest_passed() {
	show_guest_log
	[[ -e guest/passed ]] || fail "the guest objects"
}

# Stands in for e2fsck in expect_clean, which goes by what is printed. Drops what e2fsck says of
# the indexes that it is known to misjudge. With checksums it may give up at one.
lenient_e2fsck() {
	local inodes
	inodes=$(paste -sd '|' guest/misjudged)
	{ command e2fsck "$@" 2>&1 || (($? == 4 || $? == 12)); } |
		sed -E "/HTREE directory inode ($inodes)[: ]|still has errors/d
			/^Directory inode ($inodes), .*offset 0: directory corrupted/,/aborted/d"
}

expect_sound() {
	# shellcheck disable=SC2317
	[[ ! -s guest/misjudged ]] || e2fsck() { lenient_e2fsck "$@"; }
	expect_clean disk.img
	expect_status 0 fsck2csum -fn disk.img
}

replay() {
	expect_guest_passed
	rm guest/passed guest/log
	echo read_and_write >guest/step
	expect_feature disk.img needs_recovery
	cp --sparse=always disk.img crashed.img
	expect_status '0|4' fsck2csum -fn --json disk.img
	expect_json '.record == "summary" and .damage == 0'
	expect_json '.record == "recovery" and .replayed and .orphans_deleted > 0'
	! has_feature disk.img fast_commit || expect_json '.record == "recovery" and .fast_commits > 0'
	# Only recovery runs, so that no repair hides a fault of it.
	expect_status '0|1' fsck2csum -p -E journal_only disk.img
	expect_equal "$(super_field disk.img 'Filesystem state')" clean
	expect_sound
}

# start_from KIND.PLAN
start_from() {
	local kind=../${1%.*}
	[[ ! -e $kind/failed ]] || fail "there is no replayed image to start from"
	cp -R --sparse=always "$kind/guest" "$kind/disk.img" .
}

follow_plan() {
	local job plan=${1#*.}
	start_from "$1"
	for job in ${plan//+/ }; do
		"job_$job"
		expect_sound
	done
}

expect_accepted() {
	expect_guest_passed
	expect_sound
}

job_nothing() { :; }

job_convert() {
	if has_feature disk.img metadata_csum; then
		expect_status 0 tune2csum -O ^metadata_csum disk.img
		expect_no_feature disk.img metadata_csum
	else
		expect_status 0 tune2csum -O metadata_csum disk.img
		expect_feature disk.img metadata_csum
	fi
}

job_upgrade() {
	expect_status 0 tune2csum --upgrade disk.img
	expect_feature disk.img 64bit
}

job_new_uuid() {
	local uuid=01234567-89ab-cdef-0123-456789abcdef
	if has_feature disk.img stable_inodes; then
		expect_refusal disk.img stable_inodes tune2csum -U $uuid disk.img
	else
		expect_status 0 tune2csum -U $uuid disk.img
		expect_equal "$(super_field disk.img 'Filesystem UUID')" $uuid
	fi
}

job_rebuild() {
	expect_status 0 fsck2csum -fyD --json disk.img
	expect_json '.record == "rebuild" and .directories > 0'
}

# overwrite OFFSET COUNT
overwrite() {
	dd if=/dev/zero of=disk.img bs=1 seek="$1" count="$2" conv=notrunc status=none
}

# Damage that costs no file: a link count, bitmaps, the quota's header, and the first indexes.
job_repair() {
	local inode
	edit_image disk.img 'sif kept/plain/Small links_count 9' 'freei kept/plain/Numbers' \
		"freeb $(debugfs -R 'bmap kept/plain/Numbers 0' disk.img 2>/dev/null)"
	! has_feature disk.img quota || overwrite "$(block_offset disk.img '<3>')" 8
	while read -r inode; do
		overwrite $(($(block_offset disk.img "<$inode>") + 24)) 40
	done <guest/indexed
	expect_status 1 fsck2csum -fy disk.img
}

# The controls. Each does harm that only the guest gets to judge, and names the objection.
sabotage() {
	start_from "$1"
	"${1#*.}" >objection
}

expect_rejected() {
	show_guest_log
	[[ ! -e guest/passed ]] || fail "the guest has no objection"
	grep -qaEf objection guest/log || fail "the objection is not: $(<objection)"
}

lose_fast_commits() {
	local first offset
	first=$(($(super_field disk.img 'Total journal blocks') - $(super_field disk.img 'Fast commit length') + 1))
	# debugfs may not open the image before its replay.
	offset=$(block_offset disk.img '<8>' "$first")
	cp --sparse=always ../quota/crashed.img disk.img
	overwrite "$offset" 64
	expect_status '0|1' fsck2csum -fy disk.img
	echo 'the files differ'
}

miscount_quota() {
	requota disk.img add 1000 1024 0
	echo 'the quota usage is wrong'
}

change_the_hash() {
	edit_image disk.img 'ssv hash_seed random'
	echo '^manifest: .*No such file'
}

clear_a_casefold_flag() {
	edit_image disk.img 'sif kept/folded/3 flags 0x80000'
	echo '^names: .*No such file'
}

overwrite_verity_data() {
	overwrite "$(block_offset disk.img kept/plain/Numbers)" 1
	echo 'FILE CORRUPTED'
}

# Nothing that the guest does fails for this, so only its kernel's log tells.
leave_it_unchecked() {
	edit_image disk.img 'ssv state 0'
	echo 'the kernel complains'
}
