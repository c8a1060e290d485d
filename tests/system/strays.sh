# shellcheck shell=bash
# Recovery from blocks that nobody owns, and what one garbled extent, entry or attribute costs.

# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"

stray_tree() {
	local number
	mkdir -p tree/{top/small/sub,big/below}
	echo one >tree/top/small/one
	echo two >tree/top/small/sub/two
	for number in {1..30}; do
		echo "$number" >"tree/big/$(printf %0100d "$number")"
	done
	# With blocks of 1 KiB, these extents need five leaves and an index block.
	for number in {1..340}; do
		printf '%01024d%1024s' "$number" ''
	done | tr ' ' '\0' >dense
	dd if=dense of=tree/pieces bs=1k conv=sparse status=none
	echo end >>tree/pieces
	printf '%05000d' 7 >tree/plain
}

# sample [MKE2FS_OPTION]...: Linux gives each inode a generation, so these get one before the
# checksums are turned on. PLAIN=1 leaves them off.
sample() {
	[[ -e tree ]] || stray_tree
	make_image sound.img 4M -N 96 -O ^has_journal -d tree "$@"
	edit_image sound.img 'sif /top generation 71' 'sif /top/small generation 72' \
		'sif /big generation 73' 'sif /pieces generation 74'
	expect_status '0|1' e2fsck -fyD sound.img
	[[ ${PLAIN-} ]] || expect_status 0 tune2csum -O metadata_csum sound.img
	cp sound.img hurt.img
}

# destroy PATH...: fills their inodes with the byte $FILL, by default 0.
destroy() {
	local path
	for path; do
		head -c "$(super_field sound.img 'Inode size')" /dev/zero | tr '\0' "${FILL-\0}" |
			dd of=hurt.img bs=128 seek=$(($(inode_offset sound.img "$path") / 128)) \
				conv=notrunc status=none
	done
}

tree_block() {
	debugfs -R "stat $1" sound.img 2>/dev/null | grep -oP "ETB$2\\):\\K\\d+" | sed -n "${3-1}p"
}

repaired() {
	expect_status 1 fsck2csum --json -fy "$@" hurt.img
	cp "$STDOUT" report
	expect_clean hurt.img
	rm -rf out
	mkdir out
	debugfs -R 'rdump / out' hurt.img 2>/dev/null
	cp report "$STDOUT"
}

all_is_back() {
	repaired "$@"
	diff -r -x lost+found tree out >&2 || fail "the files differ"
	[[ -z $(ls out/lost+found) ]] || fail "lost+found is not empty"
}

expect_restored() {
	expect_json ".record == \"restored\" and .path == \"$1\" and ($2)"
}

field_of() {
	debugfs -R "stat $1" hurt.img 2>/dev/null | grep -oP "$2: +\\K\\w+" | sed -n 1p
}

directories_return() {
	sample "$@"
	destroy / /top/small
	FILL='\377' destroy /big /top
	all_is_back
}

test_directories_return_to_their_places() {
	directories_return
	expect_restored /big '.source == "strays" and .unknown == ["owner", "mode", "times", "attributes"]'
	expect_equal "$(field_of /big Generation) $(field_of /big Mode) $(field_of / Mode)" '73 0700 0755'
	directories_return -b 4096 -O quota
	directories_return -O bigalloc -C 4096
	PLAIN=1 directories_return -t ext2 -I 128
	PLAIN=1 directories_return -O ^filetype
}

test_a_cleared_inode_counts_as_destroyed_but_a_deleted_one_does_not() {
	sample
	edit_image hurt.img 'clri /big'
	all_is_back
	cp sound.img hurt.img
	edit_image hurt.img 'sif /big links_count 0' 'sif /big dtime now'
	repaired
	[[ ! -e out/big ]] || fail "a deleted directory has come back"
}

test_only_y_writes_a_rebuilt_directory() {
	sample
	destroy /big
	expect_unchanged hurt.img expect_status 4 fsck2csum -fp hurt.img
	expect_unchanged hurt.img expect_status 4 fsck2csum -fn hurt.img
	expect_output '/big.*unknown: owner, mode, times'
}

test_destroyed_bitmap_and_first_block() {
	sample
	destroy /big /top/small
	wipe_blocks "$(block_of /big 0)" 1
	wipe_blocks "$(dumpe2fs sound.img 2>/dev/null | grep -oP -m 1 'Block bitmap at \K\d+')" 1
	all_is_back
}

