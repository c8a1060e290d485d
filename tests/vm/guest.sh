# shellcheck shell=dash
# The guest's half of tests/vm/run. Each disk has a folder of its name in /share, where `step`
# says what to do and `settings` describes the file system. The step leaves its `log` and lists
# there, and `passed` if nothing went wrong.

fail() {
	echo "$*" >&2
	exit 1
}

has() {
	case " $FEATURES " in *" $1 "*) ;; *) return 1 ;; esac
}

mount_disk() {
	# Only an fsync commits, so what the journal holds at the crash does not depend on timing.
	mount -t ext4 -o noatime,noinit_itable,commit=3600,errors=remount-ro "/disk/$disk" /mnt
	cd /mnt || exit
	! has encrypt || fsctl key .
}

# Warnings and worse, but not those about a slow clock, which a busy host causes.
expect_quiet_kernel() {
	! dmesg -cr | grep -iE '^<[0-4]>.*(ext4|jbd2|quota|fscrypt|verity|vfs|i/o|warning:)' ||
		fail "the kernel complains"
}

# The folders under kept/, one for each way of storing names that the file system has.
trees() {
	echo plain
	! has casefold || echo folded
	! has encrypt || echo secret
	! has casefold || ! has encrypt || echo folded-secret
}

# each_folder make|find TREE: one block, an index, and in one tree so many names that an index of
# small blocks has two levels.
each_folder() {
	local count
	for count in 3 40 560; do
		[ "$count" != 560 ] || [ "$2" = "$DEEP_TREE" ] || continue
		mkdir -p "kept/$2/$count"
		names "$1" "kept/$2/$count" "$count"
	done
	[ "$INVALID_NAMES" ] || return 0
	mkdir -p "kept/$2/invalid"
	names "$1" "kept/$2/invalid" 30 invalid
}

make_tree() {
	mkdir "kept/$1"
	case $1 in folded*) fsctl casefold "kept/$1" ;; esac
	case $1 in *secret) fsctl encrypt "kept/$1" "$POLICY_FLAGS" ;; esac
	each_folder make "$1"
	seq 9000 >"kept/$1/Numbers"
	echo small >"kept/$1/Small"
	ln -s Small "kept/$1/short-link"
	ln -s "$(printf %0200d 1)" "kept/$1/long-link"
	fsctl xattr "kept/$1/Small" user.long "$(printf %0400d 2)"
	chown 70000:4000000000 "kept/$1/Numbers"
	! has verity || fsctl verity "kept/$1/Numbers"
}

# change_files SEED: all is durable afterwards, by fast commits where there are any.
change_files() {
	local owner
	for owner in 1 2 3; do
		seq "$(($1 % 7 * 300 + owner))" >"busy/owned-$1-$owner"
		chown "$((owner * 1000)):$1" "busy/owned-$1-$owner"
		fsctl fsync "busy/owned-$1-$owner"
	done
	churn busy "$1" "$CHURN_STEPS"
}

# What must outlast the crash and every job. A fast commit does not log a directory's times.
list_files() {
	local tree
	manifest kept
	manifest --contents busy
	stat -c '%n %u:%g' busy/owned-*
	for tree in $(trees); do
		! has verity || fsctl measure "kept/$tree/Numbers"
	done
	! has quota || fsctl quota . | sed -n '/limits=0,0/!s/ bytes.* / /p'
}

# The usage on record is the sum over the files.
expect_true_quota() {
	has quota || return 0
	{
		[ ! -d busy ] || find busy -exec stat -c '%i %b %u %g 7' {} +
		find . -exec stat -c '%i %b %u %g 0' {} +
	} | awk -v types="user group $(! has project || echo project)" '
		!seen[$1]++ {
			for (i = split(types, type); i; i--) {
				bytes[type[i] " " $(i + 2)] += $2 * 512
				inodes[type[i] " " $(i + 2)]++
			}
		}
		END { for (id in bytes) print id, "bytes=" bytes[id], "inodes=" inodes[id] }' |
		sort >/tmp/usage
	fsctl quota . | sed '/bytes=0 inodes=0/d; s/ limits.*//' | sort | diff /tmp/usage - ||
		fail "the quota usage is wrong"
}

# overrun FILE USER KIB: the user's write ends in EDQUOT, after so many KiB.
overrun() {
	: >"$1"
	chown "$2" "$1"
	[ "$(fsctl overrun "$1" "$2")" = "$3" ] || fail "$1 was not stopped at $3 KiB"
	rm "$1"
}

# Linux enforces limits only with these options. One limit comes from aquota.user, and one is new.
expect_enforced_limits() {
	local user limit
	read -r user limit <"$results/carried"
	mount -t ext4 -o noinit_itable,usrquota,prjquota "/disk/$disk" /mnt
	overrun /mnt/limited "$user" $((limit - $(stat -c %b /mnt/given/numbers) / 2))
	mkdir /mnt/project
	fsctl project /mnt/project 9
	fsctl limit /mnt project 9 41 0
	overrun /mnt/project/limited 5000 40
	rmdir /mnt/project
	umount /mnt
}

fill_and_crash() {
	local tree
	[ ! -e "$results/carried" ] || expect_enforced_limits
	mount_disk
	if [ -e "$results/given" ]; then
		manifest --contents given | diff "$results/given" - || fail "the given files differ"
	fi
	expect_true_quota
	mkdir kept busy
	for tree in $(trees); do
		make_tree "$tree"
	done
	[ -z "$THOROUGH" ] || { mkdir kept/shapes && fill kept/shapes 1024; }
	stat -c %i kept/*/40 kept/*/560 >"$results/indexed"
	# e2fsck cannot hash a name that is not UTF-8, and misreads an interior node of an encrypted,
	# casefolded directory. It rejects these indexes as Linux makes them.
	for tree in folded/invalid folded-secret/560; do
		[ ! -d "kept/$tree" ] || stat -c %i "kept/$tree"
	done >"$results/misjudged"
	! has casefold || fsctl casefold busy
	! has project || fsctl project busy 7
	! has project || fsctl limit . project 7 900000 9000
	! has quota || fsctl limit . user 1000 500000 5000
	! has quota || fsctl limit . group 77 600 60
	change_files "$SEED"
	seq 9000 >busy/orphan
	chown 2000:5 busy/orphan
	exec 3<busy/orphan
	rm busy/orphan
	sync -f .
	change_files "$((SEED + 1000))"
	list_files >"$results/files"
	expect_quiet_kernel
	fsctl crash .
}

read_and_write() {
	local tree folder number
	[ ! -e "$results/carried" ] || expect_enforced_limits
	mount_disk
	list_files >/tmp/files
	diff "$results/files" /tmp/files || fail "the files differ"
	for tree in $(trees | grep folded); do
		each_folder find "$tree"
	done
	expect_true_quota
	for folder in kept/*/40 kept/*/560; do
		rm "$folder"/*7
		for number in 1 2 3 4 5 6; do
			echo new >"$folder/Added-$number-$LONG_NAME"
		done
	done
	change_files "$((SEED + 2000))"
	cd /
	umount /mnt
	expect_quiet_kernel
}

LONG_NAME=$(printf %0200d 0)
for results in /share/*; do
	disk=${results##*/}
	(
		set -e
		# shellcheck source=/dev/null
		. "$results/settings"
		"$(cat "$results/step")"
		: >"$results/passed"
	) >"$results/log" 2>&1
	umount /mnt 2>/dev/null
	dmesg -c >>"$results/log"
done
