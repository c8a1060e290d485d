# shellcheck shell=bash
# Orphan lists made with debugfs. Only recovery runs, so that no repair hides a fault of it.

inode_of() {
	debugfs -R "stat $1" disk.img 2>/dev/null | awk '{ print $2; exit }'
}

# list_orphan PATH [SIZE]: without a size, the file loses its name.
list_orphan() {
	local ino head
	ino=$(inode_of "$1")
	head=$(super_field disk.img 'First orphan inode')
	edit_image disk.img "sif $1 dtime @${head:-0}" "ssv last_orphan $ino"
	if (($# > 1)); then
		edit_image disk.img "sif $1 size $2"
	else
		edit_image disk.img "sif $1 links_count 0" "unlink $1"
	fi
}

# Every other block is a hole, so extent trees are two levels deep and block maps double.
start() {
	# shellcheck disable=SC2059
	printf "%01024d$(printf '\\0%.0s' {1..1024})" {1..512} >pair
	make_image disk.img 8M "$@"
	edit_image disk.img 'write pair kept' 'write pair cut' 'write pair gone' 'symlink link target' \
		"ea_set gone user.big $(printf %0600d 1)"
	run e2fsck -fy disk.img
}

free_counts() {
	echo "$(super_field "$1" 'Free blocks') $(super_field "$1" 'Free inodes')"
}

expect_released() {
	expect_status '0|1' fsck2csum -p -E journal_only disk.img
	expect_status 0 dumpe2fs -h disk.img
	expect_no_output 'First orphan'
	expect_equal "$(super_field disk.img 'Filesystem state')" clean
	expect_clean disk.img
}

# delete_and_truncate SIZE [MKE2FS_OPTION]...
delete_and_truncate() {
	start "${@:2}"
	list_orphan gone
	list_orphan cut "$1"
	list_orphan link
	expect_released
	debugfs -R 'cat cut' disk.img 2>/dev/null | cmp - <(head -c "$1" pair)
	debugfs -R 'cat kept' disk.img 2>/dev/null | cmp - pair
	expect_equal "$(block_offset disk.img cut $((($1 + 2047) >> 11 << 1)))" 0
}

test_extent_trees() { delete_and_truncate 700500 -O metadata_csum; }
test_block_maps() { delete_and_truncate 700500 -t ext3; }
test_quota() { delete_and_truncate 0 -O quota,project; }
test_clusters() { delete_and_truncate 3000 -O bigalloc,metadata_csum -C 4096; }

# byte_after_the_end FLAGS [MKE2FS_OPTION]...: of a file with those flags that is cut to 10 bytes.
byte_after_the_end() {
	make_image disk.img 4M "${@:2}"
	printf %03000d 0 >zeros
	edit_image disk.img 'write zeros cut' "sif cut flags $1"
	list_orphan cut 10
	expect_status 0 fsck2csum -p -E journal_only disk.img
	od -An -tu1 -j $(($(block_offset disk.img cut) + 10)) -N 1 disk.img | xargs
}

# Zeros in ciphertext would spoil the bytes before them, and a Merkle tree lies past the size.
test_the_last_block_is_zeroed_only_where_that_is_safe() {
	expect_equal "$(byte_after_the_end 0x80000)" 0
	expect_equal "$(byte_after_the_end 0x80800 -O encrypt)" 48
	expect_equal "$(block_offset disk.img cut 2)" 0
	expect_equal "$(byte_after_the_end 0x180000 -O verity)" 48
	(($(block_offset disk.img cut 2))) || fail 'the Merkle tree is cut off'
}

test_inline_data() {
	local size
	printf '%0100d' 0 | tr 0 s >secret
	for size in 0 4 60 71; do
		make_image disk.img 4M -O inline_data,metadata_csum -I 256
		edit_image disk.img 'write secret cut'
		list_orphan cut "$size"
		expect_released
		dd if=disk.img of=inode bs=256 skip=$(($(inode_offset disk.img cut) / 256)) count=1 status=none
		# The letters are in i_block and in the attributes.
		expect_equal "$({ head -c 100 inode | tail -c 60 && tail -c 96 inode; } | tr -cd s | wc -c)" "$size"
	done
}

test_an_orphan_that_claims_metadata_frees_none() {
	start -t ext3
	edit_image disk.img "sif gone block[0] $(($(inode_offset disk.img kept) / 1024))"
	list_orphan gone
	expect_status '0|1' fsck2csum -p -E journal_only disk.img
	expect_output 'damaged: 1'
	expect_equal "$(super_field disk.img 'Filesystem state')" 'not clean'
}

test_orphan_present_without_an_orphan_file() {
	make_image disk.img 4M
	edit_image disk.img 'feature orphan_present'
	expect_status 4 fsck2csum -fn disk.img
	expect_status 1 fsck2csum -fy disk.img
	expect_clean disk.img
}

test_a_looping_list() {
	start
	list_orphan gone
	list_orphan link
	edit_image disk.img "sif <$(($(inode_of cut) + 1))> dtime @$(super_field disk.img 'First orphan inode')"
	expect_status 1 fsck2csum -p disk.img
	expect_clean disk.img
}

test_a_list_that_names_what_cannot_be_an_orphan() {
	local ino
	start
	for ino in 2 8 400 99999; do
		edit_image disk.img "ssv last_orphan $ino"
		expect_status 1 fsck2csum -y disk.img
		expect_clean disk.img
	done
	debugfs -R 'cat kept' disk.img 2>/dev/null | cmp - pair
}

test_nothing_is_cut_on_a_file_system_with_errors() {
	start
	list_orphan cut 0
	edit_image disk.img 'ssv state 3'
	expect_status 1 fsck2csum -y disk.img
	cmp -n 1000000 <(debugfs -R 'cat cut' disk.img 2>/dev/null) pair
	expect_clean disk.img
}

test_every_flush_without_a_journal() {
	local phase phases
	start -O ^has_journal,metadata_csum
	list_orphan gone
	list_orphan cut 3000
	list_orphan link
	cp disk.img start.img
	E2CSUM_RECORD=log expect_released
	phases=$(power_cut log 1024 | wc -l)
	((phases > 1))
	for ((phase = 0; phase < phases; phase++)); do
		cp start.img cut.img
		power_cut log 1024 cut.img "$phase" random "$phase"
		cp cut.img stock.img
		expect_status '0|1' e2fsck -p stock.img
		expect_status '0|1' fsck2csum -p cut.img
		expect_clean cut.img
		expect_equal "$(free_counts cut.img)" "$(free_counts disk.img)"
	done
}
