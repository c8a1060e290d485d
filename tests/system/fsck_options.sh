# shellcheck shell=bash
# The options of fsck2csum that go beyond checking and repairing.

# shellcheck source=tests/safety/jobs.sh
source "$SOURCE/tests/safety/jobs.sh"

# pieces FILE COUNT: so many blocks of 1 KiB, with a hole after each.
pieces() {
	local number
	for ((number = 0; number < $2; number++)); do
		printf '%01024d' $((number + 1))
		printf '%1024s' ''
	done | tr ' ' '\0' | dd of="$1" bs=1k conv=sparse status=none
}

small_image() {
	mkdir -p tree
	seq 3000 >tree/file
	make_image start.img 2M -O metadata_csum,^has_journal -g 1024 -N 64 -d tree "$@"
}

# Each cut must leave a way back through e2fsck -p, and one through the same command.
cut_in_each_phase() {
	local phase phases
	boot=recovers success='0|1'
	record_job
	phases=$(power_cut log 1024 | wc -l)
	((phases > 3)) || fail "the job has only $phases phases"
	for ((phase = 0; phase < phases; phase++)); do
		copy_image start.img cut.img
		power_cut log 1024 cut.img "$phase" random "$RANDOM"
		NO_JUDGE=1 expect_recoverable cut.img
	done
}

loose_image() {
	mkdir tree
	pieces tree/deep 200
	pieces tree/narrow 200
	pieces tree/tight 20
	small_image "$@"
	edit_image start.img 'punch deep 4' 'punch narrow 20 150' 'punch narrow 180 380'
	expect_status '0|1' e2fsck -fy -E no_optimize_extents start.img
	list_files start.img >files
}

test_optimize_extents() {
	loose_image -O quota
	expect_status 0 e2fsck -fn start.img
	expect_output 'could be shorter'
	expect_output 'could be narrower'
	expect_unchanged start.img expect_status 0 fsck2csum -fn -E optimize_extents --json start.img
	expect_json 'select(.record == "optimize_extents") | .inodes == 2'
	expect_status 0 fsck2csum -fy -E optimize_extents,no_optimize_extents start.img
	expect_status 0 e2fsck -fn start.img
	expect_output 'could be shorter'
	job=(fsck2csum -fy -E optimize_extents)
	cut_in_each_phase
	expect_status 0 e2fsck -fn finished.img
	expect_no_output 'could be'
}

# Files that share blocks with one another, and within themselves. i_block[5] is the start of an
# extent, and of a block map the sixth block.
shared_image() {
	local from name
	mkdir tree
	for name in one two three; do
		head -c 300k /dev/urandom >"tree/$name"
	done
	small_image "$@"
	from=$(($(block_offset start.img one) / 1024))
	edit_image start.img 'feature shared_blocks' "sif two block[5] $((from + 2))" "sif file block[5] $from"
	has_feature start.img extent || edit_image start.img "sif file block[6] $from"
	expect_status '0|1' e2fsck -fy start.img
	ONLY_CONTENTS=1 list_files start.img >files
}

test_unshare_blocks() {
	local type
	export ONLY_CONTENTS=1 NO_KERNEL=1
	for type in ext4 ext2; do
		rm -rf tree
		shared_image -t "$type"
		expect_unchanged start.img expect_status 0 fsck2csum -n -E unshare_blocks --json start.img
		expect_json 'select(.record == "unshare_blocks") | .fits and .copies > 2'
		job=(fsck2csum -y -E unshare_blocks)
		cut_in_each_phase
		expect_no_feature finished.img shared_blocks
	done
	expect_status 0 fsck2csum -yD -E unshare_blocks start.img
	expect_files start.img files
}

test_unshare_blocks_without_room() {
	local free
	shared_image
	free=$(super_field start.img 'Free blocks')
	head -c $((free - 50))k /dev/urandom >filler
	edit_image start.img 'write filler filler'
	expect_refusal start.img 'blocks are free' fsck2csum -y -E unshare_blocks start.img
	expect_refusal start.img 'blocks are free' fsck2csum -n -E unshare_blocks start.img
}

deleted_image() {
	mkdir tree
	printf 'deleted %01000d\n' {1..100} >tree/gone
	small_image -E nodiscard,lazy_itable_init=1 "$@"
	edit_image start.img 'rm gone'
	list_files start.img >files
}

test_discard() {
	local table
	deleted_image
	table=$(inode_offset start.img '<64>')
	printf 'deleted inode' | dd of=start.img bs=1 seek="$table" conv=notrunc status=none
	expect_status 0 fsck2csum -fy -E discard,nodiscard start.img
	grep -q 'deleted 0' start.img
	expect_status 0 fsck2csum -fy -E discard --json start.img
	expect_json 'select(.record == "discard") | .bytes > 1000000 and .withheld == null'
	expect_status 1 grep -q deleted start.img
	expect_files start.img files
}

