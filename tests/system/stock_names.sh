# shellcheck shell=bash
# The programs under e2fsprogs' names. The links are never on this shell's PATH, so a bare name is
# always the real tool.

# ours COMMAND...: with the links first on PATH.
ours() {
	PATH=$BUILD/e2fsprogs:$PATH "$@"
}

# expect_same TOOL ARGUMENT...: on standard output, but for tune2fs's version and the kind of blank.
expect_same() {
	diff -b <("$@" 2>/dev/null | sed '/^tune2fs /d') <(ours "$@" 2>/dev/null | sed '/^tune2fs /d' | grep '') ||
		fail "the output differs for: $*"
}

make_tree() {
	mkdir -p 'tree/a folder'
	seq 9000 >tree/numbers
	echo end | dd of=tree/sparse bs=1k seek=70000 status=none
	for number in 1 2 3 4 5 6; do
		echo "$number" | dd of=tree/sparse bs=8k seek="$number" conv=notrunc status=none
	done
	ln -s numbers tree/link
}

expect_tree() {
	expect_clean "$1"
	rm -rf copy && mkdir copy
	debugfs -R 'rdump / copy' "$1" 2>/dev/null
	diff -r -x lost+found --no-dereference tree copy
}

test_the_links_are_off_the_path() {
	expect_status 0 e2fsck -V
	expect_no_output e2csumprogs
}

test_version_lines() {
	local name
	for name in mke2fs mkfs.ext4 e2fsck fsck.ext2 dumpe2fs debugfs; do
		expect_silent ours "$name" -V
		expect_output '^(mke2fs|e2fsck|dumpe2fs|debugfs) 1\.47\.[0-9] \(e2csumprogs [0-9.]+\)$'
	done
	expect_status 1 ours tune2fs
	grep -q '^tune2fs 1\.47' "$STDOUT"
	expect_status 1 ours mke2fs
	expect_equal "$(grep -c -e '-d ' "$STDERR")" 1
	expect_status 0 ours mkfs.ext3 --help
	grep -qF '[-d ' "$STDERR"
	expect_status 16 ours e2fsck
}

test_mke2fs_has_its_defaults() {
	local command fields='^(Filesystem features|Inode count|Block count|Block size|Inode size)'
	for command in mke2fs 'mke2fs -j' 'mke2fs -J size=2' mkfs.ext2 mkfs.ext3 'mkfs.ext4 -b 2048'; do
		rm -f {stock,disk}.img
		$command stock.img 9000 2>/dev/null | grep -E '^(Creating (files|j)|Superblock|	)' >expected
		# shellcheck disable=SC2086
		expect_status 0 ours $command disk.img 9000
		grep -E '^(Creating (files|j)|Superblock|	)' "$STDOUT" | diff expected -
		diff <(dumpe2fs -h stock.img | grep -E "$fields") <(dumpe2fs -h disk.img | grep -E "$fields")
	done
	expect_refusal disk.img 'Add -F' ours mkfs.ext4 disk.img
	expect_silent ours mkfs.ext4 -qF disk.img
	[[ ! -s $STDERR ]]
}

test_listings_are_those_of_e2fsprogs() {
	local options request
	make_tree
	echo 3000 >bad
	for options in '-O metadata_csum,mmp -g 1024' '-t ext2 -I 128 -l bad' \
		'-t ext3 -O meta_bg,^resize_inode -g 256'; do
		# shellcheck disable=SC2086
		make_image disk.img 6M -d tree $options
		for request in '' -h -x -g -b; do
			expect_same dumpe2fs $request disk.img
		done
		expect_same tune2fs -l disk.img
		for request in stats 'stat sparse' 'stat link' 'ls -l' 'ls -p' 'blocks sparse' 'imap link' \
			'bmap numbers 20' 'icheck 2 1000' 'cat numbers'; do
			expect_same debugfs -R "$request" disk.img
		done
	done
	expect_same dumpe2fs -h -o superblock=257 -o blocksize=1024 disk.img
	edit_image disk.img 'ea_set numbers user.note kept'
	expect_same debugfs -R 'ea_list numbers' disk.img
	expect_same debugfs -R 'ea_get numbers user.note' disk.img
}

test_dumpe2fs_lists_an_external_journal() {
	mke2fs -q -O journal_dev,metadata_csum -b 4096 journal.img 4M
	expect_same dumpe2fs journal.img
	expect_status 0 ours dumpe2fs -h journal.img
	expect_status 1 ours dumpe2fs -b journal.img
	flip_bits journal.img $((1024 + 120))
	expect_status 1 ours dumpe2fs journal.img
	expect_output 'checksum does not match'
	flip_bits journal.img 4096
	expect_status 1 ours dumpe2fs journal.img
	expect_output 'superblock is damaged'
}

