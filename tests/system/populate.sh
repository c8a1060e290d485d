# shellcheck shell=bash
# mke2csum -d.

# shellcheck source=tests/harness/archives.sh
source "$SOURCE/tests/harness/archives.sh"

readonly UUID=11111111-2222-3333-4444-555555555555

# A source with the shapes of tests/tools/fill.c, and with all that an inode can record.
make_source() {
	need setfacl setfattr
	mkdir source
	fill source 1024
	mkdir -m 700 source/lost+found source/shared
	echo secret >source/shared/plan
	setfacl -m u:4321:rw,g:4322:r,g::- source/shared/plan
	setfacl -dm u:4321:rwx,u:root:r,g:root:x source/shared
	setfattr -n user.empty source/shared
	printf '%0100d' 1 >source/just-over-inline
	echo decomposed >source/$'e\xcc\x81'
	touch -d '2100-01-02 03:04:05.123456789' source/future
	touch -d '1960-01-02 03:04:05' source/past
	chmod 6751 source/past
	truncate -s 3M source/all-hole
	echo end | dd of=source/beyond-4g bs=1M seek=4200 status=none
	seq 1000000 >source/several-tasks
	((EUID)) || chown -h 70000:80000 source/future
}

# expect_copy IMAGE: it holds the source, as far as this machine can tell.
expect_copy() {
	if kernel_can_mount "$1"; then
		manifest source >wanted
	else
		rm -f source/beyond-4g # debugfs would write out the hole
		edit_image "$1" 'rm beyond-4g'
		manifest --contents source | grep -E ' mode=(4|10|12)0000' >wanted
	fi
	ONLY_CONTENTS=1 expect_files "$1" wanted
}

test_directory_keeps_everything() {
	make_source
	# How many names fill leaves depends on the host; packed tightly, they may need no second level.
	touch source/htree-deep/"$(printf 'x%0240d' 0)"{1..200}
	mke2csum -q -d source disk.img 40M
	run debugfs -R 'htree htree-deep' disk.img
	expect_output 'Indirect levels: 1'
	run debugfs -R 'stat all-hole' disk.img
	expect_output 'Blockcount: 0$'
	expect_copy disk.img
	exercise_image disk.img
}

test_directory_under_other_features() {
	local options
	need_kernel
	make_source
	while read -ra options; do
		head -c 24M /dev/zero | tr '\0' '\345' >disk.img
		mke2csum -q -E nodiscard -d source "${options[@]}" disk.img auto
		expect_copy disk.img
	done <<-'END'
		-t ext2 -O ^large_file,^filetype
		-b 4096 -O bigalloc,inline_data,orphan_file -C 8192
		-g 512 -O inline_data,^flex_bg -I 512
	END
}

test_quota_and_large_attributes() {
	local value
	need setfattr
	need_archives
	mkdir source
	value=$(printf '%03000d' 7)
	echo one >source/one
	setfattr -n user.large -v "$value" source/one || skip 'needs attributes of 3000 bytes'
	setfattr -n user.small -v "${value:0:200}" source/one
	expect_status 1 mke2csum -d source disk.img 4M
	expect_output 'source/one: .*ea_inode'
	mke2csum -q -O ea_inode,quota,project -d source disk.img 4M
	expect_clean disk.img
	debugfs -R 'ea_get -f value one user.large' disk.img
	expect_equal "$(<value)" "$value"
	mke2csum -qF -E no_copy_xattrs -d source disk.img
	expect_status 0 debugfs -R 'stat one' disk.img
	expect_output '^Inode:'
	expect_no_output 'Extended attr'
	mkdir -m 700 source/lost+found
	mke2csum -qF -O ea_inode -d source disk.img
	expect_copy disk.img
}

test_archives_give_the_same_image_as_their_directory() {
	local -a make=(mke2csum -q -U "$UUID")
	need_archives
	make_source
	find source -type s -delete
	chmod 755 source
	tar --format=posix --sparse --acls --xattrs --xattrs-include='user.*' -cf plain.tar -C source .
	gzip -1 <plain.tar >packed.tar.gz
	LC_ALL=C.UTF-8 "${make[@]}" -d plain.tar disk.img 24M
	expect_copy disk.img
	((EUID == 0)) && kernel_can_mount disk.img || return 0
	export SOURCE_DATE_EPOCH=1700000000
	"${make[@]}" -d source directory.img 24M
	"${make[@]}" -d plain.tar plain.img 24M
	"${make[@]}" -d packed.tar.gz packed.img 24M
	"${make[@]}" -d - piped.img 24M <packed.tar.gz
	cmp directory.img plain.img
	cmp directory.img packed.img
	cmp directory.img piped.img
}

