# shellcheck shell=bash
# mke2csum without -d: geometry, options, and what it does to a disk.

readonly UUID=11111111-2222-3333-4444-555555555555

# old_disk FILE SIZE: no byte of it is zero.
old_disk() {
	head -c "$2" /dev/zero | tr '\0' '\345' >"$1"
}

geometry_of() {
	dumpe2fs -h "$1" 2>/dev/null | grep -E '^(Filesystem features|(Block|Inode|Reserved block) count|(Block|Inode|Cluster) size|(Blocks|Inodes) per group|Reserved GDT|Total journal blocks|Backup block groups|Flex block)'
}

# same_as_mke2fs SIZE [OPTION]...: mke2fs gets the usual profile, and mke2csum must not need it.
same_as_mke2fs() {
	rm -f ours.img stock.img
	truncate -s "$1" ours.img stock.img
	expect_status 0 mke2csum "${@:2}" ours.img
	expect_clean ours.img
	MKE2FS_CONFIG=$SOURCE/tests/harness/usual.conf mke2fs -qF "${@:2}" stock.img >&2
	diff <(geometry_of stock.img) <(geometry_of ours.img) >&2 || fail "the geometry differs for: $*"
}

test_geometry_follows_the_size() {
	local size
	for size in 2047K 2M 3M 8580K 8600K 20M 511M 512M 3G; do
		same_as_mke2fs "$size" -t ext4
	done
	same_as_mke2fs $((32800 * 4096)) -t ext4 -b 4096
	same_as_mke2fs 40M -t ext2
	same_as_mke2fs 40M -t ext3 -E stride=16
}

test_geometry_follows_the_options() {
	local options
	while read -ra options; do
		same_as_mke2fs 100M -t ext4 "${options[@]}"
	done <<-'END'
		-b 4096 -i 1024 -m 0.5
		-b 2048 -N 50 -I 128 -g 1024 -G 4
		-b 65536 -T largefile
		-T news -J size=8 -E resize=1G,desc_size=128
		-E resize=1G
		-O bigalloc -C 8192
		-O meta_bg,^resize_inode -g 256
		-O sparse_super2 -E num_backup_sb=1
		-O ^flex_bg -O ^metadata_csum,uninit_bg -O ^64bit
		-O ^large_file -O ^huge_file -O ^has_journal
		-O none
		-O quota -E quotatype=usrquota:prjquota
		-O inline_data,ea_inode,large_dir,encrypt,verity,stable_inodes -E encoding=utf8
		-O fast_commit,orphan_file,metadata_csum_seed,mmp
	END
}

test_more_than_2_to_the_32_blocks() {
	truncate -s 4097G disk.img 2>/dev/null || skip 'needs room for a sparse file of 4 TiB'
	local options=(-b 1024 -O 'bigalloc,sparse_super2' -C 65536 -N 70000 -J size=1)
	expect_refusal /dev/null 64bit mke2csum "${options[@]}" -O ^64bit disk.img
	expect_status 0 mke2csum "${options[@]}" -G 4096 disk.img
	expect_equal "$(super_field disk.img 'Block count')" $((4097 << 20))
	expect_no_feature disk.img resize_inode
	expect_clean disk.img
}

test_gathered_bitmaps_of_a_large_file_system() {
	mke2csum -q -g 256 -G 2 -N 5000 -O meta_bg disk.img 140M
	run dumpe2fs disk.img
	expect_equal "$(grep -m 3 'Block bitmap at' "$STDOUT" | awk '{ printf "%s ", $4 }')" '3 261 4 '
	exercise_image disk.img
}

test_command_lines_of_image_builders() {
	local options
	while read -ra options; do
		rm -f disk.img
		expect_status 0 mke2csum "${options[@]}"
		expect_clean disk.img
	done <<-END
		-d $SOURCE/lib/base -r 1 -N 0 -m 5 -L rootfs -I 256 -O ^64bit disk.img 6M
		-F -F -m0 -Enodiscard -Tdefault -b4k disk.img 9M -q
		-t ext3 -j -J size=2,location=4M -o linux -U time disk.img 9M
		-t ext2 -K -b -2048 -E stripe-width=8,root_owner,test_fs, disk.img 4m
		-O uninit_bg,^huge_file -E packed_meta_blocks,assume_storage_prezeroed=1 disk.img 40960s
	END
	ln -s "$(command -v mke2csum)" mkfs.ext3
	expect_status 0 ./mkfs.ext3 -F disk.img
	expect_feature disk.img has_journal
	expect_no_feature disk.img extent
}

