# shellcheck shell=bash
# Random trees on random kinds of file system keep every file through every conversion.

# shellcheck source=tests/safety/jobs.sh
source "$SOURCE/tests/safety/jobs.sh"

# pick WORDS...: adds one of them, split at blanks, to $options.
pick() {
	local -a words
	read -ra words <<<"${@:1+RANDOM%$#:1}"
	options+=("${words[@]}")
}

pick_options() {
	local feature
	options=(-N 1024)
	pick '-b 1024' '-b 1024 -g 1024' '-b 2048' '-b 4096'
	pick '-I 128' '-I 256' '-I 256 -O inline_data' '-I 512 -O inline_data,quota,project'
	pick '' '-O ^64bit' '-O ^64bit,^extent' '-O ^has_journal,bigalloc -C 8192' '-E desc_size=128'
	pick '' '' '-O meta_bg,^resize_inode' '-O sparse_super2' '-O ^sparse_super,^resize_inode'
	for feature in ^flex_bg ^uninit_bg ^dir_index ^filetype ea_inode large_dir; do
		pick '' '' "-O $feature"
	done
}

random_image() {
	local seed=$RANDOM
	pick_options
	echo "== tree $seed on ${options[*]}" >&2
	make_image disk.img 32M "${options[@]}"
	pick_hash
	if kernel_can_mount disk.img; then
		mount_image disk.img mounted rw,noinit_itable
		random_tree mounted "$seed"
		umount mounted
	else
		rm -rf tree
		mkdir tree
		random_tree tree "$seed"
		make_image disk.img 32M "${options[@]}" -d tree
		expect_status '0|1' e2fsck -fyD disk.img
		# e2fsck leaves the blocks of its own new indexes out of the quota usage.
		! has_feature disk.img quota || expect_status '0|1' e2fsck -fy disk.img
	fi
}

pick_hash() {
	local -a hashes=(legacy half_md4 tea)
	edit_image disk.img "ssv def_hash_version ${hashes[RANDOM % 3]}" "ssv flags $((1 + RANDOM % 2))"
}

keeps_files() {
	expect_status 0 "$@" disk.img
	expect_files disk.img files
}

test_every_file_survives_a_round_trip() {
	local round
	for ((round = $(by_effort 4 150); round; round--)); do
		random_image
		list_files disk.img >files
		keeps_files tune2csum -O metadata_csum
		expect_feature disk.img metadata_csum
		keeps_files fsck2csum -fyD
		keeps_files tune2csum -U "$NEW_UUID"
		keeps_files tune2csum -O ^metadata_csum
		expect_no_feature disk.img metadata_csum
		keeps_files tune2csum --upgrade
		exercise_image disk.img
	done
}
