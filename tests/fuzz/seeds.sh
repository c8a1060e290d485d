# shellcheck shell=bash
# The images that the fuzzers start from: as small as can be, with one of everything.

# shellcheck source=tests/harness/archives.sh
source "$SOURCE/tests/harness/archives.sh"

seed_tree() {
	local number
	mkdir -p tree/{indexed,empty,one/two}
	echo small >tree/one/small
	printf '%0100d' 1 >tree/one/two/inline
	printf '%05000d' 1 >tree/plain
	ln -s plain tree/short
	ln -s "$(printf %0200d 1)" tree/long
	mkfifo tree/fifo
	for number in {1..14}; do
		ln tree/plain "tree/indexed/$(printf %0200d "$number")"
		printf x | dd of=tree/sparse bs=1k seek=$((number * number * 2)) status=none
	done
}

# seed NAME SIZE [MKE2FS_OPTION]...
seed() {
	local image=$FUZZ_SEEDS/$1.img
	local -a large=()
	make_image "$image" "$2" -N 48 -U 0e2c5000-0000-4000-8000-000000000001 -O ^has_journal \
		-E hash_seed=0e2c5000-0000-4000-8000-000000000002 -d tree "${@:3}"
	! has_feature "$image" ea_inode || large=("ea_set -f value one user.large" "ea_set -f value sparse user.large")
	printf %01024d 7 >value
	edit_image "$image" 'ea_set plain user.a b' "ea_set plain user.block $(printf %0300d 1)" \
		'ea_set plain trusted.c d' "ea_set short user.block $(printf %0200d 2)" "${large[@]}"
	expect_status '0|1' e2fsck -fyD "$image"
	expect_clean "$image"
}

# logged NAME JOURNAL_OPEN_OPTIONS: a log with copies of the first blocks, and two orphans.
logged() {
	local image=$FUZZ_SEEDS/$1.img ino
	ino=$(debugfs -R 'stat sparse' "$image" 2>/dev/null | awk '{ print $2; exit }')
	edit_image "$image" 'sif sparse size 9000' "sif long dtime @$ino" 'sif long links_count 0' \
		"ssv last_orphan $(debugfs -R 'stat long' "$image" 2>/dev/null | awk '{ print $2; exit }')" \
		'unlink long'
	dd if="$image" of=head bs=1k skip=1 count=2 status=none
	printf '\xc0\x3b\x39\x98%01020d' 0 >magic
	edit_image "$image" "jo $2" 'jw -b 1,2 head' 'jw -b 2040 magic' 'jw -r 2040,2041' \
		'jw -b 2041 magic' jc
}

# Only the kernel writes fast commits.
crashed_seed() {
	local held
	kernel_takes || return 0
	seed "$1" 2304K -O has_journal,fast_commit -J size=1,fast_commit_size=32 "${@:2}" -N 96
	mount_image "$FUZZ_SEEDS/$1.img" root commit=300
	mkdir root/d{0,1,2}
	exec {held}<root/sparse
	rm root/sparse
	churn root 1 6
	sync -f root
	churn root 2 24
	churn root crash
	exec {held}<&-
	umount root
}

# old_log_seeds NAME [MKE2FS_OPTION]...: a clean journal with copies of all metadata. In the second
# image some of that is destroyed, so that every edit of the log is read.
old_log_seeds() {
	local image=$FUZZ_SEEDS/$1.img offset
	kernel_takes || return 0
	make_image "$image" 2304K -N 96 -O has_journal -J size=1 "${@:2}"
	mount_image "$image" root
	cp -a tree/. root
	sync -f root
	rm root/plain
	umount root
	cp "$image" "${image%.img}-destroyed.img"
	for offset in "$(inode_offset "$image" sparse)" "$(block_offset "$image" indexed 1)"; do
		dd if=/dev/zero of="${image%.img}-destroyed.img" bs=512 seek=$((offset / 512)) count=1 \
			conv=notrunc status=none
	done
}

make_seeds() {
	mkdir -p "$FUZZ_SEEDS"
	seed_tree
	seed ext2 512K -t ext2 -I 128 -g 256
	seed crc16 512K -O ^64bit,^flex_bg,^resize_inode,quota,project -g 256
	seed checksums 768K -O metadata_csum,meta_bg,^resize_inode,large_dir -g 256
	seed modern 512K -O metadata_csum,metadata_csum_seed,inline_data,ea_inode,casefold,encrypt,quota
	seed clusters 1M -O metadata_csum,bigalloc,ea_inode,^resize_inode -C 4096
	seed log-plain 2M -t ext3 -O has_journal
	logged log-plain ''
	seed log-v2 2M -O has_journal,metadata_csum,^64bit
	logged log-v2 '-c -v 2'
	seed log-v3 2M -O has_journal,metadata_csum,orphan_file,quota
	logged log-v3 -c
	old_log_seeds old-log -O metadata_csum,inline_data
	old_log_seeds old-log-plain -t ext3
	crashed_seed fast -O metadata_csum,orphan_file
	crashed_seed fast-inline -O inline_data,ea_inode
}

# A folder of small archives for each of the targets tar, cpio and layers.
make_archive_seeds() {
	local kind acl='user::rw-|user:me:r--|group::r--|group:7:r--:7|mask::r--|other::---'
	need cpio zstd xz
	mkdir -p "$FUZZ_SEEDS"/{tar,cpio,layers} source/folder
	echo data | dd of=source/holes bs=8k seek=1 status=none
	echo text >source/file
	ln source/file source/folder/"$(printf %0120d 0)"
	ln -s folder source/link
	for kind in gnu posix; do
		tar -b 1 -S --format=$kind -cf "$FUZZ_SEEDS/tar/$kind" source
	done
	members "x SCHILY.acl.access $acl,x SCHILY.xattr.user.a%3D b,x LIBARCHIVE.xattr.user.c ZA,f file x,\
x RHT.security.selinux a:b,x mtime 1.5,f etc/passwd me:x:5:5,x uid 9,h link file y" >"$FUZZ_SEEDS/tar/attributes"
	rm source/holes
	for kind in bin odc newc crc; do
		find source | cpio --quiet -o -H $kind >"$FUZZ_SEEDS/cpio/$kind" 2>/dev/null
	done
	for kind in cat zstd xz gzip; do
		$kind <"$FUZZ_SEEDS/cpio/newc"
	done >"$FUZZ_SEEDS/cpio/initramfs"
	truncate -s %2 "$FUZZ_SEEDS/cpio/initramfs"
	{
		members 'f a/b/c 1,s l a/b,f d 2,s m /l/..'
		printf '<next layer>'
		members 'h a/e d,f l/f 3,f m/.wh..wh..opq,f .wh.d'
		printf '<next layer>'
		members 'd l,f a 4,f l/../.wh.m'
	} >"$FUZZ_SEEDS/layers/three"
}
