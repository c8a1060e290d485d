# shellcheck shell=bash
# mke2csum -S, on file systems that have lost every superblock.

# shellcheck source=tests/safety/jobs.sh
source "$SOURCE/tests/safety/jobs.sh"

# made_with MAKER OPTION...: start.img, made over an earlier file system whose inodes still lie in
# the tables. The files reach the second group.
made_with() {
	layout=(-b 1024 -I 256 -g 1024 -N 512 "${@:2}")
	mkdir -p earlier tree/{many,deep/er}
	touch earlier/{1..400} tree/many/a-name-that-takes-room-{1..90}
	seq 20000 >tree/deep/er/file
	ln -sf deep/er/file tree/link
	rm -f start.img
	truncate -s 6M start.img
	MKE2FS_CONFIG=$SOURCE/tests/harness/usual.conf
	export MKE2FS_CONFIG
	"$1" -qF -t ext4 "${layout[@]}" -d earlier start.img
	"$1" -qF -t ext4 "${layout[@]}" -E nodiscard,lazy_itable_init=1 -d tree start.img
	layout=(-t ext4 "${layout[@]}")
	expect_status '0|1' e2fsck -fyD start.img
	list_files start.img >files
	uuid=$(super_field start.img 'Filesystem UUID')
	dumpe2fs start.img 2>/dev/null | grep -oE '(superblock|descriptors?) at [0-9-]+' >places
}

# destroy REGEX: those of the places.
destroy() {
	local first last
	while IFS=- read -r first last; do
		dd if=/dev/urandom of=start.img bs=1k seek="$first" count=$((${last:-$first} - first + 1)) \
			conv=notrunc status=none
	done < <(grep -E "$1" places | sed 's/.* //')
}

# Only the places have changed, and either checker then gives every file back.
expect_rescued() {
	local checker
	cmp -l start.img "$1" | awk '{ print int(($1 - 1) / 1024) }' | uniq | sort >changed || true
	sed 's/.* //' places | awk -F- '{ for (b = $1; b <= $NF; b++) print b }' | sort >allowed
	expect_silent comm -23 changed allowed
	for checker in e2fsck fsck2csum; do
		copy_image "$1" checked.img
		NO_JUDGE=1 expect_status '0|1' "$checker" -fy checked.img
		expect_files checked.img files
	done
}

rescue() {
	copy_image start.img disk.img
	expect_status 0 mke2csum -S --json "${layout[@]}" disk.img
	cp "$STDOUT" report
	expect_rescued disk.img
}

test_the_uuid_comes_from_the_journal() {
	made_with mke2csum -O metadata_csum,orphan_file,quota,project
	destroy .
	rescue
	expect_equal "$(super_field checked.img 'Filesystem UUID')" "$uuid"
	expect_feature checked.img orphan_file
}

test_the_seed_comes_from_the_directories() {
	made_with mke2fs -O metadata_csum,^has_journal,^metadata_csum_seed
	destroy .
	expect_refusal start.img 'not made with that UUID' mke2csum -S "${layout[@]}" -U random start.img
	rescue
	grep -q '"uuid_source":"new"' report
}

test_descriptors_that_survive_are_kept() {
	made_with mke2fs -O ^metadata_csum,^metadata_csum_seed,uninit_bg,^has_journal
	destroy super
	rescue
	grep -q '"descriptors_kept":6' report
}

# It puts those of a lone last group elsewhere than we do.
test_the_tables_of_mke2fs_are_found() {
	made_with mke2fs -O metadata_csum,^has_journal -g 8192
	destroy .
	rescue
}

test_ext2() {
	made_with mke2fs -O none,filetype,sparse_super,dir_index
	destroy .
	rescue
}

