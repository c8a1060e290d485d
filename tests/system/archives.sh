# shellcheck shell=bash
# Archives as mke2csum's input: damage, attributes, cpio and limits. THOROUGH=1 damages more places.

# shellcheck source=tests/harness/archives.sh
source "$SOURCE/tests/harness/archives.sh"

# The tar's padding keeps the checksum far from the last member.
test_every_compression_is_read_to_its_checksum() {
	local -a compress
	local size at
	need_archives
	need bzip2 xz zstd lz4 lzip lzop
	noise 3000 >file
	tar -b 1024 -cf whole.tar file
	while read -ra compress; do
		"${compress[@]}" <whole.tar >sound
		fill_from -d sound
		contents file | cmp - file
		size=$(stat -c %s sound)
		for at in 1500 $((size - 1)) $((size - 5)) ${THOROUGH:+$(seq 40) $(seq $((size - 60)) $((size - 1)))}; do
			head -c "$at" sound >short
			expect_rejected 'Cannot read short' -d short
			cp sound bad
			flip_bits bad "$at"
			"${compress[0]}" -t <bad 2>/dev/null || expect_rejected 'Cannot read bad' -d bad
		done
		cat sound file >bad
		expect_rejected 'Cannot read bad' -d bad
		head -c 3584 whole.tar | "${compress[@]}" >unmarked
		fill_from -d unmarked
	done <<-'END'
		gzip
		bzip2
		xz -0
		zstd
		lz4
		lzip -0
		lzop
	END
}

# Parallel compressors write many streams. If the second is not recognised, the first looks whole.
test_compressed_streams_are_joined() {
	local program
	need_archives
	need bzip2 xz zstd lz4 lzip
	members 'f a first,f b second' >whole.tar
	for program in gzip bzip2 xz zstd lz4 lzip; do
		head -c 1024 whole.tar | $program -1 >first
		tail -c +1025 whole.tar | $program -1 | cat first - >joined
		fill_from -d joined
		expect_equal "$(contents b)" second
		flip_bits joined $(($(stat -c %s first) + 1))
		expect_rejected 'Cannot read joined' -d joined
	done
}

test_programs_that_unpack() {
	need_archives
	mkdir bin
	printf '#!/bin/sh\ntouch ran\n' >bin/lrzip
	chmod +x bin/lrzip
	printf 'LRZI\0\6%0100d' 0 >packed
	PATH=$PWD/bin:$PATH expect_rejected 'Unpack it with lrzip' -d packed
	[[ ! -e ran ]] || fail 'the archive chose a program to run'
}

test_nothing_ends_an_archive_silently() {
	local block
	need_archives
	members 'f a 1,x uid 5,f b 2,d c,f d 3' >whole.tar
	for block in 0 2 4 6; do
		cp whole.tar zeroed.tar
		dd if=/dev/zero of=zeroed.tar seek=$block count=1 conv=notrunc status=none
		expect_rejected 'Cannot read zeroed.tar' -d zeroed.tar
		expect_rejected 'Cannot read standard' -d - < <(gzip <zeroed.tar)
		cp whole.tar flipped.tar
		flip_bits flipped.tar $((block * 512 + 3))
		expect_rejected 'Cannot read flipped.tar' -d flipped.tar
	done
	cat whole.tar whole.tar >twice.tar
	expect_rejected 'Data follows the end of the archive, at byte 5632' -d twice.tar
	expect_rejected 'Data follows' -d <(gzip <whole.tar && gzip <whole.tar)
	expect_rejected 'header is damaged' -d <(members 'x uid five,f a')
	make_image old.img 4M
	expect_rejected 'neither a tar nor' -d old.img
	truncate -s 1M blank.img
	expect_rejected 'neither a tar nor' -d blank.img
	expect_rejected 'of zeros' -d /dev/zero
	tar -cf empty.tar -T /dev/null
	fill_from -d empty.tar
	noise 30000 >file
	tar -cM -L 20 -f one.tar -f two.tar file
	expect_rejected 'cut short' -d one.tar
	expect_rejected 'earlier volume' -d two.tar
}

# It is changed while mke2csum waits for the second layer, after the first was read.
test_archive_that_changes_is_noticed() {
	need_archives
	members 'f a old' >lower.tar
	touch -d 2001-01-01 lower.tar
	noise 200000 >file
	expect_rejected 'lower.tar changed' --layer lower.tar --layer <(
		tar -c file
		printf new | dd of=lower.tar bs=1 seek=512 conv=notrunc status=none
	)
	# shellcheck disable=SC2094 # that is the mistake
	expect_refusal lower.tar 'both the archive and the image' mke2csum -F -d - lower.tar 4M <lower.tar
}

