# shellcheck shell=bash
# The jobs that write, each with an image that makes it work hard, and the judges of an image on
# which one was stopped. `prepare JOB [MKE2FS_OPTION]...` leaves start.img, the list `files` of
# what must survive, and the command in $job. THOROUGH=1 lengthens the sweeps, SEED varies them.

# shellcheck source=tests/harness/old_copies.sh
source "$SOURCE/tests/harness/old_copies.sh"

status=0 # of the last `run`
NEW_UUID=01234567-89ab-cdef-0123-456789abcdef
RANDOM=${SEED:-1}

# by_effort QUICK THOROUGH
by_effort() {
	if [[ ${THOROUGH-} ]]; then echo "$2"; else echo "$1"; fi
}

only_thorough() {
	[[ ${THOROUGH-} ]] || skip "part of make check-safety"
}

# A few dozen blocks of metadata, so that every single write can be tried.
tiny_image() {
	local number
	mkdir -p tree/{full,roomy}
	# With the two dots, these fill a block to its last byte.
	for number in 1 2 3 4 5; do
		echo "$number" >"tree/full/$(printf %0192d "$number")"
	done
	for number in 1 2 3 4 5 6; do
		echo "$number" | dd of=tree/roomy/scattered bs=8k seek="$number" conv=notrunc status=none
	done
	make_image "$1" "${size:-1M}" -g "${group:-512}" -N 32 -O ^has_journal,^resize_inode -d tree "${@:2}"
	edit_image "$1" "ea_set roomy user.long $(printf %0300d 1)"
	! has_feature "$1" quota || expect_status '0|1' e2fsck -fy "$1"
}

# Old bytes in the inode tables that were never zeroed must not come alive.
soil_unused_inodes() {
	local table blocks
	blocks=$(super_field "$1" 'Inode blocks per group')
	for table in $(dumpe2fs "$1" 2>/dev/null | sed -n '/INODE_UNINIT/,/Inode table/ {
		/ITABLE_ZEROED/,/Inode table/d; s/.*Inode table at \([0-9]*\).*/\1/p; }'); do
		dd if="$1" of="$1" bs="$(super_field "$1" 'Block size')" seek="$table" count="$blocks" \
			skip="$(($(inode_offset "$1" '<12>') / $(super_field "$1" 'Block size')))" \
			conv=notrunc status=none
	done
}

start_with() {
	if [[ ${tiny-} ]]; then
		tiny_image start.img "$@"
	else
		filled_image start.img "${size:-16M}" -g "${group:-2048}" -E nodiscard,lazy_itable_init=1 "$@"
		soil_unused_inodes start.img
	fi
	list_files start.img >files
}

