# shellcheck shell=bash
# One damaged object gives one bad record, and explain says why.
# shellcheck source=tests/harness/inspect.sh
source "$SOURCE/tests/harness/inspect.sh"

start() {
	filled_image disk.img 16M -O metadata_csum
	cp disk.img sound.img
}

# place KIND [PATH]: the offset of the first such object.
place() {
	debugcsum --json -R "checksums $*" sound.img | jq -s '.[0].offset'
}

# flipped KIND OFFSET BYTE MASK FIELD
flipped() {
	cp sound.img disk.img
	flip_bits disk.img $(($2 + $3)) "$4"
	expect_one_bad "$1" "$2"
	expect_equal "$(wc -l <"$STDOUT")" "$count"
	ask 4 "explain @$2"
	expect_json ".record == \"flip\" and .offset == $2 + $3 and pow(2; .bit) == $4 and .field == \"$5\""
}

scribbled() {
	cp sound.img disk.img
	scribble $(($2 + $3)) "${4:-8}"
	expect_one_bad "$1" "$2"
}

test_a_flipped_bit_hides_nothing_and_is_found() {
	local count directory
	start
	count=$(debugcsum -R checksums disk.img | wc -l)
	directory=$(inode_offset disk.img htree-deep)
	flipped superblock 1024 104 4 s_uuid
	flipped superblock 1024 56 1 s_magic
	flipped superblock 1024 101 4 s_feature_ro_compat
	flipped superblock $((8193 * 1024)) 101 4 s_feature_ro_compat
	flipped descriptor 2048 8 2 bg_inode_table_lo
	flipped descriptor 2048 24 8 bg_block_bitmap_csum_lo
	flipped inode_bitmap "$(place inode_bitmap)" 1 2 'bitmap[9]'
	flipped inode "$directory" 100 1 i_generation
	flipped inode "$directory" 33 16 i_flags
	flipped extent "$(place extent extents-deep)" 4 64 eh_max
	flipped htree "$(block_offset sound.img htree-deep)" 30 1 indirect_levels
	flipped directory "$(block_offset sound.img one)" 1016 1 dir_tail.rec_len
	flipped xattr "$(place xattr files/0)" 4 1 h_refcount
}

test_heavier_damage_does_not_spread() {
	local directory byte
	start
	scribbled superblock 1024 104
	expect_output 'copy in block 8193'
	scribbled superblock 1024 0 1024
	scribbled superblock 1024 120
	scribbled descriptor 2048 24 4
	expect_output '2 more objects fail'
	# The generation is random, and fixed bytes over it would now and then pass for two flips.
	# Inverting it changes the checksum by the same amount each time.
	cp sound.img disk.img
	directory=$(inode_offset sound.img htree-deep)
	for byte in {100..103}; do
		flip_bits disk.img $((directory + byte)) 0xff
	done
	expect_one_bad inode "$directory"
	scribbled htree "$(block_offset sound.img htree-deep)" 32 40
	scribbled extent "$(place extent extents-deep)" 0 40
	ask 4 "explain extent extents-deep"
	expect_no_output '"flip"'
}

test_separate_damage_is_all_reported_with_paths() {
	start
	flip_bits disk.img $(($(inode_offset disk.img one) + 1)) 64
	flip_bits disk.img $(($(block_offset sound.img one/two) + 32))
	scribble $(($(inode_offset sound.img one/two/three/leaf) + 8))
	ask 4 verify
	expect_equal "$(jq -r '.path // empty' "$STDOUT" | sort | xargs)" '/one /one/two /one/two/three/leaf'
	expect_json '.record == "summary" and .bad == 3'
	ask 4 'checksums --bad inode /one/two'
	expect_equal "$(answer .path)" /one/two/three/leaf
	ask 0 'verify files'
	ask 0 verify -n
}

test_a_path_narrows_the_list() {
	local count
	start
	ask 0 'checksums one/two'
	expect_equal "$(jq -r .kind "$STDOUT" | sort | xargs)" 'directory directory inode inode inode'
	ask 0 'checksums extent directory htree xattr /'
	expect_equal "$(<"$STDOUT")" "$(debugcsum --json --threads 3 -R 'checksums extent directory htree xattr' disk.img)"
	count=$(grep -c xattr "$STDOUT")
	ask 0 'verify xattr /'
	expect_json ".kind == \"xattr\" and .count == $count"
	ask 16 'checksums indoe /'
}

test_a_large_tree_is_scanned() {
	local number
	for number in {1..21}; do
		mkdir -p "tree/many/$number"
		touch tree/many/"$number"/{1..100}
	done
	make_image disk.img 8M -O metadata_csum -N 2400 -d tree
	flip_bits disk.img "$(inode_offset disk.img lost+found)"
	flip_bits disk.img "$(inode_offset disk.img many/7/7)"
	ask 4 'verify inode many'
	expect_json '.kind == "inode" and .count == 2122 and .bad == 1'
}