test_discard_of_clusters_at_an_offset() {
	deleted_image -O bigalloc -C 4096
	head -c 5000 /dev/urandom >edge
	cat edge start.img edge >disk.img
	expect_status 0 fsck2csum -fp -E discard 'disk.img?offset=5000'
	expect_status 1 grep -q deleted disk.img
	cmp -n 5000 edge disk.img
	tail -c 5000 disk.img | cmp edge -
	tail -c +5001 disk.img >start.img
	expect_files start.img files
}

# withholds STATUS REASON OPTION...
withholds() {
	copy_image start.img disk.img
	expect_status "$1" fsck2csum -E discard "${@:3}" disk.img
	expect_output "Nothing is discarded, because .*$2"
	grep -q 'deleted 0' disk.img || fail "it discarded with ${*:3}"
}

test_discard_is_withheld() {
	deleted_image
	withholds 0 'writes nothing' -fn
	withholds 0 'no full check' -p
	withholds 0 'undo file' -fy -z undo
	printf '%s\n' '0 + 1' '0 0x1ff000 +' '0x1ff000 0x1000 -' >map
	NO_JUDGE=1 withholds '0|1' '(unreadable|damage)' -fy --mapfile map
	edit_image start.img "freeb $(($(block_offset start.img file) / 1024))"
	withholds 1 damage -fy
	expect_files disk.img files
	withholds 4 damage -f
}

test_check_encoding() {
	small_image -O casefold
	edit_image start.img 'mkdir folded' 'sif folded flags 0x40080000' 'cd folded' \
		$'write tree/file bad\xff' 'write tree/file gööd' 'cd /' $'write tree/file plain\xff'
	expect_status 0 fsck2csum -fn start.img
	expect_status 4 e2fsck -fn -E check_encoding start.img
	NO_JUDGE=1 expect_status 4 fsck2csum -fp -E check_encoding start.img
	expect_output 'entry_encoding'
	expect_output 'fsck2csum -fy -E check_encoding'
	NO_JUDGE=1 expect_status 1 fsck2csum -fy -E check_encoding start.img
	expect_status 0 e2fsck -fn -E check_encoding start.img
	expect_clean start.img
	debugfs -R 'cat folded/bad_' start.img | cmp tree/file -
	debugfs -R 'cat folded/gööd' start.img | cmp tree/file -
	debugfs -R $'cat plain\xff' start.img | cmp tree/file -
	expect_equal "$(od -An -tu2 -j $((1024 + 0x27e)) -N 2 start.img | tr -d ' ')" 0
}

test_fragcheck() {
	mkdir tree
	pieces tree/holes 3
	small_image -t ext2
	head -c 8k /dev/urandom >contents
	edit_image start.img 'write tree/holes gap' 'write tree/holes last' 'rm gap' 'write contents split'
	expect_status 0 e2fsck -fn -E fragcheck start.img
	expect_output 'expecting'
	expect_status 0 fsck2csum -fn -E fragcheck start.img
	expect_output '/split: it lies in 2 pieces'
	expect_no_output '/(holes|last)'
}

test_piped_answers() {
	local answers
	small_image
	edit_image start.img 'sif file links_count 7'
	expect_unchanged start.img expect_status 4 sh -c 'echo y | fsck2csum -f start.img'
	export E2FSCK_FORCE_INTERACTIVE=
	for answers in '' x n 'n\n' nyy yyn 'y\nno\n'; do
		expect_unchanged start.img expect_status 4 sh -c "printf '$answers' | fsck2csum -f start.img"
	done
	for answers in 'printf y' 'printf a' 'echo' 'yes'; do
		copy_image start.img disk.img
		expect_status 1 sh -c "$answers | fsck2csum -f disk.img"
		expect_clean disk.img
	done
}

test_name_and_debugging() {
	small_image
	expect_status 0 fsck2csum -fn -N data -C 1 start.img
	expect_output '^data: checked'
	expect_output '^5 [0-9 ]* data$'
	expect_no_output 'start.img|debug:'
	expect_status 0 fsck2csum -fnd -E ea_ver=2,inode_count_fullmap start.img
	expect_output '^debug: [0-9]+ ms: directories'
	expect_refusal start.img 'only version 2' fsck2csum -fy -E ea_ver=1 start.img
}

# advice OPTION...: what a check tells the kernel about its cache.
advice() {
	ASAN_OPTIONS=detect_leaks=0 strace -f -o calls -e trace=/fadvise fsck2csum -fn "$@" start.img >/dev/null
	cat calls
}

test_cache_and_read_ahead() {
	need strace
	strace -o /dev/null true || skip "nothing can be traced here"
	[[ $(stat -f -c %T .) != tmpfs ]] || skip "the cache is all that tmpfs has"
	small_image -N 2048 -E lazy_itable_init=0 -O ^metadata_csum,^uninit_bg
	expect_status 0 advice
	expect_no_output DONTNEED
	expect_status 0 advice -F
	expect_output ', 0, 0, POSIX_FADV_DONTNEED'
	expect_output WILLNEED
	expect_status 0 advice -F -E readahead_kb=0
	expect_no_output WILLNEED
}
