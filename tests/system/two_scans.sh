# shellcheck shell=bash
# A repair reads what is sound twice: to find the damage, and to confirm that it is gone.

# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"

# start_apart MKE2FS_OPTION...: /a to /c are for damage. The files of /z lie far from them.
start_apart() {
	local name
	mkdir -p tree/{a,b,c/d/e,z}
	for name in tree/{a,b,c,c/d/e}/{1..40}; do
		echo "$name" >"$name"
	done
	ln tree/a/40 tree/b/link
	touch tree/z/{1..1300}
	make_image sound.img 8M -N 2048 -d tree "$@"
	cp sound.img hurt.img
	far=$(inode_offset sound.img "<$(($(inode_of /z) + 1280))>")
	(($(inode_of /z) > $(inode_of /c))) || skip "mke2fs does not go by the order of names"
}

inode_of() {
	debugfs -R "stat $1" sound.img 2>/dev/null | grep -oP '^Inode: \K\d+'
}

# counted STATUS FSCK2CSUM_OPTION...: a block of inodes in /z is read just twice.
counted() {
	rm -f reads
	judge_losses hurt.img >/dev/null
	expect_status "$1" env LD_PRELOAD="$TOOLS/reads_preload.so" READ_AT="$far" READ_LOG=reads \
		fsck2csum "${@:2}" hurt.img
	expect_equal "$(wc -l <reads)" 2
}

repairs_in_two_scans() {
	counted 4 -fnv
	counted 1 -fyv
	expect_clean hurt.img
}

destroy_blocks() {
	wipe_blocks $(($(inode_offset sound.img /a/20) / 1024)) 1
	wipe_blocks $(($(inode_offset sound.img /c/d) / 1024)) 1
	wipe_blocks $(($(block_offset sound.img /b) / 1024)) 1
}

test_destroyed_blocks() {
	start_apart -O metadata_csum
	destroy_blocks
	repairs_in_two_scans
	expect_output '^  /a/20$'
}

test_destroyed_blocks_of_ext3() {
	start_apart -t ext3
	destroy_blocks
	repairs_in_two_scans
}

test_a_block_with_two_owners() {
	start_apart -O metadata_csum
	hurt "sif /a/1 block[5] $(($(block_offset sound.img /c/d/e/1) / 1024))"
	repairs_in_two_scans
	expect_output '^/c/d/e/1: .*block_shared'
}

test_unreadable_sectors() {
	local table leaf
	start_apart -O metadata_csum
	table=$(($(inode_offset sound.img /a/20) / 512))
	leaf=$(($(block_offset sound.img /b) / 512))
	E2CSUM_FAULT=sector:$table,$leaf counted 1 -fy
	expect_output 'unreadable_directory'
	expect_clean hurt.img
}

test_thirty_flips_in_small_inodes() {
	local name
	start_apart -O metadata_csum -I 128
	for name in /{a,b,c}/{1..10}; do
		flip_bits hurt.img $(($(inode_offset sound.img "$name") + 28)) 4 # i_blocks
	done
	repairs_in_two_scans
	expect_equal "$(grep -c '\[healed\]' "$STDOUT")" 30
}

# Freeing a few entries is no reason to write a large directory anew.
test_entries_of_free_inodes_are_freed_in_place() {
	start_apart -O metadata_csum
	hurt 'clri /z/7'
	expect_status 1 fsck2csum -fy hurt.img
	expect_output '^  /z/7$'
	expect_clean hurt.img
	expect_equal "$(debugfs -R 'blocks /z' hurt.img)" "$(debugfs -R 'blocks /z' sound.img)"
}
