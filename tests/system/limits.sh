# shellcheck shell=bash
# Loops and absurd sizes: every program gives its answer within 1 GiB and a few seconds of CPU.
# The caps stop a runaway, and measure nothing. docs/limits.md states the limits.

capped() (
	# A sanitizer reserves terabytes of addresses, and has a cap of its own.
	if grep -qa '__[at]san_init' "$(command -v "$1")"; then
		export ASAN_OPTIONS=$ASAN_OPTIONS:hard_rss_limit_mb=1024
		ulimit -t 100
	else
		ulimit -v 1048576 -t 10
	fi
	exec "$1" --threads 2 "${@:2}"
)

answers() {
	expect_status "$1" capped "${@:2}"
	expect_no_output 'Cannot allocate|ut of memory'
}

withstands() {
	answers '4|8' fsck2csum -fn disk.img
	answers '0|4|8|12' debugcsum -R verify -R 'ex /scattered' -R 'ls /dir' -R 'ncheck 12' disk.img
	answers 1 tune2csum -O metadata_csum disk.img
	answers "${1:-1}" fsck2csum -fy disk.img
}

# put_words BLOCK WORD...: little-endian, from the start of a block of 1 KiB.
put_words() {
	local word bytes=
	for word in "${@:2}"; do
		printf -v bytes '%s\\x%x\\x%x\\x%x\\x%x' "$bytes" $((word & 255)) $((word >> 8 & 255)) \
			$((word >> 16 & 255)) $((word >> 24 & 255))
	done
	printf '%b' "$bytes" | dd of=disk.img bs=1k seek="$1" conv=notrunc status=none
}

# extent_node BLOCK DEPTH WORD WORD: 84 entries that differ only in their logical block.
extent_node() {
	local entry
	local -a words=($((84 << 16 | 0xF30A)) $(($2 << 16 | 84)) 0)
	for entry in {0..83}; do
		words+=($((entry << 12)) "$3" "$4")
	done
	put_words "$1" "${words[@]}"
}

# root_at PATH DEPTH BLOCK
root_at() {
	edit_image disk.img "sif $1 block[0] 0x1F30A" "sif $1 block[1] $(($2 << 16 | 4))" \
		"sif $1 block[3] 0" "sif $1 block[4] $3" "sif $1 block[5] 0"
}

test_an_extent_tree_that_contains_itself() {
	small_image disk.img
	extent_node 4000 1 4000 0
	root_at /scattered 2 4000
	withstands
}

test_an_extent_tree_of_84_to_the_fifth_entries() {
	local depth
	small_image disk.img
	extent_node 4000 0 100 3000
	for depth in 1 2 3 4; do
		extent_node $((4000 + depth)) "$depth" $((3999 + depth)) 0
	done
	root_at /scattered 5 4004
	withstands '1|4'
}

test_a_directory_that_maps_the_disk_84_times() {
	small_image disk.img
	extent_node 4000 0 1500 2400
	root_at /dir 1 4000
	withstands '1|4'
}

test_a_block_map_that_contains_itself() {
	local -a words=()
	small_image disk.img -t ext2
	for _ in {1..256}; do
		words+=(4000)
	done
	put_words 4000 "${words[@]}"
	edit_image disk.img 'sif /scattered block[TIND] 4000' 'sif /dir block[TIND] 4000'
	withstands
}

test_a_directory_that_contains_itself() {
	small_image disk.img
	edit_image disk.img 'link /dir /dir/sub/loop' 'link / /dir/top' 'unlink /dir'
	withstands
}

test_a_directory_block_four_billion_blocks_in() {
	small_image disk.img
	edit_image disk.img 'sif /dir block[3] 0xFFFFFFF0' 'sif /dir size 0x3FFFFFFC400'
	withstands
}

test_absurd_file_sizes() {
	local path
	small_image sound.img -O quota,orphan_file
	for path in /dir /slow '<8>' '<3>' '<12>'; do
		cp sound.img disk.img
		edit_image disk.img "sif $path size 0x7000000000000000"
		withstands
	done
}

test_a_superblock_that_claims_a_petabyte() {
	small_image disk.img
	edit_image disk.img 'ssv blocks_count 0x10000000000' 'ssv inodes_per_group 8' \
		'ssv inodes_count 0x40000000'
	withstands
}

test_millions_of_groups_on_a_sparse_device() {
	small_image disk.img -O meta_bg,^resize_inode
	edit_image disk.img 'ssv blocks_count 0x4000001' 'ssv blocks_per_group 8' \
		'ssv clusters_per_group 8' 'ssv inodes_per_group 8' 'ssv inodes_count 0x4000000'
	truncate -s 65G disk.img
	withstands
}