test_sizes_and_fields() {
	mke2csum -q -b 2048 blocks.img 5000
	expect_equal "$(stat -c %s blocks.img)" 10240000
	mke2csum -q kib.img 5000
	expect_equal "$(stat -c %s kib.img)" 5120000
	expect_status 0 mke2csum disk.img 600M -vL data -M /srv -U $UUID -e panic -r 1 \
		-E stride=4,stripe_width=16 -E hash_seed=$UUID,root_owner=7:70000,root_perms=1777
	expect_output "UUID: $UUID"
	(($(stat -c %b disk.img) < 65536)) || fail 'the image is not sparse'
	expect_clean disk.img
	run dumpe2fs -h disk.img
	expect_output 'volume name: +data$'
	expect_output 'Last mounted on: +/srv$'
	expect_output 'Errors behavior: +Panic'
	expect_output 'RAID stripe width: +16$'
	expect_output "Hash Seed: +$UUID"
	run debugfs -R 'stat /' disk.img
	expect_output 'Mode: +01777'
	expect_output 'User: +7 +Group: +70000'
}

test_dry_run_tells_the_truth() {
	expect_status 0 mke2csum -n --json -O quota disk.img 40M
	[[ ! -e disk.img ]] || fail 'the dry run made an image'
	mke2csum -q -O quota disk.img 40M
	expect_json ".written == false and .backup_superblocks == [8193, 24577] and
		.free_blocks == $(super_field disk.img 'Free blocks') and
		.free_inodes == $(super_field disk.img 'Free inodes')"
	expect_unchanged disk.img expect_status 0 mke2csum -n disk.img
	expect_output 'backups stored on blocks: 8193, 24577'
}

test_every_feature_can_be_left_out() {
	local feature features
	features=$(mke2csum --list-options | sed -n 's/^feature\t//p' | grep .)
	for feature in $features lazy_bg dirdata \
		compression replica snapshot_bitmap extents uninit_groups fname_encoding; do
		mke2csum -qF -O "^$feature" disk.img 2M 2>/dev/null
		expect_no_feature disk.img "$feature"
		expect_clean disk.img
	done
}

test_warnings() {
	expect_status 0 mke2csum -q -O ^64bit -T nonesuch -L seventeen-letters -b 1024 a.img 1M
	expect_output 'only 16 bits'
	expect_output 'no usage type "nonesuch"'
	expect_output 'label is cut'
	expect_output 'too small for a journal'
	expect_status 0 mke2csum -q b.img 8M
	expect_no_output .
}

test_impossible_requests_are_refused() {
	local cause options
	while read -r cause options; do
		read -ra options <<<"$options"
		expect_status 1 mke2csum disk.img "${options[@]}"
		expect_output "$cause"
		[[ ! -e disk.img ]] || fail 'an image was left behind'
	done <<-'END'
		give.its.size
		understand 8X
		auto auto20
		too.few 8k
		too.few 0
		block.size -b 3000 8M
		inode.size -I 2048 8M
		group.size -g 100 8M
		bigalloc -C 4096 8M
		extent -O bigalloc,^extent 8M
		exclude -O meta_bg,resize_inode 8M
		256.bytes -O inline_data -I 128 8M
		needs_recovery -O needs_recovery 8M
		no.feature -O fast 8M
		journal -J size=100 8M
		inodes -N 9000000 8M
		xfs -t xfs 8M
		beyond -J location=9M 8M
		orphan.file -O orphan_file -E orphan_file_size=1M 8M
		2.KiB -O bigalloc -b 1024 -C 1024 8M
		256.MiB -O bigalloc -b 1024 -g 256 -C 512M 8G
		fast.commit -b 1024 -O fast_commit -J fast_commit_size=600000 2G
		needs.24576.blocks -O bigalloc -b 1024 -C 64M -J size=16 1G
		1025.blocks -O journal_dev -b 4096 4M
		1026.blocks -O journal_dev -b 1024 1025k
		hold.files -O journal_dev -d . 8M
		revision.0 -r 0 -O extent 8M
		revision.0 -r 0 -I 256 8M
	END
}

test_asks_before_overwriting() {
	make_image disk.img 4M -L photos
	expect_refusal disk.img 'ext4.*photos.*-F' mke2csum disk.img
	need script sfdisk
	expect_refusal disk.img 'left as it is' script -qec 'mke2csum disk.img' /dev/null <<<n
	expect_status 0 script -qec 'mke2csum disk.img' /dev/null <<<y
	expect_feature disk.img metadata_csum
	truncate -s 4M table.img
	sfdisk -q table.img <<<'label: gpt'
	expect_refusal table.img 'partition table' mke2csum table.img
	mke2csum -qF -E nodiscard table.img
	expect_equal "$(wipefs -iO TYPE table.img)" ext4
}