test_wrong_options_are_refused() {
	local wrong
	made_with mke2csum -O metadata_csum,inline_data
	expect_refusal start.img 'has a superblock' mke2csum -S "${layout[@]}" start.img
	destroy 'at 1$'
	expect_refusal start.img 'backup superblock survives' mke2csum -S "${layout[@]}" start.img
	expect_output 'fsck2csum -fn'
	destroy .
	for wrong in '-b 2048' '-I 512' '-N 64' '-g 2048' '-O ^inline_data' '-O ^sparse_super,^resize_inode'; do
		# shellcheck disable=SC2086
		expect_refusal start.img 'options|feature' mke2csum -FS "${layout[@]}" $wrong start.img
	done
	expect_refusal start.img 'writes no files' mke2csum -S -d tree start.img
	expect_unchanged start.img expect_status 0 mke2csum -nS "${layout[@]}" start.img
}

test_a_feature_that_no_check_misses() {
	made_with mke2csum -O metadata_csum
	edit_image start.img 'sif deep/er/file flags 0x180000'
	destroy .
	expect_refusal start.img 'feature verity' mke2csum -FS "${layout[@]}" start.img
}

test_other_damage_needs_consent() {
	made_with mke2csum -O metadata_csum
	dd if=/dev/zero of=start.img bs=1 seek="$(inode_offset start.img link)" count=256 conv=notrunc status=none
	destroy .
	expect_refusal start.img 'accept-losses' mke2csum -FS "${layout[@]}" start.img
	expect_status 0 mke2csum -S --accept-losses "${layout[@]}" start.img
	expect_output 'remove, move or change: 1\.'
	expect_status 1 fsck2csum -fy start.img
	expect_clean start.img
	debugfs -R 'cat deep/er/file' start.img | cmp tree/deep/er/file -
}

test_a_log_is_still_replayed() {
	need_kernel
	made_with mke2csum -O metadata_csum
	mount_image start.img crashing rw,noinit_itable
	mkdir crashing/late
	seq 1000 >crashing/late/file
	sync crashing/late/file
	cp --sparse=always start.img crashed.img
	umount crashing
	list_files start.img >files
	mv crashed.img start.img
	destroy .
	rescue
	expect_feature disk.img needs_recovery
}

test_a_replayed_superblock_hides_no_wrong_backup() {
	made_with mke2csum -O metadata_csum,sparse_super2,^resize_inode -E num_backup_sb=0
	dd if=start.img of=logged bs=1k skip=1 count=1 status=none
	edit_image start.img journal_open 'journal_write -b 1 logged' journal_close
	destroy super
	expect_refusal start.img 'other backups' mke2csum -S "${layout[@]}" -E num_backup_sb=2 start.img
	expect_status 0 mke2csum -nS "${layout[@]}" start.img
}

test_no_backup_lands_in_the_journal() {
	local layout=(-t ext4 -b 1024 -I 256 -g 256 -N 512 -O 'metadata_csum,^resize_inode') image
	make_image empty.img 8M "${layout[@]}" -O sparse_super2 -E num_backup_sb=0
	cp empty.img pending.img
	head -c 1k /dev/urandom >logged
	edit_image pending.img journal_open 'journal_write -b 7000 logged' journal_close
	for image in empty.img pending.img; do
		dd if=/dev/zero of="$image" bs=1k seek=1 count=1 conv=notrunc status=none
		expect_refusal "$image" accept-losses mke2csum -S "${layout[@]}" -O ^sparse_super "$image"
		expect_status 0 mke2csum -nS "${layout[@]}" -O sparse_super2 -E num_backup_sb=0 "$image"
	done
}

test_power_cuts() {
	local phase
	made_with mke2csum -O metadata_csum,^has_journal
	destroy .
	copy_image start.img disk.img
	E2CSUM_RECORD=log expect_status 0 mke2csum -S "${layout[@]}" disk.img
	expect_equal "$(power_cut log 1024 | wc -l)" 3
	for phase in 0 1; do
		copy_image start.img cut.img
		power_cut log 1024 cut.img "$phase" random "$RANDOM"
		expect_status 0 mke2csum -FS "${layout[@]}" cut.img
		expect_rescued cut.img
	done
}