test_sparse_members_and_links_with_contents() {
	local -a archive
	local at
	need_archives
	need bsdtar
	truncate -s 9M holes all-hole
	for at in 0 1 2 3 4 5 6 7; do
		echo "$at" | dd of=holes bs=1M seek=$at conv=notrunc status=none
	done
	echo end | dd of=late bs=1M seek=5 status=none
	while read -ra archive; do
		"${archive[@]}" -cf sparse.tar holes all-hole late
		for at in sparse.tar <(gzip <sparse.tar); do
			fill_from -d "$at"
			cat holes all-hole late | cmp - <(contents holes && contents all-hole && contents late)
		done
	done <<-'END'
		tar -S --format=gnu
		tar -S --format=posix --sparse-version=0.0
		tar -S --format=posix --sparse-version=0.1
		tar -S --format=posix --sparse-version=1.0
		bsdtar
	END
	fill_from -d <(members 'x GNU.sparse.size 5,x GNU.sparse.map 0|5,f a dense')
	expect_equal "$(contents a)" dense
	expect_rejected 'header is damaged' -d <(members 'x GNU.sparse.size 9,x GNU.sparse.map 4|3|0|2,f a dense')
	members 'f a,x comment pax,h b a shared,f c after' >linked.tar
	fill_from -d linked.tar
	expect_equal "$(contents a) $(contents b) $(contents c)" 'shared shared after'
	members 'f a,h b a shared,f c after' >linked.tar
	expect_rejected 'header is damaged' -d linked.tar # only pax lets a link have contents
}

# attribute PATH NAME: its value in hexadecimal.
attribute() {
	debugfs -R "ea_get -x $1 $2" disk.img 2>/dev/null | sed -n 's/.* = //p' | tr -d ' '
}

test_attributes_from_each_tar() {
	local -a archive
	need_archives
	need bsdtar setfacl setfattr
	mkdir -p source/folder
	touch source/file
	setfattr -n 'user.a=b%3Dc d%20é' -v 0x000a3d source/file
	setfacl -m u:54321:rw,g:root:r,g::-,m::rx source/file
	setfacl -dm u:54321:rwx source/folder
	chmod 755 source
	export SOURCE_DATE_EPOCH=1000000000
	mke2csum -q -U clear --owner 0:0 -d source wanted.img 4M
	while read -ra archive; do
		"${archive[@]}" -cf source.tar -C source .
		fill_from -U clear --owner 0:0 -d source.tar
		cmp wanted.img disk.img
	done <<-'END'
		tar --xattrs
		tar --acls --xattrs --xattrs-include=user.*
		bsdtar --format=pax
		bsdtar --format=pax --options=xattrheader=LIBARCHIVE
	END
	fill_from -d <(members 'x LIBARCHIVE.xattr.system.posix_acl_default AgAAAA,d folder')
	run debugfs -R 'stat folder' disk.img
	expect_no_output posix_acl
	members 'x RHT.security.selinux a:b,x SCHILY.fflags nodump|schg,f file' >labelled.tar
	fill_from -d labelled.tar
	expect_equal "$(attribute file security.selinux)" 613a6200
	run debugfs -R 'stat file' disk.img
	expect_output 'Flags: 0x80050'
}

test_acl_names_are_the_archives_own() {
	local list='x SCHILY.acl.access user::rw-|group::---|other::---|mask::r--'
	need_archives
	members "$list|user:daemon:r--|group:a\\040b:r--|user:bin:r--:4000000000|user:3000000000:r--,f file" >lower.tar
	members "$list|user:gone:r--,d folder,d folder,$list|user:gone:r--,f deleted" >middle.tar
	expect_rejected 'file: .*"daemon", who is not in the archive.s /etc/passwd' -d lower.tar
	mkdir etc
	printf 'bin:x:2:2::/:\ndaemon:x:777:1::/:\ndaemon:x:778:1::/:\n' >etc/real
	ln -s /etc/real etc/passwd
	echo 'a b:x:4294967294:' >etc/group
	touch .wh.deleted
	fill_from --layer lower.tar --layer middle.tar --layer <(tar -c etc .wh.deleted)
	expect_equal "$(attribute file system.posix_acl_access)" "$(printf %s 02000000 0100060000000000 \
		0200040009030000 02000400005ed0b2 0200040000286bee 0400000000000000 08000400feffffff \
		1000040000000000 2000000000000000)"
	expect_rejected '/etc/passwd' -d <(members "$list|user:4294967296:r--,f file")
}

test_what_macos_adds_is_named() {
	need_archives
	printf '\0\5\26\7\0\2\0\0Mac OS X' >._file
	tar -cf mac.tar ._file
	members 'x LIBARCHIVE.xattr.com.apple.provenance AQI,x SCHILY.xattr.user.kept y,x SCHILY.acl.ace everyone@:d::deny,f file' >rest.tar
	expect_status 0 mke2csum --layer mac.tar --layer rest.tar disk.img 4M
	expect_output 'warning: .*com.apple.provenance of file'
	expect_output 'warning: .*NFSv4'
	expect_output 'warning: .*\._file.*COPYFILE_DISABLE'
	run debugfs -R 'ea_list file' disk.img
	expect_output user.kept
	expect_no_output apple
	tar --format=posix --pax-option=uid=7 -cf global.tar mac.tar
	expect_status 0 mke2csum -F -d global.tar disk.img
	expect_output 'warning: .*global header'
}