test_old_bytes_do_no_harm() {
	local options
	while read -ra options; do
		old_disk disk.img $((4097 << 10))
		mke2csum -q -g 1024 -E nodiscard "${options[@]}" disk.img 4097k 2>/dev/null
		exercise_image disk.img
	done <<-'END'
		-N 64 -O quota,project,orphan_file
		-O ^metadata_csum,^resize_inode,sparse_super2 -E num_backup_sb=0 -N 16384 -I 128
		-t ext3
		-O bigalloc -C 2048 -E lazy_journal_init
	END
	# Stock e2fsck reads whole tables once it has to fall back on a backup.
	old_disk disk.img 4M
	mke2csum -q -g 1024 -E nodiscard,lazy_itable_init=0 disk.img
	expect_status '0|1' e2fsck -fy -b 1025 -B 1024 disk.img
	expect_output ': 11/'
}

test_stays_within_its_range() {
	old_disk disk.img 6M
	cp disk.img before.img
	mke2csum -q -E offset=1048576 disk.img 3M
	expect_clean 'disk.img?offset=1048576'
	cmp -n 1048576 disk.img before.img
	cmp -i $((4 << 20)) disk.img before.img
}

test_undo_brings_the_old_one_back() {
	make_image disk.img 4M -L old
	cp disk.img before.img
	mke2csum -qF -z undo -d "$SOURCE/lib/base" disk.img
	expect_clean disk.img
	e2undo undo disk.img
	cmp disk.img before.img
}

test_an_orphan_file_stays_within_what_linux_loads() {
	local size
	for size in '' ,orphan_file_size=64k; do
		mke2csum -qF -b 4096 -O orphan_file,bigalloc -C 16M -E "lazy_journal_init$size" disk.img 1G
		expect_clean disk.img
		expect_status 0 debugfs -R "stat <$(super_field disk.img 'Orphan file inode')>" disk.img
		expect_output 'Size: 2097152$'
	done
}

test_an_external_journal_that_linux_finds_too_short_is_refused() {
	make_image journal.img 4M -O journal_dev -b 4096
	make_image disk.img 8M
	expect_refusal disk.img '1025 blocks' mke2csum -F -J device=journal.img disk.img
}

test_external_journal() {
	local journal
	mke2csum -q -O journal_dev -b 2048 -U $UUID journal.img 4M
	expect_status 1 mke2csum -b 1024 -J device=journal.img disk.img 8M
	expect_output 'blocks of 2048 bytes'
	mke2csum -q -J device=journal.img disk.img 8M
	expect_equal "$(super_field disk.img 'Journal UUID')" $UUID
	expect_status 0 e2fsck -fn -j journal.img disk.img
	expect_refusal journal.img 'another file system' mke2csum -J device=journal.img other.img 8M
	expect_refusal journal.img . mke2csum -F -J device=journal.img journal.img
	need_kernel
	journal=$(attach_loop journal.img)
	mke2csum -qF -J device="$journal" disk.img
	mount_image disk.img root
	echo hello >root/file
	umount root
	expect_status 0 e2fsck -fn -j "$journal" disk.img
}

# Leaves $device formatted, mounted on root and filled, on a disk that has since become larger.
fill_a_device_and_enlarge_it() {
	need_kernel
	truncate -s 24M disk.img
	device=$(attach_loop disk.img --sector-size 2048)
	expect_refusal "$device" 'holds 25165824 bytes' mke2csum "$device" 25M
	expect_refusal "$device" 'sectors of 2048' mke2csum -b 1024 "$device"
	mke2csum -q -g 512 "$device"
	expect_equal "$(super_field "$device" 'Block size')" 2048
	mount_image "$device" root
	fill root 2048
	manifest root >before
	truncate -s 80M disk.img
	losetup --set-capacity "$device"
}

# The new groups need more descriptor blocks, which come from the resize inode.
expect_grown() {
	fallocate -l 40M root/more
	rm root/more
	umount root
	expect_equal "$(super_field "$device" 'Block count')" 40960
	expect_files "$device" before
}

test_kernel_mounts_fills_and_grows_a_device() {
	fill_a_device_and_enlarge_it
	run resize2fs "$device"
	! grep -q 'Permission denied' "$STDERR" || skip 'growing while mounted needs CAP_SYS_RESOURCE'
	expect_grown
}

test_resize2fs_grows_a_filled_device() {
	fill_a_device_and_enlarge_it
	umount root
	resize2fs -f "$device"
	mount_image "$device" root
	expect_grown
}