test_members_stay_within_the_root_and_replace_earlier_ones() {
	need_archives
	archive_of >members.tar <<-'END'
		f /absolute one
		f no/such/parents two
		s up ../../..
		f up/through-link three
		s lib /usr/lib
		f lib/libc four
		f changed old
		h other-name changed
		f ./no/../changed new
		d no/such
		f was-directory/child gone
		f was-directory five
		f was-file gone
		d was-file
	END
	mke2csum -q -d members.tar disk.img 4M
	expect_clean disk.img
	expect_equal "$(for path in absolute no/such/parents through-link usr/lib/libc was-directory \
		changed other-name; do contents "$path"; done)" onetwothreefourfivenewold
	run debugfs -R 'ls -p no' disk.img
	expect_output '/040750/0/0/such/'
}

test_bad_archives_are_refused() {
	local cause members
	need_archives
	make_image disk.img 4M
	while read -r cause members; do
		tr , '\n' <<<"$members" | archive_of >bad.tar
		expect_refusal disk.img "$cause" mke2csum -F -d bad.tar disk.img
	done <<-'END'
		\.\./etc:.*out.of.the.root f ../etc x
		out.of.the.root f a/../../b x
		out.of.the.root f a x,h b ../a
		not.a.directory f a x,f a/b y
		loop s a b,s b a,f a/c x
		earlier.file h a missing
		earlier.file d a,h b a
		only.name.a.directory f . x
		lost.found f lost+found x
		target s empty
	END
	seq 100000 >numbers
	tar -cf whole.tar numbers
	head -c 100000 whole.tar >bad.tar
	expect_refusal disk.img 'Cannot read bad.tar' mke2csum -F -d bad.tar disk.img
	echo 'f a x' | archive_of >bad.tar
	truncate -s 1024 bad.tar
	expect_refusal disk.img 'no end marker' mke2csum -F -d bad.tar disk.img
	gzip <whole.tar >whole.tar.gz
	expect_refusal disk.img 'Cannot read standard' mke2csum -F -d - disk.img < <(head -c 9000 whole.tar.gz)
	expect_refusal disk.img 'Cannot read standard' mke2csum -F -d - disk.img </dev/null
	# Random bytes are stored as they are, so only gzip's checksum can tell that one has changed.
	head -c 600000 /dev/urandom >noise
	tar -b 2048 -czf bad.tar.gz noise
	flip_bits bad.tar.gz 300000
	expect_refusal disk.img 'Cannot read bad.tar.gz.*damaged' mke2csum -F -d bad.tar.gz disk.img
	expect_refusal disk.img 'Cannot read standard.*damaged' mke2csum -F -d - disk.img <bad.tar.gz
	expect_refusal disk.img 'Cannot read numbers' mke2csum -F -d numbers disk.img
	expect_refusal disk.img 'Cannot open missing' mke2csum -F -d missing disk.img
}

# archive_with KEY VALUE: odd.tar, whose one file has that pax record.
archive_with() {
	touch file
	tar --format=posix --pax-option="$1:=$2" -cf odd.tar file
}

test_attributes_that_linux_could_not_read_are_refused() {
	local acl
	need_archives
	make_image disk.img 4M
	for acl in 'user::rw- user:5:r-- group::r-- other::r--' 'user:5:r-- mask::r--'; do
		archive_with "SCHILY.acl.$([[ $acl == user::* ]] && echo access || echo default)" "${acl// /$'\n'}"
		expect_refusal disk.img 'list is malformed' mke2csum -F -d odd.tar disk.img
	done
	archive_with SCHILY.xattr.user.large "$(printf %065537d 0)"
	expect_refusal disk.img 'cannot be stored' mke2csum -F -O ea_inode -d odd.tar disk.img
	archive_with "LIBARCHIVE.xattr.user.$(printf %0251d 0)" eA
	expect_refusal disk.img 'cannot be stored' mke2csum -F -d odd.tar disk.img
	archive_with SCHILY.xattr.user.large "$(printf %065536d 0)"
	expect_status 0 mke2csum -F -O ea_inode -d odd.tar disk.img
	expect_clean disk.img
}

test_a_pipe_is_read_to_its_end() {
	need_archives
	echo hello >file
	tar -b 2048 -c file | mke2csum -q -d - disk.img auto
	expect_equal "$(contents file)" hello
}

