# shellcheck shell=bash
# debugcsum rdump: what arrives, what is listed, and that nothing lands outside the destination.

# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"

# rdump STATUS ARGUMENTS [OPTION]...: from hurt.img, into a fresh `out`.
rdump() {
	rm -rf out
	expect_unchanged hurt.img expect_status "$1" debugcsum --json -R "rdump $2 out" "${@:3}" hurt.img
}

expect_tree() {
	manifest --contents tree >wanted
	rmdir out/lost+found
	manifest --contents out | diff wanted - >&2
}

# expect_listed PATH ARRIVED CODE
expect_listed() {
	expect_json ".path == \"$1\" and .arrived == \"$2\" and .code == \"$3\""
}

need_root() {
	((EUID == 0)) || skip "it takes root"
}

# rename_entry OLD NEW: changes a name in place, to any bytes of the same length.
rename_entry() {
	overwrite "$(grep -m 1 -obaF "$1" hurt.img | sed -n '1s/:.*//p')" "$2"
}

rich_tree() {
	need setfacl getfattr
	mkdir -p tree/shared tree/closed
	echo text >tree/closed/program
	setfattr -n user.note -v hello tree/closed/program || skip "the host keeps no attributes"
	setfacl -m u:7:r,g:8:rw tree/closed/program || skip "the host keeps no ACLs"
	echo plain >tree/shared/plain
	setfacl -d -m u:9:rwx tree/shared
	ln tree/closed/program tree/shared/other-name
	ln -s /nowhere tree/link
	mkfifo -m 640 tree/pipe
	echo end | dd of=tree/sparse bs=1M seek=40 status=none
	truncate -s 90M tree/sparse
	setfattr -h -n trusted.mark -v link tree/link
	chown -h 70000:70001 tree/link tree/closed/program
	chmod 6575 tree/closed/program
	chmod 500 tree/closed
	touch -h -d '2040-01-02 03:04:05.123456789' tree/link tree/shared tree/sparse
}

test_everything_is_kept() {
	local features
	need_root
	rich_tree
	mknod tree/disk b 259 70000 && mknod tree/null c 1 3
	manifest tree >wanted
	for features in ^inline_data inline_data,^extent,^64bit; do
		expect_status 0 mke2csum -qF -O "$features" -d tree hurt.img 8M
		rdump 0 /
		rmdir out/lost+found
		manifest out | diff wanted - >&2
		expect_equal "$(cd out && stat -c '%y %t %T' ./*)" "$(cd tree && stat -c '%y %t %T' ./*)"
		expect_equal "$(stat -c %i out/closed/program)" "$(stat -c %i out/shared/other-name)"
		(($(stat -c %b out/sparse) < 1000))
	done
}

test_the_destination_lends_no_acl() {
	need setfacl
	start
	mkdir out
	setfacl -d -m u:9:rwx out || skip "the host keeps no ACLs"
	expect_status 0 debugcsum -R 'rdump /dir /file out' hurt.img
	expect_silent getfacl -Rs out/dir out/file
}

test_without_root_it_does_what_it_can() {
	need_root
	need setpriv
	rich_tree
	expect_status 0 mke2csum -q -d tree hurt.img 8M
	cp "$BUILD/bin/debugcsum" .
	chmod 777 .
	expect_status 0 setpriv --reuid 4000 --regid 4000 --clear-groups ./debugcsum -R 'rdump / out' hurt.img
	expect_output 'Only root can give'
	expect_equal "$(stat -c '%u %a %h' out/closed/program)" '4000 575 2'
	expect_equal "$(getfattr --only-values -n user.note out/closed/program)" hello
	expect_tree
}

test_large_blocks() {
	start
	make_image hurt.img 16M -b 65536 -O ^has_journal -N 256 -d tree
	rdump 0 /
	expect_tree
}

test_a_lost_superblock_and_descriptors() {
	start -O metadata_csum
	wipe_blocks 0 3
	rdump 4 /
	expect_tree
}

test_what_a_repair_would_drop_is_listed() {
	start -O metadata_csum
	hurt 'clri /dir/sub' 'clri /file' 'unlink /scattered' 'sif /dir/small block[4] 0'
	wipe_blocks "$(block_of /dir/sub)" 1
	rdump 12 /
	expect_listed /file missing removed
	expect_listed /dir/sub missing removed
	expect_json '.path == "/dir/small" and .arrived == "damaged"'
	cmp tree/scattered "out/lost+found/#$(number_of /scattered)"
	rdump 12 /dir
	expect_listed /dir/sub missing removed
	expect_no_output '"/file"'
	expect_output 'copy that too'
	rdump 4 /fast
}

test_a_journal_is_replayed_in_memory() {
	local block
	start
	block=$(block_of /dir)
	dd if=hurt.img of=block bs=1024 skip="$block" count=1 status=none
	edit_image hurt.img jo "jw -b $block block" jc
	wipe_blocks "$block" 1
	rdump 0 /
	expect_tree
	rdump 12 '--as-is /'
	expect_listed /dir damaged names_lost
}

test_it_goes_on_when_a_repair_would_fail() {
	start -O metadata_csum
	edit_image hurt.img 'clri /file' "ssv feature_incompat $(($(od -An -tu4 -j 1120 -N 4 sound.img) | 1 << 29))"
	rdump 12 /
	expect_output 'copied unrepaired'
	expect_listed /file missing no_inode
	diff -r tree/big out/big
	cmp tree/scattered out/scattered
}

test_a_truncated_image_is_replayed() {
	start
	head -c 1024 /dev/urandom >block
	hurt jo "jw -b $(block_of /file) block" jc
	truncate -s -100K hurt.img
	rdump '0|4' /
	cmp -n 1024 block out/file
	cmp -i 1024 tree/file out/file
}