test_configuration_file() {
	cat >conf <<-'END'
		# as an image builder ships it
		[defaults]
		  base_features = sparse_super,filetype,dir_index
		  blocksize = 2048 ; not the usual
		  hash_alg = "tea"
		  proceed_delay = 5
		[fs_types]
		  ext4 = {
		    features = extent,uninit_bg
		  }
		  mine =
		  {
		    inode_ratio = 65536
		  }
	END
	MKE2FS_CONFIG=conf expect_status 0 mke2csum -T mine disk.img 8M
	expect_output 'line 6: proceed_delay is ignored'
	expect_output 'Features: dir_index filetype extent sparse_super uninit_bg$'
	expect_output '4096 blocks of 2 KiB, 128 inodes'
	expect_equal "$(super_field disk.img 'Default directory hash')" tea
	sed -i '1s/^/\xef\xbb\xbf/; s/$/\r/' conf
	MKE2FS_CONFIG=conf expect_status 0 mke2csum -n -T mine disk.img
	expect_output '4096 blocks of 2 KiB, 128 inodes'
	MKE2FS_CONFIG=/dev/null expect_status 0 mke2csum -n disk.img
	expect_output '8192 blocks of 1 KiB'
	MKE2FS_CONFIG=missing expect_status 0 mke2csum -n disk.img
	expect_output 'Cannot read missing.*built-in defaults'
	printf '[defaults]\ninode_size = big\n' >conf
	MKE2FS_CONFIG=conf expect_status 0 mke2csum -n disk.img
	expect_output 'conf, line 2: inode_size is ignored'
	printf '[defaults]\nbase_features = fast\n' >conf
	MKE2FS_CONFIG=conf expect_refusal disk.img 'conf, line 2' mke2csum -F disk.img
	printf '[fs_types]\next4 = {\n[defaults]\n' >conf
	MKE2FS_CONFIG=conf expect_refusal disk.img 'line 3.*is missing' mke2csum -F disk.img
}

# Each line is the options, a "|", and what follows a common start of the file.
test_configuration_means_what_it_does_to_mke2fs() {
	local options text program
	export MKE2FS_CONFIG=conf
	while IFS='|' read -r options text; do
		read -ra options <<<"$options"
		printf 'preamble\n[fs_types]\next4 = {\nfeatures = has_journal,extent\nfeatures = quota\n}*\n%b\n' "$text" >conf
		for program in mke2fs mke2csum; do
			rm -f disk.img
			truncate -s 32M disk.img
			$program -qF "${options[@]}" disk.img >&2
			geometry_of disk.img >$program
			dumpe2fs -h disk.img | grep -E '^(Default|Errors|RAID|Check interval)' >>$program
			debugfs -R 'stat /' disk.img | grep -oE 'User: +[0-9]+' >>$program
			[[ $text != *location* ]] || debugfs -R 'bmap <8> 0' disk.img >>$program
		done
		diff mke2fs mke2csum >&2 || fail "the results differ for: $text"
	done <<-'END'
		-t ext4|ext4 = {\ninode_size = 512\n}\nunused = {\nfeatures = nonesuch\n}
		-t ext4|[defaults]\nblocksize* = 0x800#\nblocksize = 1024\n[ defaults ]\n"inode_size" = 01000
		-t ext4|[defaults]\nbase_features = "filetype\\tsparse_super" x\nfeatures = quota\nblocksize = 2k
		-t ext4 -j|[defaults]\ndefault_features = quota\nenable_periodic_fsck = T\ninode_ratio = 512
		-t ext4 -E stride=2|small = ;\n{\noptions = stride=4,stripe_width=8,root_owner=3:4\njournal_location = 20M
		-F|mine = {\nfeatures = flex_bg\n}\n[defaults]\nfs_type = mine\nflex_bg_size = 4\nerrors = panic
		-F|wide = {\ninode_size = 512\n}\n[devices]\ndisk.img = {\nfs_type = ext4\nusage_types = wide\n}
	END
}

test_sector_sizes_from_the_environment() {
	MKE2FS_DEVICE_SECTSIZE=2048 same_as_mke2fs 8M -t ext4
	expect_equal "$(super_field ours.img 'Block size')" 2048
	MKE2FS_DEVICE_PHYS_SECTSIZE=4096 same_as_mke2fs 8M -t ext4
	MKE2FS_DEVICE_PHYS_SECTSIZE=4096 expect_status 0 mke2csum -n ours.img
	expect_output 'physical sectors of 4096'
	MKE2FS_DEVICE_SECTSIZE=4096 expect_refusal ours.img 'sectors of 4096' mke2csum -F -b 1024 ours.img
	MKE2FS_DEVICE_SECTSIZE=large expect_refusal ours.img 'power of two' mke2csum -F ours.img
}
