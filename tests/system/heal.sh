# shellcheck shell=bash
# Flipped bits are put back, and other damage is never passed off as flipped bits.

small_image() {
	mkdir tree
	seq 1000 >tree/report.txt
	echo memo >tree/memo.txt
	make_image disk.img 4M -g 2048 -O metadata_csum -d tree "$@"
}

byte_at() {
	od -An -tu1 -j "$1" -N 1 disk.img
}

# expect_healed OFFSET [MASK]: one finding, which -n only reports and -p puts right.
expect_healed() {
	local before
	before=$(byte_at "$1")
	flip_bits disk.img "$@"
	expect_unchanged disk.img expect_status 4 fsck2csum -fn --json disk.img
	expect_json ".record == \"flipped_bit\" and .offset == $1"
	expect_equal "$(jq -s 'map(select(.record == "flipped_bit" or .record == "finding")) | length' "$STDOUT")" 1
	expect_status 1 fsck2csum -fp disk.img
	expect_no_output unverified
	expect_equal "$(byte_at "$1")" "$before"
	expect_clean disk.img
}

# listed_offset PATTERN: of the first block that dumpe2fs lists after those words.
listed_offset() {
	echo $(($(dumpe2fs disk.img 2>/dev/null | grep -om 1 "$1 [0-9]*" | grep -o '[0-9]*$') * 1024))
}

# stat_offset PATH PATTERN: the same for what debugfs says of a file.
stat_offset() {
	echo $(($(debugfs -R "stat $1" disk.img | grep -om 1 "$2[0-9]*" | sed -n '1s/.*[^0-9]//p') * 1024))
}

test_superblock() {
	small_image
	expect_healed $((1024 + 0x18))    # the block size
	expect_healed $((1024 + 0x38))    # the magic
	expect_healed $((1024 + 0x63)) 64 # a feature that does not exist
	expect_healed $((1024 + 0x63)) 128
	expect_healed $((1024 + 0x65)) 4 # metadata_csum itself
	expect_healed $((1024 + 0x68))   # the UUID, which seeds all else
	expect_healed $(($(listed_offset 'Backup superblock at') + 0x65)) 4
}

test_stored_seed() {
	small_image -O metadata_csum_seed
	expect_healed $((1024 + 0x270))
}

test_descriptors_and_bitmaps() {
	local features
	for features in 64bit ^64bit; do
		rm -rf tree
		small_image -O $features
		expect_healed $((2048 + 0x08)) 2  # the inode table's place
		expect_healed $((2048 + 0x0C))    # a count
		expect_healed $((2048 + 0x12))    # INODE_UNINIT
		expect_healed $((2048 + 0x18))    # a bitmap's checksum
		expect_healed $((2048 + 0x1C)) 16 # bg_itable_unused
		expect_healed $(($(listed_offset 'Block bitmap at') + 3))
		expect_healed $(($(listed_offset 'Inode bitmap at') + 9))
	done
}

test_crc16_descriptors() {
	make_image disk.img 16M
	expect_healed $((2048 + 0x08)) 2
	expect_healed $((2048 + 0x0E))
}

test_what_an_inode_owns() {
	local inode
	filled_image disk.img 16M -O metadata_csum
	inode=$(inode_offset disk.img /htree-deep)
	expect_healed $((inode + 0x64))    # i_generation
	expect_healed $((inode + 0x80)) 32 # i_extra_isize
	expect_healed $((inode + 0x01)) 64 # no longer a directory
	expect_healed $(($(stat_offset /extents-deep 'ETB0):') + 4)) 4
	expect_healed $(($(stat_offset /extents-deep 'ETB1):') + 20))
	expect_healed $(($(stat_offset /files/19 'File ACL: ') + 3)) 2
	expect_healed $(($(block_offset disk.img /htree-deep) + 32)) # the limit
	expect_healed $(($(block_offset disk.img /htree-deep) + 34)) # the count
	expect_healed $(($(block_offset disk.img /leaf-12) + 1019)) 2 # the tail's header
}

test_orphan_file() {
	make_image disk.img 16M -O metadata_csum,orphan_file || skip "needs e2fsprogs 1.47"
	expect_healed "$(block_offset disk.img "<$(super_field disk.img 'Orphan file inode')>")" 16
}

test_mmp_block() {
	small_image -O mmp
	flip_bits disk.img $(($(super_field disk.img 'MMP block number') * 1024 + 5))
	expect_status 4 fsck2csum -fn --json disk.img
	expect_json '.record == "flipped_bit" and .field == "mmp_seq"'
}

test_the_report_names_object_path_field_and_values() {
	small_image
	flip_bits disk.img $(($(inode_offset disk.img /report.txt) + 5)) 1
	flip_bits disk.img "$(grep -oba memo.txt disk.img | cut -d : -f 1)" 32
	expect_status 4 fsck2csum -fn disk.img
	expect_output '/report.txt.*inode [0-9]+ .*i_size_lo is 3637 and should be 3893.*correctable'
	expect_output 'directory block .*"Memo.txt" and should be "memo.txt"'
	expect_no_output 'RAM|memory'
	flip_bits disk.img $((1024 + 0x78))
	expect_status 1 fsck2csum -fy disk.img
	expect_output 'RAM|memory'
}