# The repair has cleared /slow by the time that the unknown feature forbids it to copy a block.
test_a_repair_that_gives_up_leaves_no_trace() {
	start
	hurt "sif /dir/sub block[5] $(block_of /file)" 'sif /slow mode 0' 'feature FEATURE_C30'
	rdump 12 /
	expect_output 'copied unrepaired'
	expect_listed /slow missing no_inode
	cmp tree/file out/file
}

test_a_truncated_image_gives_what_it_has() {
	start
	truncate -s $(($(block_offset sound.img /file 20))) hurt.img
	rdump 12 /
	expect_listed /file damaged unreadable
	cmp -n 20480 tree/file out/file
}

test_an_unreadable_sector_costs_only_itself() {
	local how
	start
	dd if=/dev/zero of=tree/file bs=512 seek=7 count=1 conv=notrunc status=none
	for how in / '--as-is /'; do
		E2CSUM_FAULT=sector:$(($(block_of /file 3) * 2 + 1)) rdump 12 "$how"
		expect_listed /file damaged unreadable
		expect_tree
	done
}

test_an_unreadable_indirect_block_is_no_hole() {
	local block how
	start -t ext2
	block=$(debugfs -R 'stat /file' sound.img 2>/dev/null | grep -oP '\(IND\):\K\d+')
	for how in / '--as-is /'; do
		E2CSUM_FAULT=sector:$((block * 2)) rdump 12 "$how"
		expect_json '.path == "/file" and .arrived == "damaged"'
		cmp -n 12288 tree/file out/file
	done
}

test_names_from_the_disk_stay_inside() {
	mkdir -p tree/twin-2 tree/Q1 tree/loop outside
	ln -s "$PWD/outside" tree/twin-1
	echo 1 | tee tree/twin-2/a tree/Q1/b tree/slash-name-here tree/nul-name >/dev/null
	start -O ^has_journal
	hurt 'link / /loop/back'
	rename_entry twin-2 twin-1
	rename_entry slash-name-here ../outside/evil
	rename_entry nul-name 'nul\0name'
	overwrite $(($(block_offset sound.img /) + $(dd if=sound.img bs=1024 skip="$(block_of /)" count=1 status=none |
		grep -obaF Q1 | sed 's/:.*//'))) ..
	rdump 8 '--as-is /'
	expect_listed /loop/back missing directory_again
	expect_listed /../outside/evil whole renamed
	expect_equal "$(find out -type f -size 2c | wc -l)" 4
	rdump '4|12' /
	expect_equal "$(find out -type f -size 2c | wc -l)" 4
	rmdir outside
	[[ ! -e b ]]
}

test_what_is_in_the_destination_is_left_alone() {
	start
	mkdir out outside
	ln -s ../outside out/dir
	ln -s ../outside/made out/file
	echo mine >out/scattered
	expect_status 0 debugcsum -R 'rdump / out' hurt.img
	expect_output '^/file: .*renamed'
	rmdir outside
	expect_equal "$(<out/scattered)" mine
	cmp tree/file "out/file#$(number_of /file)"
	diff -r tree/dir "out/dir#$(number_of /dir)"
}

test_a_tree_deeper_than_any_path() {
	local -a requests=('write hurt.img.txt first')
	local name
	name=$(printf 'd%.0s' {1..50})
	for _ in {1..150}; do requests+=("mkdir $name" "cd $name"); done
	echo deep >hurt.img.txt
	make_image hurt.img 2M -N 256
	edit_image hurt.img "${requests[@]}" 'ln /first last' 'sif /first links_count 2'
	(ulimit -n 40 && rdump 0 /)
	expect_equal "$(find out -name last -printf '%d %n')" '151 2'
}

test_a_full_destination_ends_the_copy() {
	need_kernel
	start
	make_image small.img 64K -N 16 -O ^has_journal,^resize_inode -m 0
	mount_image small.img out
	head -c 20000 /dev/urandom >out/filler
	expect_status 8 debugcsum -R 'rdump /file /dir out' hurt.img
	expect_output 'No space left'
	[[ ! -e out/dir ]]
	expect_status 8 debugcsum -R 'rdump / out/again' small.img
	expect_output 'lies on the file system'
}

test_what_the_kernel_wrote_arrives_as_it_reads_it() {
	need_kernel -O inline_data
	filled_image hurt.img 16M -O metadata_csum,inline_data
	list_files hurt.img >wanted
	rdump 0 /
	manifest out | diff wanted - >&2
}

# Whatever metadata is destroyed, a status without 8 means that every file's contents are there.
test_success_is_never_claimed_over_a_loss() {
	local block fill how status=0 whole=0 lacking=0
	start -O metadata_csum
	find tree -type f -exec md5sum {} + | cut -c 1-32 | sort -u >wanted
	seq 7 977 999999 | gzip -n >noise
	for block in 1 2 "$(block_of /)" "$(block_of /dir)" "$(block_of /big)" "$(extent_block)" \
		$(($(inode_offset sound.img /) / 1024)) $(($(inode_offset sound.img /file) / 1024)); do
		for fill in /dev/zero noise; do
			cp sound.img hurt.img
			dd if="$fill" of=hurt.img bs=1024 seek="$block" count=1 conv=notrunc status=none
			for how in / '--as-is /'; do
				rm -rf out
				expect_status '0|4|8|12' debugcsum -R "rdump $how out" hurt.img
				((status & 8)) && lacking=$((lacking + 1)) && continue
				whole=$((whole + 1))
				find out -type f -exec md5sum {} + | cut -c 1-32 | sort -u | diff wanted - >&2
			done
		done
	done
	((whole && lacking))
}
