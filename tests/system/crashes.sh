# shellcheck shell=bash
# Recovery of what the kernel leaves at a crash, against the files as they were just before it.
# Only recovery runs, so that no repair hides a fault of it. CRASH_SEEDS asks for more rounds.

# crash SEED MOUNT_OPTIONS [COMMAND]: COMMAND runs while the file system is mounted on root.
crash() {
	local held
	mount_image disk.img root "commit=300,$2"
	churn root "$1" 60
	head -c 50000 /dev/urandom >root/orphan
	"${3:-true}"
	exec {held}<root/orphan
	rm root/orphan
	sync -f root
	churn root "$(($1 + 1000))" 60
	manifest --contents root >before
	churn root crash
	exec {held}<&-
	umount root
	expect_feature disk.img needs_recovery
}

expect_as_before() {
	expect_clean "$1"
	mount_image "$1" root ro
	manifest --contents root >after
	umount root
	diff before after >&2 || fail "the files of $1 differ"
}

expect_recovery() {
	expect_status '0|1' fsck2csum -p -E journal_only disk.img
	expect_equal "$(super_field disk.img 'Filesystem state')" clean
	expect_as_before disk.img
}

# crash_and_recover MKE2FS_OPTIONS MOUNT_OPTIONS JOURNAL_FEATURE [COMMAND]
crash_and_recover() {
	local seed
	need_kernel
	[[ $1 != *fast_commit* ]] || need_kernel -O fast_commit
	for ((seed = 1; seed <= ${CRASH_SEEDS:-1}; seed++)); do
		# shellcheck disable=SC2086
		make_image disk.img 32M $1
		crash "$seed" "$2" "${4-}"
		[[ $(super_field disk.img 'Journal features') =~ $3 ]] || fail "the journal lacks $3"
		cp disk.img crashed.img
		expect_recovery
	done
}

test_ext3() { crash_and_recover '-t ext3 -J size=1' data=journal .; }
test_checksum_version_1() { crash_and_recover '' journal_checksum 'journal_checksum( |$)'; }
test_orphan_file() { crash_and_recover '-b 4096 -O metadata_csum,orphan_file' rw checksum_v3; }

FAST='FEATURE_I5|fast_commit'
test_fast_commits() { crash_and_recover '-O fast_commit,metadata_csum -J fast_commit_size=256' rw "$FAST"; }
test_fast_commits_on_block_maps() { crash_and_recover '-O fast_commit,^extent,^64bit' rw "$FAST"; }

test_fast_commits_on_clusters() {
	crash_and_recover '-b 4096 -O fast_commit,bigalloc,orphan_file -C 16384' rw "$FAST"
}

# One block of attributes is shared with a file that stays, and one value with another.
give_attributes() {
	local name
	touch root/twin root/cousin
	for name in orphan twin; do
		setfattr -n user.medium -v "$(printf %0500d 1)" "root/$name"
	done
	for name in orphan cousin; do
		setfattr -n user.shared -v "$(printf %05000d 2)" "root/$name"
	done
	setfattr -n user.own -v "$(printf %05000d 3)" root/orphan
}

test_an_orphan_with_attributes() {
	need setfattr
	crash_and_recover '-O ea_inode,metadata_csum' rw checksum_v3 give_attributes
}

test_external_journal() {
	local journal
	need_kernel
	make_image journal.img 4M -O journal_dev
	journal=$(attach_loop journal.img)
	make_image disk.img 32M -O metadata_csum -J "device=$journal"
	crash 1 "journal_path=$journal"
	expect_status '0|1' fsck2csum -p -E journal_only -j "$journal" disk.img
	expect_as_before disk.img
}

test_a_flipped_bit_in_a_fast_commit() {
	crash_and_recover '-O fast_commit -J size=1,fast_commit_size=256' rw "$FAST"
	cp crashed.img disk.img
	flip_bits disk.img $(($(block_offset disk.img '<8>' 1025) + 8))
	expect_status 1 fsck2csum -p disk.img
	expect_output flipped
	expect_no_output 'Repair'
	expect_as_before disk.img
}

test_a_cut_in_every_phase_of_recovery() {
	local phase phases
	crash_and_recover '-O fast_commit,metadata_csum -J fast_commit_size=256' rw "$FAST"
	cp crashed.img finished.img
	E2CSUM_RECORD=log expect_status '0|1' fsck2csum -p -E journal_only finished.img
	phases=$(power_cut log 1024 | wc -l)
	((phases > 1))
	for ((phase = 0; phase < phases; phase++)); do
		cp crashed.img disk.img
		power_cut log 1024 disk.img "$phase" random "$phase"
		expect_recovery
	done
}

# Each inode fills a block, so their release is too large for one transaction.
test_more_orphans_than_the_log_holds() {
	local number
	need_kernel
	ulimit -n 2048
	make_image disk.img 16M -O metadata_csum -I 1024 -N 1200 -J size=1
	mount_image disk.img root
	manifest --contents root >before
	(
		for ((number = 100; number < 1200; number++)); do
			eval "exec $number>root/$number"
		done
		rm root/[0-9]*
		sync -f root
		churn root crash
	)
	umount root
	expect_recovery
	expect_output 'deleted: 1100,'
}

test_async_commit_and_a_torn_one() {
	local commit
	crash_and_recover '-O metadata_csum' data=writeback,journal_async_commit async_commit
	cp crashed.img disk.img
	commit=$(debugfs -R logdump disk.img 2>/dev/null | awk '/commit block/ { at = $NF } END { print at }')
	flip_bits disk.img $(($(block_offset disk.img '<8>' "$commit") + 20)) 255
	expect_status 0 fsck2csum -p disk.img
	expect_no_output 'is damaged|Checking'
	expect_clean disk.img
}