test_tune2fs_leaves_its_counts() {
	local image fields='^Overhead| unused inodes'
	make_tree
	make_image disk.img 6M -t ext2 -g 2048 -N 48 -d tree
	edit_image disk.img 'ssv overhead_clusters 0'
	cp disk.img stock.img
	cp disk.img own.img
	tune2fs -O has_journal,uninit_bg stock.img
	expect_status '0|1' e2fsck -fp stock.img
	expect_status 0 ours tune2fs -O has_journal,uninit_bg disk.img
	expect_tree disk.img
	for image in stock disk; do
		dumpe2fs $image.img | grep -E "$fields" | sed 's/.*directories//' >$image.counts
	done
	diff stock.counts disk.counts
	expect_status 0 tune2csum -O has_journal,uninit_bg own.img
	expect_status 0 dumpe2fs own.img
	expect_no_output "$fields"
}

test_failures_have_a_name_and_a_status() {
	make_image disk.img 2M -O metadata_csum
	expect_status 1 ours debugfs -R 'dirsearch / x' disk.img
	expect_output "no command 'dirsearch'"
	expect_status 1 ours debugfs -R 'stat absent' disk.img
	expect_status 1 ours dumpe2fs -i disk.img
	expect_output 'option -i is not supported'
	flip_bits disk.img $((2048 + 12))
	expect_status 1 ours dumpe2fs disk.img
	expect_output '^Group 0: .*EXPECTED'
}

test_e2label() {
	make_image disk.img 2M
	expect_silent ours e2label disk.img -größe
	expect_equal "$(ours e2label disk.img)" "$(e2label disk.img)"
	expect_equal "$(e2label disk.img)" -größe
	expect_silent ours e2label disk.img ''
	expect_same e2label disk.img
	expect_status 1 ours e2label absent.img
}

test_e2fsck_closes_as_e2fsck_does() {
	make_image disk.img 2M -L data -O ^has_journal,^resize_inode
	expect_same e2fsck -p disk.img
	expect_same e2fsck -fp disk.img
	edit_image disk.img 'sif lost+found links_count 9'
	expect_status 4 ours fsck.ext4 -fn disk.img
	expect_output 'still has errors'
	expect_status 1 ours fsck.ext4 -fy disk.img
	expect_output 'FILE SYSTEM WAS MODIFIED'
	expect_clean disk.img
}

test_suggested_commands_work() {
	make_image disk.img 2M
	edit_image disk.img 'sif lost+found links_count 9'
	expect_status 4 env PATH="$BUILD/e2fsprogs" e2fsck -fn disk.img
	expect_status 1 env PATH="$BUILD/e2fsprogs" "$BASH" -c "$(suggested)"
	expect_clean disk.img
	# What is left to e2fsprogs must not come back to us.
	edit_image disk.img 'ssv creator_os 3'
	expect_status 1 ours tune2fs -O metadata_csum disk.img
	expect_status 0 ours bash -c "$(suggested)"
	expect_no_output e2csumprogs
	expect_status 0 ours tune2fs -O metadata_csum disk.img
}

test_genimage() {
	local type direct
	need genimage genext2fs
	make_tree
	rm tree/sparse
	for direct in true false; do
		for type in ext2 ext3 ext4; do
			echo "image disk.img { $type { label = \"built\" use-mke2fs = $direct
				fs-timestamp = \"20000101000000\" } size = 4M }" >genimage.cfg
			rm -rf tmp disk.img
			expect_status 0 ours genimage --loglevel 3 --rootpath tree --tmppath tmp --outputpath .
			expect_output '^(mke2fs|tune2fs) .*e2csumprogs'
			expect_output '^debugfs .*e2csumprogs'
			expect_no_output '^[a-z2]+ 1\.4[0-9.]+ \([0-9]'
			expect_tree disk.img
			expect_equal "$(blkid -p -o value -s TYPE disk.img) $(e2label disk.img)" "$type built"
			expect_equal "$(super_field disk.img 'Filesystem created')" 'Sat Jan  1 00:00:00 2000'
			[[ $(super_field disk.img 'Filesystem UUID') == *-* ]]
		done
	done
}

test_fsarchiver() {
	local type old new field
	need fsarchiver
	need_kernel
	make_tree
	rm tree/sparse
	for type in ext2 ext4; do
		make_image old.img 8M -t $type -L saved -d tree
		tune2fs -c 7 old.img
		rm -f new.img saved.fsa && truncate -s 12M new.img
		old=$(attach_loop old.img) new=$(attach_loop new.img)
		expect_status 0 ours fsarchiver savefs saved.fsa "$old"
		# Only our programs keep this record of their writes.
		rm -f record
		E2CSUM_RECORD=$PWD/record expect_status 0 ours fsarchiver restfs saved.fsa "id=0,dest=$new"
		[[ -s record ]]
		expect_tree "$new"
		for field in 'Filesystem volume name' 'Filesystem UUID' 'Filesystem features' 'Maximum mount count'; do
			expect_equal "$(super_field "$new" "$field")" "$(super_field "$old" "$field")"
		done
		losetup -d "$old" "$new"
	done
}