# cpio_of FOLDER KIND
cpio_of() {
	(cd "$1" && find . | cpio --quiet -o -H "$2" 2>/dev/null)
}

test_cpio_gives_the_same_image_as_its_directory() {
	local kind
	need_archives
	need cpio
	mkdir -p source/folder
	noise 3001 >source/file
	ln source/file source/folder/second
	touch source/empty
	ln source/empty source/also-empty
	ln -s folder/second source/symlink
	mkfifo source/pipe
	((EUID)) || mknod source/device c 5 1 || true
	chmod 755 source
	export SOURCE_DATE_EPOCH=1000000000
	mke2csum -q -U clear --owner 0:0 -d source wanted.img 4M
	for kind in bin odc newc crc; do
		cpio_of source $kind >sound
		fill_from -U clear --owner 0:0 -d sound
		cmp wanted.img disk.img
		head -c "$(grep -abo TRAILER sound | cut -d: -f1)" sound >short
		expect_rejected 'cut short' -d short
	done
	cp sound bad
	flip_bits bad $(($(grep -aboF -e "$(head -c 20 source/file)" sound | cut -d: -f1) + 9))
	expect_rejected 'checksum does not match' -d bad
	dd if=/dev/zero of=sound bs=1 seek=112 count=110 conv=notrunc status=none
	expect_rejected 'header is damaged' -d sound
}

# Each part has a file with the same inode number, which is no link to the others.
test_initramfs_of_several_parts() {
	local -a parts=(cat zstd gzip xz bzip2 'lz4 -l' zstd lz4)
	local number
	need_archives
	need cpio zstd xz bzip2 lz4
	for number in "${!parts[@]}"; do
		mkdir "$number"
		echo "$number" >"$number/name$number"
		ln "$number/name$number" "$number/last"
		(cd "$number" && find . | cpio --quiet --reproducible -o -H newc) | ${parts[number]} >>initramfs
		truncate -s "%$((number % 2 ? 512 : 1))" initramfs
	done
	fill_from -d initramfs
	expect_clean disk.img
	expect_equal "$(for number in name{0..7} last; do contents "$number"; done | xargs)" '0 1 2 3 4 5 6 7 7'
}

# A sanitizer cannot start under a cap on address space.
is_sanitized() {
	grep -qa '__[at]san_init' "$(command -v mke2csum)"
}

# capped ARGUMENT...: mke2csum with little memory, temporary space and time.
capped() (
	ulimit -f 40000 -t 20
	is_sanitized || ulimit -v 300000
	TMPDIR=$PWD exec mke2csum "$@" none.img "${SIZE:-4M}"
)

# These inputs never end, so only a limit can stop the reading.
test_limits_apply_while_reading() {
	need_archives
	trap - ERR # their writers end with SIGPIPE
	expect_status 1 capped -d <(members 'x size 1000000000000,f a' | head -c 1536 && yes)
	expect_output 'do not fit: .* 4194304 bytes'
	expect_status 1 capped -d <(members 'x size 1000000000000,f a' | head -c 1536 && cat /dev/zero)
	expect_output 'do not fit: .* 4194304 bytes'
	expect_status 1 capped -d <(members 'x size 9000000000000,f a' | head -c 1536 && cat /dev/zero)
	expect_output 'cannot hold a file of more than'
	expect_status 1 capped -d <(seq -f "d %.0f$(printf '/a%.0s' {1..40})" inf | archive_of)
	expect_output 'do not fit: .* 1024 inodes'
	expect_status 1 capped -d <(yes $'x SCHILY.xattr.user.a b\nf same' | archive_of)
	expect_output 'do not fit'
	expect_status 1 capped -d <({ echo 'f a' && seq -f 'h %.0f a' inf; } | archive_of)
	expect_output 'more than 65000 names'
	touch file
	tar -cf deep.tar --transform "s|^|$(printf 'a/%.0s' {1..2047})|" file
	expect_status 0 mke2csum -n -d deep.tar none.img auto
	tar -cf deep.tar --transform "s|^|$(printf 'a/%.0s' {1..2048})|" file
	expect_status 1 capped -d deep.tar
	expect_output 'more than 2048 levels'
}

test_limits_apply_to_the_size_auto() {
	need_archives
	trap - ERR
	SIZE=auto expect_status 1 capped -d <(members 'x size 3000000000,f a' | head -c 1536 && cat /dev/zero)
	expect_output 'do not fit: .* room for on the disk'
	SIZE=auto expect_status 1 capped -d <(members 'x size 3000000000,f a' | head -c 1536 && yes)
	expect_output 'do not fit: .* room for on the disk'
	! is_sanitized || return 0
	SIZE=auto expect_status 1 capped -d <(seq -f "d %.0f$(printf '/a%.0s' {1..40})" inf | archive_of)
	expect_output 'need more than 153600000 bytes of memory'
}