test_what_was_never_used_has_no_record() {
	make_image disk.img 24M -O metadata_csum,^has_journal
	ask 0 'checksums inode inode_bitmap'
	expect_equal "$(answer '.inode // "bitmap"')" 'bitmap 1 2 3 4 5 6 7 8 9 10 11'
}

test_backup_descriptors() {
	start
	flip_bits disk.img $((8194 * 1024 + 64))
	ask 0 verify
	ask 4 'checksums --bad --backups'
	expect_equal "$(answer '.kind, .block, .group')" 'descriptor 8194 1'
	ask 4 'groups 1' -s 8193 -b 1024
}

test_crc16_descriptors() {
	make_image disk.img 2M
	ask 0 'explain descriptor'
	expect_json '.algorithm == "crc16" and .value == "0xffff"'
	flip_bits disk.img $((2048 + 12))
	expect_one_bad descriptor 2048
}

test_explain_follows_the_recipe() {
	local block computed
	start
	block=$(($(block_offset disk.img one) / 1024))
	ask 0 "explain $block"
	expect_json '.record == "owner" and .path == "/one"'
	expect_equal "$(answer '.role // empty')" 'outside outside covered'
	computed=$(answer '.computed // empty')
	expect_json ".running == \"$computed\" and .at == 0 and .size == 1012"
	expect_json '.record == "storage" and .at == 1020 and .bits == 32'
	expect_json '.at == 1008 and .marks == "    ........===="'
	ask 0 'explain one 0'
	expect_json ".computed == \"$computed\""
	expect_status 0 debugcsum -R 'explain inode #2:' disk.img
	expect_output '^ +112 .* ~.. ~.. '
	ask 8 'explain files/7 0'
	expect_output 'No checksum covers that'
}

test_mmp() {
	local offset
	make_image disk.img 2M -O metadata_csum,mmp
	offset=$(($(super_field disk.img 'MMP block number') * 1024))
	ask 0 dump_mmp
	expect_json '.mmp_seq == "clean"'
	expect_json ".ok and .computed == \"$(debugfs -R dump_mmp disk.img | grep -oP 'checksum: \K\w+')\""
	flip_bits disk.img $((offset + 9))
	expect_one_bad mmp "$offset"
	ask 4 'explain mmp'
	expect_json '.field == "mmp_time" and .at == 9'
}

test_orphan_file() {
	local file offset
	make_image disk.img 8M -O metadata_csum,orphan_file 2>/dev/null || skip 'needs e2fsprogs 1.47'
	cp disk.img sound.img
	file="<$(super_field disk.img 'Orphan file inode')>"
	offset=$(block_offset disk.img "$file" 3)
	ask 0 'verify orphan'
	expect_json ".kind == \"orphan\" and .count * 1024 == $(debugfs -R "cat $file" disk.img | wc -c)"
	flip_bits disk.img $((offset + 40))
	expect_one_bad orphan "$offset"
	ask 4 'explain orphan'
	expect_json '.name == "block number"'
	cp sound.img disk.img
	flip_bits disk.img $(($(inode_offset disk.img "$file") + 100))
	expect_one_bad inode "$(inode_offset sound.img "$file")"
}

test_what_other_tools_refuse_is_opened() {
	start
	edit_image disk.img 'feature FEATURE_I29'
	ask 0 verify
	expect_output 'FEATURE_I29 is not known'
	cp sound.img disk.img
	truncate -s 4M disk.img
	ask 8 checksums
	expect_output 'smaller than its file system'
	expect_json '.kind == "superblock" and .ok'
	head -c 1M /dev/zero >disk.img
	ask 8 stats
}

# interrupt OPTION...: stops tune2csum at ever later flushes, and notes the jobs that debugcsum names.
interrupt() {
	local flush
	cp disk.img sound.img
	for flush in {1..7}; do
		cp sound.img disk.img
		run env E2CSUM_FAULT="flush:$flush" tune2csum "$@" disk.img
		ask '0|4' 'stats -h'
		jq -r '.job // empty' "$STDOUT" >>named
		[[ $(answer '.job // empty') == '' ]] || expect_output 'A job was interrupted'
	done
}

test_an_interrupted_job_is_named() {
	make_image disk.img 2M -O ^has_journal
	interrupt -O metadata_csum
	grep -x metadata_csum named
	make_image disk.img 2M -O metadata_csum,^has_journal,^64bit
	interrupt -O 64bit -U random
	grep -x widen named
	grep -x uuid named
}

# The kernel never reads a backup superblock, so one can be wrong in the cache alone.
test_a_mounted_device_is_read_again_past_the_cache() {
	local device byte=$((8193 * 1024 + 200))
	need_kernel
	start
	device=$(attach_loop disk.img)
	mount_image "$device" root ro
	flip_bits disk.img "$byte"
	expect_status 4 debugcsum -R 'verify superblock' "$device"
	od -j "$byte" -N 1 "$device" >cached
	flip_bits disk.img "$byte"
	od -j "$byte" -N 1 "$device" | cmp -s - cached || skip 'the cache did not keep the block'
	expect_status 0 debugcsum -R verify "$device"
	expect_output 'is mounted'
}
