# shellcheck shell=bash
# debugcsum on journals that await replay.
# shellcheck source=tests/harness/inspect.sh
source "$SOURCE/tests/harness/inspect.sh"

# Journal blocks 1 to 4, 5 and 6, and 7 and 8, which lack a commit.
log_three() {
	head -c 2048 /dev/zero | tr '\0' x >logged
	edit_image disk.img "jo $*" 'jw -b 3000,3001 logged' 'jw -r 3002' 'jw -c -b 3003 logged' jc
	cp disk.img sound.img
}

journal_block() {
	block_offset sound.img '<8>' "$1"
}

# damaged HOW KIND JOURNAL_BLOCK BYTE
damaged() {
	local offset
	offset=$(journal_block "$3")
	cp sound.img disk.img
	if [[ $1 == flipped ]]; then flip_bits disk.img $((offset + $4)); else scribble $((offset + $4)); fi
	expect_one_bad "journal_$2" "$offset"
	ask '4|12' logdump
	expect_equal "$(answer 'select(.ok == false) | .offset' | cut -d' ' -f1)" "$offset"
}

test_versions_2_and_3() {
	local version
	for version in 2 3; do
		make_image disk.img 4M -O metadata_csum
		log_three -c -v "$version"
		expect_unchanged disk.img ask 0 'checksums journal'
		expect_equal "$(answer '.kind[8:]')" 'superblock descriptor data data commit revoke commit descriptor data'
		expect_json ".kind == \"journal_data\" and .bits == 16 * ($version - 1)"
		expect_output 'not been replayed'
		ask 0 logdump
		expect_equal "$(answer '.target // .revoked[0] // empty')" '3000 3001 3002 3003'
		expect_equal "$(answer 'select(.unfinished) | .position')" '7 8'
		damaged flipped superblock 0 31
		damaged scribbled superblock 0 36
		damaged flipped descriptor 1 11
		damaged scribbled descriptor 1 20
		damaged flipped data 3 500
		damaged scribbled commit 4 24
		damaged flipped revoke 5 23
	done
}

test_explain_a_logged_block() {
	make_image disk.img 4M -O metadata_csum
	log_three -c -v 3
	flip_bits disk.img $(($(journal_block 2) + 77)) 4
	ask 4 "explain $(($(journal_block 2) / 1024))"
	expect_json '.record == "flip" and .at == 77 and .bit == 2'
	expect_json '.within == "journal_tag" and .big_endian'
}

test_a_torn_last_transaction_is_no_damage() {
	make_image disk.img 4M -O metadata_csum
	log_three -c
	scribble "$(journal_block 8)"
	ask 0 verify
	ask 0 logdump
	expect_json '.unfinished and .ok == false'
}

test_version_1() {
	make_image disk.img 4M
	head -c 1024 /dev/zero | tr '\0' x >logged
	edit_image disk.img 'jo -c' 'jw -b 3000 logged' 'jw -b 3001 logged' jc
	cp disk.img sound.img
	ask 0 'checksums journal'
	expect_equal "$(answer '.kind, .transaction')" 'journal_commit_v1 1 journal_commit_v1 2'
	flip_bits disk.img "$(journal_block 2)"
	expect_one_bad journal_commit_v1 "$(journal_block 3)"
}

test_old_transactions() {
	make_image disk.img 4M -O metadata_csum
	log_three -c
	edit_image disk.img jr
	ask 0 logdump
	expect_equal "$(answer .record)" 'journal checksum'
	ask 0 'logdump -OS'
	expect_json '.target == 3001 and .ok'
	expect_json '.s_checksum_type == "crc32c"'
}

test_an_external_journal() {
	make_image journal.img 2M -O journal_dev,metadata_csum
	make_image disk.img 4M -O metadata_csum,^has_journal
	edit_image disk.img 'feature has_journal' "ssv journal_uuid $(super_field journal.img 'Filesystem UUID')"
	log_three -c -f journal.img
	ask 0 'logdump -f journal.img'
	expect_json '.target == 3001 and .ok'
	flip_bits journal.img $((4 * 1024))
	expect_one_bad journal_data 4096 --journal journal.img
	expect_json '.external and (.ok | not)'
}

test_fast_commits() {
	local offset
	need_kernel -O fast_commit
	make_image live.img 16M -O metadata_csum,fast_commit
	mount_image live.img root rw,commit=600
	echo first | dd of=root/first conv=fsync status=none
	echo second | dd of=root/second conv=fsync status=none
	cp live.img disk.img
	ask '0|4' logdump
	grep -q '"tag":"tail"' "$STDOUT" || skip 'the kernel made no fast commit'
	expect_json '.tag == "create" and .name == "second"'
	ask 0 'checksums journal_fast_commit'
	offset=$(jq -s '.[0].offset' "$STDOUT")
	flip_bits disk.img $((offset + 40))
	ask 4 'checksums --bad journal'
	expect_equal "$(answer '.kind, .offset')" "journal_fast_commit $offset"
}
