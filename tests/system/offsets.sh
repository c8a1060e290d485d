# shellcheck shell=bash
# A file system at an offset stays clear of the disk's other partitions and of its tables.

readonly MIB=1048576

# make_disk SCHEME SECTOR_SIZE PARTITION...: disk.img of 16 MiB. A PARTITION is "START,SIZE[,TYPE]"
# in KiB, and is logical after one of type 5. Only fdisk takes a sector size for an image.
make_disk() {
	local scheme=$1 sector=$2 partition start size type number=0 extended=''
	need fdisk
	rm -f disk.img
	truncate -s 16M disk.img
	{
		if [[ $scheme == gpt ]]; then echo g; else echo o; fi
		for partition in "${@:3}"; do
			IFS=, read -r start size type <<<"$partition"
			echo n
			if [[ $scheme == gpt ]]; then
				echo $((++number))
			elif [[ $extended ]]; then
				echo l
			else
				printf '%s\n' "$([[ $type ]] && echo e || echo p)" $((++number))
			fi
			printf '%s\n' $((start * 1024 / sector)) $(((start + size) * 1024 / sector - 1))
			extended+=$type
		done
		echo w
	} | fdisk -b "$sector" disk.img >/dev/null
}

put_file_system() {
	[[ -e part.img ]] || make_image part.img 2M -O ^has_journal
	dd if=part.img of=disk.img bs=1k seek="$1" conv=notrunc,sparse status=none
}

# fills FROM TO: with no size, mke2csum takes just those KiB.
fills() {
	cp disk.img before.img
	expect_status 0 mke2csum -F -b 1024 -O ^has_journal -E offset=$(($1 * 1024)) disk.img
	cmp -n "$1"K before.img disk.img
	cmp -i "$2"K before.img disk.img
	# Not every dumpe2fs takes an offset, so s_blocks_count_lo is read directly.
	expect_equal $(($(od -An -tu4 --endian=little -j $(($1 * 1024 + 1028)) -N 4 disk.img))) $(($2 - $1))
	mv before.img disk.img
}

test_an_mbr_at_each_sector_size() {
	local sector
	for sector in 512 1024 2048 4096; do
		make_disk dos "$sector" 1024,2048 5120,2048
		fills 1024 3072
		put_file_system 5120
		fills 5120 7168
		fills 2048 3072
		fills 3072 5120
		fills 512 1024
		expect_output 'No partition starts at byte 524288'
		fills 8192 16384
	done
}

test_logical_partitions_and_their_tables() {
	local sector
	for sector in 512 4096; do
		make_disk dos "$sector" 1024,1024 2048,12288,5 3072,2048 8192,2048
		fills 3072 5120
		fills 5120 7168 # the next table lies 1 MiB before its partition
		fills 8192 10240
		fills 10240 14336
		expect_refusal disk.img 'within the partition table' mke2csum -F "disk.img?offset=$((7 * MIB))" 512k
	done
}

test_a_gpt_and_its_backup() {
	local sector
	for sector in 512 4096; do
		make_disk gpt "$sector" 1024,2048 4096,2048
		put_file_system 4096
		expect_refusal disk.img "GPT" fsck2csum -fy disk.img
		expect_output "partition 2, 2 MiB: 'disk.img\?offset=4194304'"
		fills 1024 3072
		fills 5120 6144
		fills 8192 16364
		expect_refusal disk.img 'within the partition table' mke2csum -F "disk.img?offset=8192"
		expect_refusal disk.img 'holds [0-9]+ bytes' mke2csum "disk.img?offset=$((8 * MIB))" 8M
		flip_bits disk.img $((2 * sector + 41)) 64 # the first partition's end
		fills 1024 3072
		flip_bits disk.img $((16 * MIB - sector + 40))
		expect_refusal disk.img 'Give the size' mke2csum -F "disk.img?offset=$MIB"
	done
}

test_a_truncated_image_keeps_its_gpt() {
	make_disk gpt 512 1024,2048 3072,8192
	truncate -s 8M disk.img
	fills 1024 3072
}

test_a_grown_image_is_not_held_back_by_its_old_backup_gpt() {
	make_disk gpt 512 1024,2048
	truncate -s 32M disk.img
	expect_status 0 mke2csum "disk.img?offset=$((12 * MIB))" 8M
	expect_status 0 tune2csum -U random "disk.img?offset=$((12 * MIB))"
	expect_clean "disk.img?offset=$((12 * MIB))"
}

test_only_a_forced_size_crosses_into_a_partition() {
	make_disk dos 512 2048,2048 4096,2048
	expect_refusal disk.img 'holds [0-9]+ bytes' mke2csum "disk.img?offset=$MIB" 4M
	expect_refusal disk.img 'holds [0-9]+ bytes' mke2csum -F "disk.img?offset=$((2 * MIB))" 4M
	expect_status 0 mke2csum -F "disk.img?offset=$MIB" 4M
	expect_output 'No partition starts at byte'
	expect_clean "disk.img?offset=$MIB"
}

test_an_mbr_that_suits_two_sector_sizes_is_safe_with_both() {
	# With sectors of 512 bytes, the offset would lie behind every partition.
	make_disk dos 4096 8192,2048 10240,2048
	fills 8192 10240
	# Here it would start the second partition, which would be a small one.
	make_disk dos 4096 1024,7168 8192,4096
	fills 1024 1536
	expect_output 'several sector sizes'
	expect_status 0 mke2csum "disk.img?offset=$MIB" 7M
}

test_the_middle_of_a_used_partition_needs_consent() {
	make_disk dos 512 1024,2048
	put_file_system 1024
	expect_refusal disk.img 'within partition 1.*-F' mke2csum "disk.img?offset=$((2 * MIB))"
}

test_a_file_system_that_reaches_into_a_partition_is_only_read() {
	make_disk dos 512 2048,2048
	put_file_system 1024
	expect_refusal disk.img 'smaller|shorter|truncated' tune2csum -O metadata_csum "disk.img?offset=$MIB"
	expect_refusal disk.img 'smaller|shorter|truncated' fsck2csum -fy "disk.img?offset=$MIB"
	expect_status 0 fsck2csum -fn "disk.img?offset=$MIB"
}

test_an_image_with_room_to_spare_has_sectors_of_512_bytes() {
	make_disk dos 512 2048,3072 5120,3072
	fills 2048 5120
	fills 5120 8192
	# With sectors of 1 KiB, a partition would end at 8 MiB.
	make_disk dos 512 1024,3072
	expect_status 0 mke2csum "disk.img?offset=$((7 * MIB))" 2M
	expect_status 0 tune2csum -L label "disk.img?offset=$((7 * MIB))"
}

test_a_table_within_a_partition_counts() {
	need sfdisk
	truncate -s 16M disk.img inner.img
	echo 1M,8M,81 | sfdisk -q disk.img
	printf '%s\n' 2M,2M,81 4M,2M,81 | sfdisk -q inner.img
	dd if=inner.img of=disk.img count=1 seek=2048 conv=notrunc status=none
	fills 2048 4096
}
