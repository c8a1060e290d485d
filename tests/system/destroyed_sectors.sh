# shellcheck shell=bash
# Random sectors of metadata are destroyed on file systems that the kernel filled and aged, and both
# checkers repair a copy. harness/survivors.awk counts what became of the files.
# `make check-recovery` runs many more trials, and prints the table of docs/recovery.md.

list_tree() {
	local failed=0
	mount_image "$1" root ro
	aging list root || failed=1
	umount root
	return $failed
}

# age SEED MKE2FS_OPTION...: four mounts, each shorter than the last, leave outdated copies in the
# journal. With CRASH=1 the last ends in a crash, after a sync.
age() {
	local round
	need_kernel "${@:2}"
	make_image aged.img 48M -N 2048 -g 8192 "${@:2}"
	for round in 1 2 3 4; do
		mount_image aged.img root
		aging work root $(($1 % 16000 * 4 + round)) $((800 >> (round - 1)))
		if [[ $round == 4 && ${CRASH-} ]]; then
			sync -f root
			churn root crash
		fi
		umount root
	done
	cp aged.img replayed.img
	mount_image replayed.img root
	umount root
	list_tree replayed.img >before
	rm -f metadata.img
	e2image -r replayed.img metadata.img 2>/dev/null
}

# The log would be most of the metadata. Only its first blocks stay among what may be harmed, and
# none of it after a crash, since nothing can bring back a transaction that was not replayed.
spare_the_log() {
	local size block count
	has_feature aged.img has_journal || return 0
	size=$(super_field aged.img 'Block size')
	debugfs -R 'stat <8>' aged.img 2>/dev/null | grep -oE '\([0-9-]+\):[0-9-]+' |
		awk -F '[-():]' -v kept="$([[ ${CRASH-} ]] && echo 0 || echo 16)" '
			NF == 6 && $3 >= kept { skip = $2 < kept ? kept - $2 : 0; print $5 + skip, $6 - $5 + 1 - skip }' |
		while read -r block count; do
			fallocate -p -o $((block * size)) -l $((count * size)) metadata.img
		done
}

is_mountable() {
	e2fsck -fn repaired.img >verdict 2>&1 && ! grep -v Optimize verdict | grep '? no$' >&2
}

count_fates() {
	awk -v by_inode="$1" -f "$SOURCE/tests/harness/survivors.awk" before after report
}

repair_with_ours() {
	cp harmed.img repaired.img
	judge_repair fsck2csum -fy repaired.img
	fsck2csum -fy repaired.img >report 2>&1 || (($? == 1)) || return
	is_mountable && list_tree repaired.img >after && count_fates 0
}

# e2fsck often needs more than one run, and may keep an inode of noise that it or Linux rejects. Its
# files count all the same.
repair_with_e2fsck() {
	local -i runs=3
	cp harmed.img repaired.img
	: >report
	while ((runs--)); do
		e2fsck -fy repaired.img >>report 2>&1 || true
		is_mountable || continue
		list_tree repaired.img >after || break
		count_fates 1
		return
	done
	rm -rf copied
	mkdir copied
	debugcsum -R 'rdump --as-is / copied' repaired.img >&2 || true
	aging list copied >after
	count_fates 1
}

# compare NAME MKE2FS_OPTION...: a new file system for every 25 trials.
compare() {
	local trial seed faults=0
	local -a ours theirs
	for ((trial = 0; trial < ${TRIALS:-2}; trial++)); do
		seed=$((${SEED:-1} * 1000 + ${FIRST_TRIAL:-0} + trial))
		if ((trial == 0 || seed % 25 == 0)); then
			age $((seed / 25)) "${@:2}"
			spare_the_log
		fi
		cp aged.img harmed.img
		aging harm harmed.img metadata.img "$seed" >harms
		repair_with_e2fsck >counts 2>/dev/null
		read -ra theirs <counts
		if repair_with_ours >counts; then
			read -ra ours <counts
			echo "$1 ${ours[*]} ${theirs[*]}" >>"${RESULTS:-results}"
			((ours[0] < theirs[0] || ours[3] || ours[4])) || continue
		else
			ours=(damage is left)
			tail report verdict >&2
		fi
		echo "trial $((seed % 1000)): ${ours[*]}, against ${theirs[*]}; $(paste -sd ';' harms)" >&2
		cp harmed.img "harmed-$((seed % 1000)).img"
		cp before "before-$((seed % 1000))"
		faults=$((faults + 1))
	done
	((faults == 0)) || fail "$faults trials left damage, saved fewer files than e2fsck, or revived or changed one"
}

test_ext4() {
	compare ext4 -b 4096 -O metadata_csum,64bit
}

test_ext4_with_small_blocks_and_a_log_that_wraps() {
	compare ext4-1k -O metadata_csum -J size=1
}

test_ext4_after_a_crash() {
	CRASH=1 compare crashed -b 4096 -O metadata_csum,64bit
}

test_ext4_with_fast_commits_and_inline_data() {
	compare inline -b 4096 -O metadata_csum,fast_commit,inline_data
}

test_ext4_without_a_journal() {
	compare no-journal -b 4096 -O metadata_csum,^has_journal
}

test_ext3() {
	compare ext3 -t ext3 -b 2048
}

test_ext2() {
	compare ext2 -t ext2
}

test_the_count_notices_each_fate() {
	printf '/n1-%s-0\t%s\t%s\t%s\n' 1 11 a 1 2 12 b 2 3 13 c 3 4 14 d 4 5 15 e 5 6 16 f 6 >before
	printf '%s\t0\t%s\t%s\n' /n1-1-0 a 1 '/lost+found/#12' b 2 /n1-4-0 x 4 /n1-5-0 y 5 /n1-6-0 z 1 \
		/n1-7-0 g 7 >after
	echo '/n1-4-0: holes; /n1-6-0: copied' >report
	expect_equal "$(awk -f "$SOURCE/tests/harness/survivors.awk" before after report)" '1 1 2 1 2'
}
