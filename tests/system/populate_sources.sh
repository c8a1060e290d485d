# shellcheck shell=bash
# mke2csum -d: sources that change, that barely fit, or that are to be stored otherwise than they are.

inode_field() {
	debugfs -R "stat $1" disk.img 2>/dev/null | sed -n "s/.*$2: *\([^ ]*\).*/\1/p" | head -n 1
}

# change_after_the_plan COMMAND: runs it while mke2csum waits for its answer.
change_after_the_plan() {
	rm -rf source transcript
	mkdir source
	echo old >source/small
	touch source/empty
	seq 300000 >source/large
	touch -d 2001-01-01 source/*
	make_image disk.img 8M
	run script -qfec 'mke2csum -O inline_data -d source disk.img' transcript < <(
		until grep -qs y/N transcript; do sleep 0.05; done
		bash -c "$1"
		echo y
	)
}

test_a_changed_file_is_noticed() {
	local name command
	need script
	change_after_the_plan true
	expect_output 'Made a file system'
	while read -r name command; do
		change_after_the_plan "$command"
		expect_output "source/$name: It changed"
		expect_status 2 blkid -p disk.img
	done <<-'END'
		small echo a longer text >new; mv new source/small
		empty echo text >source/empty
		large echo more >>source/large
		large truncate -s 1M source/large
		large echo same | dd of=source/large conv=notrunc status=none; touch -d 2001-01-01 source/large
	END
}

test_the_image_is_left_out_under_any_name() {
	mkdir source
	truncate -s 4M disk.img
	ln disk.img source/linked
	echo hello >source/file
	mke2csum -q -d source disk.img
	run debugfs -R ls disk.img
	expect_output file
	expect_no_output linked
	touch source/mounted
	unshare -m mount --bind disk.img source/mounted || skip 'needs the right to mount'
	unshare -m sh -c 'mount --bind disk.img source/mounted && mke2csum -qF -d source source/mounted'
	run debugfs -R ls disk.img
	expect_output file
	expect_no_output mounted
	expect_clean disk.img
}

test_flags_are_kept() {
	local name
	mkdir -p source/folder
	touch source/empty source/plain
	echo inline >source/small
	seq 20000 >source/large
	chattr +dA source/{empty,small,large,folder} || skip 'needs a file system with flags'
	mke2csum -q -O inline_data -d source disk.img 4M
	expect_clean disk.img
	for name in empty small large folder; do
		expect_equal $(($(inode_field $name Flags) & 0xFF)) $((0xC0))
	done
	expect_equal $(($(inode_field plain Flags) & 0xFF)) $(($(inode_field / Flags) & 0xFF))
}

test_one_owner_and_a_label() {
	mkdir -p source/folder
	echo hello >source/folder/file
	ln -s file source/folder/link
	mke2csum -q -O quota --owner 70000:80000 -d source disk.img 4M \
		-E root_owner=1:2,root_selinux=system_u:object_r:root_t:s0
	expect_clean disk.img
	expect_equal "$(inode_field / User):$(inode_field / Group)" 1:2
	expect_equal "$(inode_field folder/link User):$(inode_field folder/file Group)" 70000:80000
	run debugfs -R 'get_quota user 70000' disk.img
	expect_output '70000 +[0-9]+ +0 +0 +4 '
	run debugfs -R 'ea_list /' disk.img
	expect_output 'security.selinux \(28\) = "system_u:object_r:root_t:s0'
	expect_refusal disk.img 'UID:GID' mke2csum -F --owner root disk.img
	mke2csum -qF -O quota -E quotatype= disk.img
	run dumpe2fs -h disk.img
	expect_no_output 'quota inode'
}

test_allocated_space_is_data_whatever_is_cached() {
	mkdir source
	fallocate -l 2M source/swap || skip 'needs a host that can allocate space'
	truncate -s 3M source/part
	fallocate -o 1M -l 1M source/part
	export SOURCE_DATE_EPOCH=1700000000
	mke2csum -q -U clear -d source disk.img 8M
	expect_equal "$(inode_field swap Blockcount)" 4096
	cmp source/part <(debugfs -R 'cat part' disk.img)
	mke2csum -q -U clear -d source cached.img 8M
	cmp disk.img cached.img
}

test_zeros_become_holes_only_to_fit() {
	local source name
	mkdir source
	{ seq 1000 && head -c 3M /dev/zero && seq 1000 && head -c 5000 /dev/zero; } >source/log
	{ head -c 4086 /dev/zero && printf SWAPSPACE2 && head -c 2M /dev/zero; } >source/swap
	tar -cf plain.tar -C source .
	gzip -k plain.tar
	for source in source plain.tar plain.tar.gz; do
		expect_silent mke2csum -qF -d $source disk.img 8M
		expect_equal "$(inode_field log Blockcount)" 6170
		expect_status 0 mke2csum -F --json -d $source disk.img 5M
		expect_output 'zeros in 1 file are stored as holes'
		expect_json '.zeros_as_holes > 3140000'
		expect_equal "$(inode_field swap Blockcount)" 4104
		expect_status 0 mke2csum -qF -d $source disk.img 3M
		expect_output 'swap file is among those'
		expect_clean disk.img
		for name in log swap; do
			debugfs -R "cat $name" disk.img | cmp - source/$name
		done
		! mke2csum -n -d plain.tar disk.img 8M 2>&1 | grep -q libarchive || break
	done
	seq 500000 >source/numbers
	expect_refusal disk.img 'need 8[0-9]{3} blocks' mke2csum -F -d source disk.img 3M
}

# mke2fs first shows how many blocks are spare, and then how few it takes.
test_what_mke2fs_fits_is_fitted() {
	local features i blocks
	need setfattr
	mkdir -p source/names
	for ((i = 0; i < 150; i++)); do
		: >"source/names/$(printf "%0$((i * 37 % 200 + 3))d" $i)"
	done
	for ((i = 0; i < 8; i++)); do
		ln -s "$(printf %0100d 0)" source/link$i
		echo short >source/file$i
	done
	setfattr -n user.one -v "$(printf %060d 0)" source/file*
	setfattr -n user.two -v "$(printf %060d 0)" source/file*
	seq 200000 >source/numbers
	for features in ^inline_data inline_data; do
		set -- -b 1024 -N 200 -O "metadata_csum,64bit,^has_journal,^resize_inode,$features" -d source
		make_image stock.img 2M "$@"
		blocks=$((2048 - $(super_field stock.img 'Free blocks')))
		until make_image stock.img ${blocks}K "$@"; do ((++blocks < 2048)); done
		expect_status 0 mke2csum -qF "$@" disk.img $blocks
		expect_output 'has no index'
		expect_clean disk.img
		rm -rf copy
		mkdir copy
		debugfs -R 'rdump / copy' disk.img
		diff -r --no-dereference -x lost+found -x 'file*' -x 'link*' source copy
		expect_equal "$(debugfs -R 'cat file7' disk.img | head -n 1)" short
		! kernel_can_mount disk.img || { mount_image disk.img root ro && diff -r --no-dereference -x lost+found source root && umount root; }
	done
}

test_a_directory_beyond_the_limits_is_refused() {
	local half
	half=$(printf 'd/%.0s' {1..1024})
	mkdir -p "source/$half"
	(cd "source/$half" && mkdir -p "$half")
	mke2csum -qn -d source disk.img 16M
	(cd "source/$half" && touch "$half/one-more")
	expect_refusal /dev/null 'more than 2048 levels' mke2csum -d source disk.img 16M
}
