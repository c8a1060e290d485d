# shellcheck shell=bash
# Images made and judged by stock e2fsprogs and the kernel.

# make_image FILE SIZE [MKE2FS_OPTION]...: an empty file system. Whatever the host's settings, the
# default is ext4 with 1 KiB blocks, 64bit and uninit_bg, and without metadata_csum.
make_image() {
	rm -f "$1"
	truncate -s "$2" "$1"
	MKE2FS_CONFIG=$SOURCE/tests/harness/mke2fs.conf mke2fs -qF "${@:3}" "$1" >&2
}

# super_field IMAGE NAME: a field as dumpe2fs -h shows it.
super_field() {
	dumpe2fs -fh "$1" 2>/dev/null | sed -n "s/^$2: *//p"
}

has_feature() {
	[[ " $(super_field "$1" 'Filesystem features') " == *" $2 "* ]]
}

expect_feature() {
	has_feature "$1" "$2" || fail "$1 lacks $2"
}

expect_no_feature() {
	! has_feature "$1" "$2" || fail "$1 has $2"
}

# edit_image IMAGE REQUEST...: changes it with debugfs.
edit_image() {
	printf '%s\n' "${@:2}" | debugfs -w -f - "$1" >&2
}

# flip_bits FILE OFFSET [MASK]
flip_bits() {
	local byte
	byte=$(od -An -tu1 -j "$2" -N 1 "$1")
	printf '%b' "\\x$(printf %x $((byte ^ ${3:-1})))" |
		dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

# inode_offset IMAGE PATH: the byte at which an inode starts.
inode_offset() {
	[[ $(debugfs -R "imap $2" "$1" 2>&1) =~ block\ ([0-9]+),\ offset\ (0x[0-9a-f]+) ]] ||
		fail "$1 has no $2"
	echo $((BASH_REMATCH[1] * $(super_field "$1" 'Block size') + BASH_REMATCH[2]))
}

# block_offset IMAGE PATH [LOGICAL_BLOCK]: the byte at which a file's block starts.
block_offset() {
	local block
	block=$(debugfs -R "bmap $2 ${3:-0}" "$1" 2>/dev/null)
	echo $((${block%% *} * $(super_field "$1" 'Block size')))
}

# expect_clean IMAGE: e2fsck exits 0 on some findings, so all that it prints is read too.
expect_clean() {
	local report=$SCRATCH/e2fsck
	local routine='^(e2fsck [0-9]|Pass [1-5]|.*: [0-9]+/[0-9]+ files|$)|could be (narrow|short)er'
	E2FSCK_CONFIG=/dev/null e2fsck -fn "$1" >"$report" 2>&1 || echo "status $?" >>"$report"
	if grep -avE -m 20 "$routine" "$report" >&2; then
		fail "e2fsck finds fault with $1"
	fi
}

fill_through_kernel() {
	local root=$SCRATCH/filling
	local -a extras=()
	! has_feature "$1" encrypt || extras+=(encrypted)
	! has_feature "$1" ea_inode || extras+=(large-xattr)
	# The seed decides where the leaves of an index split, and so how much room each has left.
	edit_image "$1" 'ssv hash_seed 01234567-89ab-cdef-0123-456789abcdef'
	mount_image "$1" "$root"
	fill "$root" "$(super_field "$1" 'Block size')" "${extras[@]}"
	umount "$root"
}

# mke2fs -d takes quadratic time and makes no index, so trees stay small and e2fsck packs them.
fill_without_kernel() {
	local root=$SCRATCH/filling
	mkdir -p "$root"
	fill "$root" 1024
	make_image "$@" -d "$root"
	rm -rf "$root"
	printf '[options]\nindexed_dir_slack_percentage = 0\n' >"$SCRATCH/e2fsck.conf"
	E2FSCK_CONFIG=$SCRATCH/e2fsck.conf e2fsck -fyD "$1" >/dev/null 2>&1 || (($? == 1))
	# As in the kernel's sample, a rebuild has a block to win.
	edit_image "$1" 'expand_dir emptied'
	! has_feature "$1" quota || e2fsck -fy "$1" >/dev/null 2>&1 || (($? == 1))
}

# filled_image FILE SIZE [MKE2FS_OPTION]...: like make_image, with the files of tests/tools/fill.c.
# 16M is enough with 1 KiB blocks, and 64M with 4 KiB. Each kind is made once in a run.
filled_image() {
	local cached lock
	cached=$CACHE/$(echo "${*:2} ${NO_KERNEL-}" | md5sum | cut -c 1-16).img
	exec {lock}>"$cached.lock"
	flock "$lock"
	if [[ ! -e $cached ]]; then
		make_image "$@"
		if kernel_can_mount "$1"; then
			fill_through_kernel "$1"
		else
			fill_without_kernel "$@"
		fi
		expect_clean "$1"
		cp --sparse=always "$1" "$cached"
	fi
	exec {lock}>&-
	cp --sparse=always "$cached" "$1"
}

# list_files IMAGE: a line for each file of a clean image, as the kernel sees it. Where the kernel
# cannot mount it, debugfs reads them; with $ONLY_CONTENTS, in the form of `manifest --contents`.
list_files() {
	local root=$SCRATCH/listing
	expect_clean "$1"
	if kernel_can_mount "$1"; then
		mount_image "$1" "$root" ro
		manifest "$root"
		umount "$root"
	elif [[ -z ${ONLY_CONTENTS-} ]]; then
		read_files "$1"
	else
		mkdir -p "$root"
		debugfs -R "rdump / $root" "$1" >/dev/null 2>&1
		manifest --contents "$root"
		rm -rf "$root"
	fi
}

# expect_files IMAGE LIST: the image is clean, and holds what list_files once wrote to LIST.
expect_files() {
	list_files "$1" >"$SCRATCH/files"
	diff "$2" "$SCRATCH/files" | cut -c 1-200 | sed -n 1,20p >&2 || fail "the files of $1 differ"
}

# exercise_image IMAGE: the kernel, if it can, adds and removes names in each top directory.
exercise_image() {
	local root=$SCRATCH/exercise folder number
	expect_clean "$1"
	kernel_can_mount "$1" || return 0
	mount_image "$1" "$root"
	for folder in "$root"/*/; do
		[[ $folder != */encrypted/ ]] || continue
		find "$folder" -maxdepth 1 -type f -name '*7' -delete
		for number in {1..20}; do
			echo "$number" >"$folder/added-by-the-kernel-under-a-name-of-some-length-$number"
		done
	done
	umount "$root"
	expect_clean "$1"
}

# small_image FILE [MKE2FS_OPTION]...: a few files of each kind in three groups, to be damaged.
small_image() {
	local i
	mkdir -p tree/dir/sub tree/big
	head -c 30000 /dev/urandom >tree/file
	echo small >tree/dir/small
	ln -s "$(printf 'x%.0s' {1..100})" tree/slow
	ln -s file tree/fast
	mkfifo tree/pipe
	for i in {1..60}; do
		ln tree/dir/small "tree/big/a-name-that-is-long-enough-to-fill-blocks-$i"
	done
	for i in {0..9}; do
		printf x | dd of=tree/scattered bs=1 seek=$((i * 20480)) conv=notrunc status=none
	done
	make_image "$1" 5M -N 128 -g 2048 -d tree "${@:2}"
	edit_image "$1" 'ea_set /file user.small yes' "ea_set /dir/small user.large $(printf 'v%.0s' {1..300})"
	expect_status '0|1' e2fsck -fyD "$1"
	expect_status 0 fsck2csum -fn "$1"
}