# A copy taken while mounted has a journal to replay, and an orphan.
crash() {
	local number held
	need_kernel
	mount_image start.img crashing rw,noinit_itable
	mkdir crashing/late
	for number in {1..30}; do
		echo "$number" >"crashing/late/$number"
	done
	sync crashing/late/*
	exec {held}>crashing/orphan
	head -c 20000 /dev/zero >&"$held"
	rm crashing/orphan crashing/files/7
	sync "/dev/fd/$held" crashing
	cp --sparse=always start.img crashed.img
	exec {held}>&-
	umount crashing
	list_files start.img >files
	mv crashed.img start.img
	expect_feature start.img needs_recovery
}

# Damage that loses nothing, and that e2fsck -p can repair too.
damage_lightly() {
	edit_image start.img 'sif files/5 links_count 9' 'freei files/6' 'setb 16000 20' \
		'sif extents-shallow blocks 2' 'set_bg 1 free_blocks_count 1' 'ssv state 0'
	flip_bits start.img $(($(block_offset start.img leaf-12) + 1021))
}

# Damage that loses nothing, but needs a backup and new directory blocks.
damage_heavily() {
	expect_status '0|1' e2fsck -fy start.img
	dd if=/dev/zero of=start.img bs=1 seek=$(($(block_offset start.img htree) + 24)) count=40 \
		conv=notrunc status=none
	dd if=/dev/zero of=start.img bs=1k seek=1 count=2 conv=notrunc status=none
}

# Destroys what the journal has copies of, one write of which went astray.
destroy_logged() {
	logged_image start.img "$@"
	cp start.img sound.img
	copy_block sound.img "$(inode_offset sound.img other/file-1)" start.img "$(inode_offset sound.img plain/file-9)"
	wreck start.img "$(inode_offset sound.img sparse)" 512
	wreck start.img "$(pointed_offset sound.img sparse ETB0)"
	wreck start.img "$(block_offset sound.img other)" 1024 zeros
	wreck start.img 2048 512
}

# Destroys what only the blocks below can bring back. The files are what an undisturbed run saves.
destroy_unlogged() {
	logged_image start.img -O ^has_journal "$@"
	cp start.img sound.img
	wreck start.img "$(inode_offset sound.img indexed)" 256
	wreck start.img "$(inode_offset sound.img plain)" 256 zeros
	cp start.img finished.img
	expect_status 1 fsck2csum -fy finished.img
	expect_output 'blocks that nobody owned'
	list_files finished.img >files
}

# $boot says what e2fsck -p must do with a stopped job: "recovers", "may be fenced" or "anything".
prepare() {
	local -a summed=(-O metadata_csum "${@:2}")
	boot=recovers success=0
	case $1 in
	enable)
		start_with "${@:2}"
		job=(tune2csum -O metadata_csum)
		;;
	disable)
		start_with "${summed[@]}"
		job=(tune2csum -O ^metadata_csum)
		;;
	upgrade)
		start_with -t ext2 "${@:2}"
		job=(tune2csum --upgrade) boot='may be fenced'
		;;
	inodes)
		start_with -I 128 "${@:2}"
		job=(tune2csum -I 256 -O metadata_csum) boot='may be fenced'
		;;
	narrow)
		start_with "${summed[@]}"
		job=(tune2csum -O ^64bit) boot='may be fenced'
		;;
	uuid)
		start_with "${summed[@]}"
		job=(tune2csum -U "$NEW_UUID") boot='may be fenced'
		;;
	add_hidden)
		start_with -O ^has_journal "${@:2}"
		job=(tune2csum -j -O 'quota,project,orphan_file')
		;;
	drop_hidden)
		start_with -O has_journal,quota,project,orphan_file "${@:2}"
		job=(tune2csum -O '^has_journal,^quota')
		;;
	resize_orphans)
		start_with -O has_journal,orphan_file "${@:2}"
		job=(tune2csum -E orphan_file_size=40)
		;;
	everything)
		start_with -t ext2 -I 128 "${@:2}"
		job=(tune2csum --upgrade -I 256 -j -O 'quota,project') boot='may be fenced'
		;;
	rebuild)
		start_with "${summed[@]}"
		job=(fsck2csum -fyD) success='0|1'
		;;
	replay)
		start_with "${summed[@]}"
		crash
		job=(fsck2csum -p) success='0|1'
		;;
	repair)
		start_with "${summed[@]}"
		damage_lightly
		job=(fsck2csum -fy) success='0|1'
		;;
	rescue)
		start_with "${summed[@]}"
		damage_heavily
		job=(fsck2csum -fy) success='0|1' boot=anything
		;;
	copies)
		destroy_logged "${summed[@]}"
		job=(fsck2csum -fy) success='0|1' boot=anything
		;;
	strays)
		destroy_unlogged "${summed[@]}"
		job=(fsck2csum -fy) success='0|1' boot=anything
		;;
	*) fail "no such job: $1" ;;
	esac
}

copy_image() {
	rm -f "$2"
	cp --sparse=always "$1" "$2"
}

# What a finished job must have brought about.
outcome() {
	dumpe2fs -h "$1" 2>/dev/null | grep -E '^(Filesystem (features|UUID|state)|Inode size|.* quota inode)'
}

# Runs the job undisturbed. It leaves `log`, and `wanted` for the judges.
record_job() {
	copy_image start.img finished.img
	rm -f log
	E2CSUM_RECORD=log expect_status "$success" "${job[@]}" finished.img
	expect_files finished.img files
	outcome finished.img >wanted
}

# boots IMAGE: e2fsck -p mends it; or else, where that is allowed, refuses it untouched.
boots() {
	E2FSCK_CONFIG=/dev/null run e2fsck -p "$1"
	# When e2fsck rebuilds an index, it miscounts the blocks that it frees.
	if ((status == 1)) && has_feature "$1" quota; then
		E2FSCK_CONFIG=/dev/null run e2fsck -fp "$1"
	fi
	((status > 1)) || return 0
	[[ $boot != recovers ]] || fail "e2fsck -p exits with $status"
	[[ $boot == anything ]] || expect_output 'unsupported feature'
	return 1
}

# expect_finishes IMAGE [LIST]: the same command finishes the job, and every file is intact.
expect_finishes() {
	expect_status "$success" "${job[@]}" "$1"
	expect_finished "$@"
}

expect_finished() {
	expect_files "$1" "${2:-files}"
	outcome "$1" | diff wanted - >&2 || fail "the job is not finished"
}

# expect_recoverable IMAGE: both ways back work.
expect_recoverable() {
	copy_image "$1" booted.img
	if [[ $boot != anything ]] && boots booted.img; then
		expect_files booted.img files
	fi
	expect_finishes "$1"
}
