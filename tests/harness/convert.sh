# shellcheck shell=bash
# Shared by the tests of tune2csum.

# converts OPTION...: tune2csum succeeds on disk.img, which keeps the files listed in `before`.
converts() {
	expect_status 0 tune2csum "$@" disk.img
	expect_files disk.img before
	expect_equal "$(super_field disk.img 'Filesystem state')" clean
	expect_backup_agrees disk.img
}

# start_filled SIZE [MKE2FS_OPTION]...
start_filled() {
	filled_image disk.img "$@"
	list_files disk.img >before
}

expect_backup_agrees() {
	local block fields='^(Filesystem (features|UUID)|Group desc|Reserved GDT|Checksum seed)'
	block=$(dumpe2fs "$1" 2>/dev/null | sed -n 's/.*Backup superblock at \([0-9]*\).*/\1/p' | sed -n 1p)
	[[ $block ]] || return 0
	expect_equal "$(dumpe2fs -h -o "superblock=$block" -o "blocksize=$(super_field "$1" 'Block size')" "$1" |
		grep -E "$fields")" "$(dumpe2fs -h "$1" | grep -E "$fields")"
}

# counting_bytes COUNT: data in which no two blocks are alike.
counting_bytes() {
	{ seq 100000000 999999999 || :; } | head -c "$1"
}

# leave_free IMAGE BLOCKS: takes up all but about so many blocks, with a file that holds data.
leave_free() {
	local size free
	size=$(super_field "$1" 'Block size')
	free=$(super_field "$1" 'Free blocks')
	# A block map takes one more block for every size/4.
	has_feature "$1" extent || free=$((free - free * 4 / size - 3))
	counting_bytes $(((free - $2) * size)) >ballast
	edit_image "$1" 'write ballast ballast'
	! has_feature "$1" quota || expect_status '0|1' e2fsck -fy "$1"
}

# cut_at_flush N OPTION...: disk.img as a run leaves it that stops at its Nth flush.
cut_at_flush() {
	E2CSUM_FAULT=flush:$1 expect_status 1 tune2csum "${@:2}" disk.img
}

# stop_behind_fence OPTION...: leaves disk.img with the fence just raised.
stop_behind_fence() {
	local flush
	cp --sparse=always disk.img unfenced.img
	for flush in {1..40}; do
		cp --sparse=always unfenced.img disk.img
		cut_at_flush "$flush" "$@"
		! has_feature disk.img FEATURE_I31 || return 0
	done
	fail "no fence went up"
}

# visible_quota_file FILE user|group ID KIB: as quotacheck leaves one, with a hard limit for that id.
# KIB is below 256.
visible_quota_file() {
	local image=$SCRATCH/quota.img inode=3
	[[ $2 == user ]] || inode=4
	make_image "$image" 1M -O quota,^has_journal
	edit_image "$image" 'mkdir owned' "sif owned uid $3" "sif owned gid $3"
	expect_status 1 e2fsck -fy "$image"
	debugfs -R "dump <$inode> $1" "$image" 2>/dev/null
	# The first leaf follows the header and four tree blocks. This is in its second record.
	flip_bits "$1" $((5 * 1024 + 16 + 72 + 32)) "$4"
}
