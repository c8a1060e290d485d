# shellcheck shell=bash
# The short cuts of lib/check/fast/ against the full rules; tests/tools/short_cut.c has the method.

# compare_paths ROUNDS SIZE [OPTION]...: on an image with 400 files in directories of many sizes.
compare_paths() {
	mkdir -p tree/{large,tiny,small{1..8}}
	touch tree/large/file-{100..400} tree/tiny/{one,two} tree/small{1..8}/file-{10..21}
	make_image disk.img "$2" -N 512 -O ^has_journal -d tree "${@:3}"
	expect_status 0 short_cut disk.img "${SEED:-1}" "$1"
}

# The comparison means little unless the short cuts take a fair share of both. A name counts only
# if it is the first of a single-link file, and a round makes several names for each file.
expect_fair_shares() {
	expect_output '^files [1-6][0-9]% of [0-9]{4,}, names ([1-9]|[1-6][0-9])% of [0-9]{4,}$'
	expect_output '^with attributes ([5-9]|[1-6][0-9])%$'
}

test_1k_blocks() {
	compare_paths 96 8M -O metadata_csum
	expect_fair_shares
}

test_4k_blocks_and_small_inodes() {
	compare_paths 48 32M -b 4096 -I 128 -O metadata_csum,^64bit
	expect_fair_shares
}

test_without_checksums() {
	compare_paths 48 16M -b 2048 -O ^flex_bg,^uninit_bg
	expect_fair_shares
}

test_64k_blocks() {
	compare_paths 8 256M -b 65536 -O metadata_csum
	expect_output '^files [1-6][0-9]%'
}

test_inline_directories_and_large_inodes() {
	compare_paths 48 8M -I 1024 -O metadata_csum,inline_data
	expect_fair_shares
}

test_groups_of_an_odd_size() {
	compare_paths 48 8M -g 1200 -O metadata_csum,^resize_inode
	expect_fair_shares
}

test_block_maps() {
	compare_paths 48 8M -t ext3
	expect_fair_shares
}

# Only from 62,218 blocks on can the first pointer look like an extent header.
test_block_maps_beside_extents() {
	compare_paths 16 64M -O metadata_csum
	expect_output '^files [1-6][0-9]%'
}

test_bigalloc() {
	compare_paths 48 16M -C 4096 -O metadata_csum,bigalloc
	expect_fair_shares
}

test_quota() {
	compare_paths 48 8M -O metadata_csum,quota,project -E quotatype=usrquota:grpquota:prjquota
	expect_fair_shares
}