test_explain_points_at_the_bit() {
	small_image
	flip_bits disk.img $(($(inode_offset disk.img /report.txt) + 5)) 4
	expect_status 4 debugcsum -R 'explain /report.txt' disk.img
	expect_output 'bit 2.*i_size_lo|i_size_lo.*bit 2'
}

test_flips_at_every_level_at_once() {
	local offset offsets
	filled_image disk.img 16M -O metadata_csum
	list_files disk.img >before
	offsets=($((1024 + 0x68)) $((2048 + 0x08)) $((2048 + 64 + 0x0C))
		$(($(inode_offset disk.img /htree-deep) + 0x64)) $(($(inode_offset disk.img /htree-deep) + 0x28))
		$(($(block_offset disk.img /htree-deep) + 36)) $(($(block_offset disk.img /htree-deep 1) + 4)))
	for offset in "${offsets[@]}"; do
		flip_bits disk.img "$offset" 2
	done
	expect_status 1 fsck2csum -fp --json disk.img
	expect_equal "$(jq -s 'map(select(.record == "flipped_bit")) | length' "$STDOUT")" ${#offsets[@]}
	expect_files disk.img before
}

test_journal_blocks_before_replay() {
	local position target
	small_image
	target=$(($(block_offset disk.img /memo.txt) / 1024))
	printf '%-1024s' news >block
	edit_image disk.img 'jo -c' "jw -b $target -r 3000 block" jc
	mv disk.img logged.img
	for position in 0 1 2 3 4 inode; do # superblock, descriptor, data, revoke, commit
		cp logged.img disk.img
		if [[ $position == inode ]]; then
			flip_bits disk.img $(($(inode_offset disk.img '<8>') + 0x3C))
		else
			flip_bits disk.img $(($(block_offset disk.img '<8>' $position) + 2))
		fi
		expect_unchanged disk.img expect_status 4 fsck2csum -n disk.img
		expect_output 'flipped bit: .* should be .*correctable'
		expect_status 1 fsck2csum -p disk.img
		expect_clean disk.img
		expect_equal "$(debugfs -R 'cat /memo.txt' disk.img)" 'news '
	done
}

test_the_superblock_of_an_empty_journal() {
	small_image
	edit_image disk.img 'jo -c' jc
	e2fsck -fy disk.img >&2 || (($? == 1))
	expect_healed $(($(block_offset disk.img '<8>') + 0x13))
}

test_an_orphan_before_its_release() {
	local inode
	small_image
	inode=$(inode_offset disk.img /report.txt)
	edit_image disk.img "ssv last_orphan $(debugfs -R 'stat /report.txt' disk.img | awk 'NR == 1 { print $2 }')" \
		'sif /report.txt links_count 0' 'unlink /report.txt'
	flip_bits disk.img $((inode + 0x3C))
	expect_status 1 fsck2csum -fp --json disk.img
	expect_json '.record == "flipped_bit"'
	expect_no_output '"finding"'
	expect_clean disk.img
}

test_sixteen_bits_need_a_witness() {
	local inode
	small_image -I 128
	inode=$(inode_offset disk.img /report.txt)
	expect_healed $((inode + 0x02)) 16 # the owner, which its neighbours share
	expect_healed $((inode + 0x04))    # the size, where the data ends
	expect_healed $((inode + 0x3D)) 4  # a block number, as the bitmap has it
	edit_image disk.img 'sif /report.txt generation 0x12345678'
	flip_bits disk.img $((inode + 0x64))
	expect_status 1 fsck2csum -fy disk.img
	expect_no_output 'flipped bit'
	expect_output '/report.txt.*unverified'
}

test_other_damage_is_called_unverified() {
	small_image
	flip_bits disk.img $(($(inode_offset disk.img /report.txt) + 0x10)) 255
	expect_status 1 fsck2csum -fy disk.img
	expect_no_output 'flipped bit'
	expect_output '/report.txt.*unverified'
}

# When most inodes fail, one that a pair of flips would explain is a coincidence.
test_chance_matches_among_many_failures_are_left_alone() {
	local first slot
	mkdir tree
	touch tree/{1..40}
	make_image disk.img 16M -O metadata_csum -d tree
	first=$(inode_offset disk.img '<12>')
	flip_bits disk.img $((first + 0x10)) 3
	expect_status 4 fsck2csum -fn disk.img
	expect_output 'flipped bit'
	for slot in {1..39}; do
		flip_bits disk.img $((first + slot * 256 + 0x10)) 255
	done
	expect_status 4 fsck2csum -fn disk.img
	expect_no_output 'flipped bit'
}

# The columns are kind, bytes, bits, trials, plausible, restored and wrong.
test_seeded_flips_and_damage() {
	filled_image disk.img 16M -O metadata_csum
	bitrot flips disk.img 15 1 32 | tee /dev/stderr | awk 'NR > 1 && $6 != $4 { exit 1 } END { if (NR < 5) exit 1 }'
	bitrot damage disk.img 1000 1 | tee /dev/stderr | awk 'NR > 1 && $7 > $4 / 250 { exit 1 } END { if (NR < 5) exit 1 }'
}
