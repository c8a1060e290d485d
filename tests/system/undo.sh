# shellcheck shell=bash
# Undo files: shared with e2fsprogs, gone after a refusal, and open about what they lack.

# is_undone: e2undo brings before.img back.
is_undone() {
	! cmp -s before.img disk.img || fail "nothing changed"
	e2undo undo disk.img
	cmp before.img disk.img
}

afresh() {
	rm -f undo
	cp before.img disk.img
}

test_a_file_of_e2fsprogs_is_continued() {
	local size command
	for size in 1024 4096 65536; do
		make_image before.img 16M -F -b "$size" -O ^64bit,^has_journal
		for command in 'resize2fs -b' 'tune2fs -L new' 'e2fsck -fyD' "mke2fs -qF -t ext2 -b $size"; do
			afresh
			# shellcheck disable=SC2086
			expect_status 0 $command -z undo disk.img
			expect_status '0|1' fsck2csum -z undo -fy disk.img
			expect_status 0 tune2csum -z undo -O metadata_csum disk.img
			expect_status 0 mke2csum -z undo -F -b 2048 -O ^has_journal disk.img
			is_undone
		done
	done
}

test_e2fsprogs_continues_our_file() {
	make_image before.img 8M -b 4096 -O ^has_journal
	afresh
	expect_status 0 tune2csum -z undo -O metadata_csum disk.img
	expect_status 0 e2fsck -fyD -z undo disk.img
	expect_status 0 fsck2csum -fyD -z undo disk.img
	is_undone
}

test_a_file_of_another_state_is_refused() {
	make_image disk.img 4M -b 4096 -O ^has_journal
	tune2fs -z undo -L one disk.img
	tune2fs -L two disk.img
	expect_refusal undo 'another name' tune2csum -z undo -L three disk.img
}

test_only_a_refusal_leaves_no_file() {
	make_image disk.img 2M -O ^has_journal
	expect_status 0 fsck2csum -p -z kept disk.img
	e2undo kept disk.img
	edit_image disk.img 'sif <11> links_count 7'
	expect_status 1 tune2csum -z undo -O metadata_csum disk.img
	expect_status 4 fsck2csum -f -z undo disk.img
	expect_status 1 mke2csum -z undo disk.img
	[[ ! -e undo ]] || fail "a file was left"
	# One that holds nothing is no obstacle, whatever has happened since.
	tune2fs -L new disk.img
	expect_status 1 fsck2csum -fy -z kept disk.img
}

test_a_job_is_run_again_after_any_failed_write() {
	local call
	make_image before.img 2M -O ^has_journal
	for ((call = 1; ; call++)); do
		afresh
		E2CSUM_FAULT=write:$call expect_status 1 tune2csum -z undo -O metadata_csum disk.img
		! grep -q 'never came' "$STDERR" || break
		expect_status 0 tune2csum -z undo -O metadata_csum disk.img
		is_undone
	done
}

# undoes_journal STATUS COMMAND...
undoes_journal() {
	rm -f undo undo.journal
	cp disk.img before.img
	cp journal.img journal-before.img
	expect_status "$@" -z undo disk.img
	expect_output '^  e2undo undo.journal journal.img$'
	cp disk.img after.img
	cp journal.img journal-after.img
	! cmp -s journal-before.img journal.img || fail "the journal did not change"
	is_undone
	e2undo undo.journal journal.img
	cmp journal-before.img journal.img
	mv after.img disk.img
	mv journal-after.img journal.img
}

test_an_external_journal_gets_a_file_of_its_own() {
	mke2fs -q -O journal_dev -b 1024 journal.img 2M
	truncate -s 4M disk.img
	undoes_journal 0 mke2csum -J device=journal.img
	undoes_journal 0 tune2csum --journal journal.img -U random
	head -c 1024 /dev/urandom >block
	edit_image disk.img 'jo -f journal.img' 'jw -b 4000 block' jc
	undoes_journal 0 fsck2csum -p -j journal.img
	rm undo
	expect_refusal disk.img 'undo.journal is left' tune2csum -z undo --journal journal.img -U random disk.img
}

test_growth_is_named_and_nothing_is_discarded() {
	head -c 2M /dev/urandom >before.img
	afresh
	expect_status 0 mke2csum -F -z undo -E discard,lazy_itable_init=0 disk.img 4M
	e2undo undo disk.img
	sh -c "$(grep '^  truncate' "$STDERR")"
	cmp before.img disk.img
}