# With the descriptors go the counts of used slots, and no name that can be read leads to these files.
test_destroyed_descriptors_cost_no_file_of_a_lost_directory() {
	local plain
	for plain in '' 1; do
		PLAIN=$plain sample -O uninit_bg -g 2048
		edit_image hurt.img "ssv mkfs_time @$(($(date +%s) + 100))"
		destroy / /lost+found /big /top
		wipe_blocks 2 1
		all_is_back
	done
}

# after_each_cut JUDGE: cuts the repair in each phase, reruns it, copies the tree out, and calls JUDGE PHASE.
after_each_cut() {
	local phase phases
	cp hurt.img start.img
	E2CSUM_RECORD=log all_is_back
	phases=$(power_cut log 1024 | wc -l)
	for ((phase = 0; phase < phases - 1; phase++)); do
		cp start.img hurt.img
		power_cut log 1024 hurt.img "$phase" random "$phase"
		expect_status '0|1' fsck2csum -fy hurt.img
		expect_clean hurt.img
		rm -r out/*
		debugfs -R 'rdump / out' hurt.img 2>/dev/null
		"$1" "$phase"
	done
}

all_contents_are_somewhere() {
	expect_equal "$(find out/big out/lost+found -type f -exec cat {} + | sort -n)" "$(seq 30)"
}

# No block is free, so the new directory goes where the old one was. A cut may cost names, but no file.
test_a_directory_returns_on_a_full_disk() {
	local free
	sample -m 0
	free=$(super_field sound.img 'Free blocks')
	head -c "${free}K" /dev/zero | tr '\0' x >tree/filler
	edit_image sound.img 'write tree/filler filler'
	expect_status '0|1' e2fsck -fy sound.img
	debugfs -R 'cat filler' sound.img 2>/dev/null >tree/filler
	(($(super_field sound.img 'Free blocks') < 2)) || fail "the disk is not full"
	cp sound.img hurt.img
	destroy /big
	after_each_cut all_contents_are_somewhere
}

test_free_blocks_are_searched_on_request() {
	sample
	edit_image hurt.img "freeb $(block_of /top/small)"
	destroy /top/small
	cp hurt.img again.img
	all_is_back --search-disk
	cp again.img hurt.img
	repaired
	[[ ! -e out/top/small ]] || fail "a free block was believed"
}

# The freed block is the directory's own, from before a file was deleted and its inode reused.
test_a_freed_block_revives_no_name() {
	local bitmap
	sample
	dd if=sound.img of=old bs=1k skip="$(block_of /top/small)" count=1 status=none
	edit_image sound.img 'ln /top/small/one /top/small/new' 'unlink /top/small/one'
	dd if=old of=sound.img bs=1k seek=3000 conv=notrunc status=none
	bitmap=$(dumpe2fs sound.img 2>/dev/null | grep -oP -m 1 'Block bitmap at \K\d+')
	cp sound.img hurt.img
	destroy /top/small
	repaired --search-disk
	expect_equal "$(echo out/top/small/*)" 'out/top/small/new out/top/small/sub'
	cp sound.img hurt.img
	destroy /top/small
	wipe_blocks "$bitmap" 1
	repaired
	expect_equal "$(echo out/top/small/*) $(cat out/lost+found/*)" 'out/top/small/sub one'
}

test_a_lost_disk_image_lends_no_names() {
	mkdir -p inner/{a/b/c,d}
	touch inner/{a/x,a/b/y,d/z,w}
	stray_tree
	make_image tree/image 256K -N 32 -O ^has_journal,metadata_csum -d inner
	sample
	destroy /image / /top /top/small /big
	rm tree/image
	all_is_back
}

test_casefold_is_inherited_and_ciphertext_is_not_shown() {
	sample -O casefold,encrypt
	edit_image sound.img 'sif /top flags 0x40080000' 'sif /top/small flags 0x40080000'
	cp sound.img hurt.img
	destroy /top/small
	all_is_back
	expect_equal "$(field_of /top/small Flags)" 0x40080000
	rm -r tree/top/small/*
	echo secret >"tree/top/small/$(printf '\xff%.0s' {1..16})"
	sample -O encrypt
	printf '\x01\x01\x04\x00%024d' 0 >context
	edit_image hurt.img "ea_set -f context <$(($(number_of /top/small) + 1))> c" \
		"sif <$(($(number_of /top/small) + 1))> flags 0x80800"
	destroy /top/small
	repaired
	[[ ! -e out/top/small ]] || fail "the directory has come back with encrypted names"
	expect_equal "$(cat out/lost+found/*)" secret
}

test_leaves_outlive_their_index() {
	sample
	wipe_blocks "$(tree_block /pieces 0)" 1
	cp hurt.img preened.img
	all_is_back
	expect_restored /pieces '.kind == "mapping" and .certainty == "proven"'
	expect_status 1 fsck2csum -fp preened.img
	cp sound.img hurt.img
	wipe_blocks "$(tree_block /pieces 0)" 1
	wipe_blocks "$(tree_block /pieces 1)" 1
	repaired
	expect_restored /pieces '.unknown == ["blocks"]'
	cmp -i 200K tree/pieces out/pieces
}

test_leaves_outlive_their_inode() {
	sample
	destroy /pieces /plain
	repaired
	expect_equal "$(echo out/*)" 'out/big out/lost+found out/top'
	expect_json '.record == "restored" and (.unknown | contains(["name", "size"]))'
	cmp -n "$(stat -c %s tree/pieces)" tree/pieces out/lost+found/*
}

test_a_directory_outlives_its_extents() {
	local plain
	for plain in '' 1; do
		PLAIN=$plain sample
		edit_image hurt.img 'sif /big mode 040751' 'sif /big block[4] 0' 'sif /big block[5] 0'
		all_is_back
		expect_equal "$(field_of /big Mode)" 0751
	done
}

test_a_directory_outlives_its_indirect_block() {
	local number
	stray_tree
	for number in {1..45}; do
		ln tree/plain "tree/big/$(printf %0250d "$number")"
	done
	PLAIN=1 sample -t ext2
	wipe_blocks "$(debugfs -R 'stat /big' sound.img 2>/dev/null | grep -oP 'IND\):\K\d+')" 1
	all_is_back
}

test_a_nameless_directory_tells_where_it_was() {
	sample
	wipe_blocks "$(block_of /top/small)" 1
	repaired
	expect_json '.fate == "lost_found" and .old_parent == "/top/small"'
	expect_equal "$(cat "out/lost+found/#$(number_of /top/small/sub)/two")" two
}

all_is_in_place() {
	diff -r -x lost+found tree out >&2 || fail "a cut in phase $1 loses files"
}

test_a_rerun_after_a_power_cut_saves_the_same() {
	sample
	destroy /top/small /big
	wipe_blocks "$(tree_block /pieces 0)" 1
	after_each_cut all_is_in_place
}

test_explain_names_the_owner() {
	sample
	destroy /top/small
	wipe_blocks "$(tree_block /pieces 0)" 1
	run debugcsum --json -R "explain $(block_of /top/small)" hurt.img
	expect_json '.record == "stray" and .path == "/top/small" and .generation == 72'
	run debugcsum --json -R "explain $(tree_block /pieces 1 2)" hurt.img
	expect_json '.record == "stray" and .kind == "extent" and .path == "/pieces"'
}

# garble OFFSET BYTES: in a fresh copy.
garble() {
	cp sound.img hurt.img
	overwrite "$@"
}

test_a_garbled_field_of_an_extent_is_solved() {
	local leaf field
	sample -O bigalloc -C 4096
	leaf=$(($(tree_block /pieces 1 2) * 1024))
	for field in 2 48 52 56; do
		garble $((leaf + field)) '\x13\x07'
		all_is_back
		expect_restored /pieces '.kind == "extent" and .certainty == "proven"'
	done
}

test_a_garbled_extent_without_checksums() {
	local root leaf
	PLAIN=1 sample
	# To clone all that these lengths cover would take more room than there is.
	for root in /plain /top; do
		garble $(($(inode_offset sound.img $root) + 56)) '\x00\x0a'
		all_is_back
	done
	leaf=$(($(tree_block /pieces 1) * 1024))
	garble $((leaf + 12 + 5 * 12)) '\x13\x07\x05'
	repaired
	expect_caveat holes /pieces
	cmp -n 10K tree/pieces out/pieces
	cmp -i 11K tree/pieces out/pieces
	PLAIN=1 sample -O bigalloc -C 4096
	garble $(($(tree_block /pieces 1) * 1024 + 2)) '\x05'
	all_is_back
}

test_a_long_rec_len_hides_no_name() {
	sample
	garble $(($(block_offset sound.img /top/small) + 16)) '\xe8\x03'
	all_is_back
}

test_a_bad_attribute_costs_only_itself() {
	local block damage
	sample -I 128
	edit_image sound.img 'ea_set /plain user.a first' 'ea_set /plain user.b second' \
		'ea_set /plain user.c third'
	block=$(debugfs -R 'stat /plain' sound.img 2>/dev/null | grep -oP 'File ACL: \K\d+')
	for damage in '\x63\x01\xff\xff' '\x00\x00\x00\x00'; do
		garble $((block * 1024 + 32)) "$damage"
		repaired
		expect_caveat attributes_lost /plain
		expect_equal "$(debugfs -R 'ea_list /plain' hurt.img 2>/dev/null | grep -c user)" 2
	done
}