test_very_many_names() {
	need_archives
	{
		seq -f 'f files/%.0f' 200000
		seq -f 'd folders/%.0f' 70000
	} | archive_of | mke2csum -q -b 1024 -I 128 -O large_dir -d - disk.img auto
	expect_clean disk.img
	expect_equal $(($(super_field disk.img 'Inode count') - $(super_field disk.img 'Free inodes'))) 270013
	run mke2csum -n -d - none.img 8M < <(seq -f 'h %.0f a' 65000 | sed '1i f a' | archive_of)
	expect_output 'more than 65000 names'
}

test_paths_longer_than_the_system_takes() {
	local name depth
	name=$(printf '%0250d' 0)
	mkdir source
	(
		cd source || exit
		for ((depth = 0; depth < 20; depth++)); do
			mkdir "$name"
			cd "$name" || exit
		done
		echo at-the-bottom >file
	)
	mke2csum -q -d source disk.img 4M
	expect_clean disk.img
	grep -qa at-the-bottom disk.img
}

test_reproducible() {
	local order name
	export SOURCE_DATE_EPOCH=1700000000
	for order in 1 -1; do
		mkdir -p "source$order/folder"
		for name in $(seq $((order > 0 ? 1 : 300)) $order $((order > 0 ? 300 : 1))); do
			echo "$name" >"source$order/folder/é$name"
		done
		ln "source$order/folder/é7" "source$order/link"
		touch -d @1600000000.5 "source$order/link"
		mke2csum -q --threads $((3 + 2 * order)) -U $UUID -O quota,mmp -d "source$order" "./$order.img" auto
	done
	cmp ./1.img ./-1.img
	run debugfs -R 'stat link' 1.img
	expect_output 'mtime: 0x5f5e1000:77359400'
	run debugfs -R 'stat folder' 1.img
	expect_output 'mtime: 0x6553f100:00000000'
}

test_says_what_would_fit() {
	local advice
	mkdir source
	seq 400000 >source/large
	touch source/{1..900}
	make_image disk.img 3M
	expect_refusal disk.img 'need 26[0-9]{2} blocks of 1024 bytes and 902 inodes' \
		mke2csum -F -d source disk.img
	read -ra advice < <(sed -n 's/.*The size \(.*\) with \(.*\) would hold.*/\1 \2/p' "$STDERR")
	mke2csum -q -d source advised.img "${advice[@]}"
	expect_clean advised.img
	expect_refusal disk.img 'room for .* 6 inodes' mke2csum -F -N 16 -d source disk.img 8M
}

test_auto_is_the_smallest() {
	local size inodes
	mkdir source
	seq 400000 >source/large
	touch source/{1..900}
	mke2csum -q -d source disk.img auto
	expect_clean disk.img
	expect_feature disk.img has_journal
	size=$(($(stat -c %s disk.img) / 1024)) inodes=$(super_field disk.img 'Inode count')
	expect_equal "$inodes" 912
	expect_status 1 mke2csum -N "$inodes" -d source smaller.img $((size - 4))k
	expect_status 0 mke2csum --json -d source roomy.img auto+20%
	expect_json ".free_blocks * 5 >= $size and .blocks < $size * 1.25 and .free_inodes >= 180"
	expect_status 0 mke2csum --json -d source large.img auto+600M
	expect_json '.free_blocks * .block_size >= 600 * 1048576'
	expect_clean large.img
	ln -s "$(printf %02000d 0)" source/long-link
	expect_status 0 mke2csum -F -d source large.img auto
	expect_output 'blocks of 4 KiB'
	expect_output 'large.img is longer'
}

test_unreadable_file_is_named() {
	local -a unprivileged=()
	if ((EUID == 0)); then
		unprivileged=(setpriv '--bounding-set=-dac_override,-dac_read_search')
		"${unprivileged[@]}" true || skip 'cannot give up the right to read everything'
	fi
	mkdir -p source/folder
	echo secret >source/folder/file
	make_image disk.img 4M
	chmod 0 source/folder/file
	expect_refusal disk.img 'source/folder/file: Permission denied' \
		"${unprivileged[@]}" mke2csum -F -d source/ disk.img
	chmod 0 source/folder
	expect_refusal disk.img 'source/folder: Permission denied' \
		"${unprivileged[@]}" mke2csum -F -d source disk.img
}

test_image_within_its_source_is_left_out() {
	echo hello >file
	chmod 700 .
	mke2csum -q -d . disk.img 4M
	run debugfs -R 'ls -p' disk.img
	expect_output '/040755/0/0/\./'
	expect_output /file/
	expect_no_output disk.img
}
