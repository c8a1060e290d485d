# shellcheck shell=bash
# mke2csum -r 0.

test_revision_zero() {
	local field
	mkdir -p tree/many
	touch tree/many/a-name-that-takes-room-{1..90}
	seq 50000 >tree/file
	expect_status 0 mke2csum -r 0 -b 1024 -N 256 -d tree disk.img 20M
	expect_clean disk.img
	debugfs -R 'cat file' disk.img | cmp tree/file -
	# From 1.47.2 on, mke2fs takes only the second spelling.
	make_image stock.img 20M -t ext2 -r 0 -N 256 || make_image stock.img 20M -t ext2 -E revision=0 -N 256
	for field in 'Filesystem revision #' 'Filesystem features' 'Inode blocks per group'; do
		expect_equal "$(super_field disk.img "$field")" "$(super_field stock.img "$field")"
	done
	truncate -s 3G tree/large
	expect_status 1 mke2csum -E revision=0 -d tree large.img 20M
	expect_output large
}
