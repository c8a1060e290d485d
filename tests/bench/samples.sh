# shellcheck shell=bash
# The sample images: made by mke2fs, filled by the kernel, and given checksums by tune2fs.

readonly PLAIN_FEATURES=^metadata_csum,^metadata_csum_seed,^orphan_file,uninit_bg,64bit
readonly EXT4="-t ext4 -O $PLAIN_FEATURES"

# For each kind: the shape that grow.c gives it, and mke2fs's options.
declare -rA KINDS=(
	[tree]="tree $EXT4"
	[labelled]="labelled $EXT4"
	[labelled128]="labelled $EXT4 -I 128"
	[inline]="tiny $EXT4,inline_data"
	[casefold]="capitals $EXT4"
	[encrypted]="tree $EXT4,encrypt"
	[bigalloc]="tree $EXT4,bigalloc -C 16384 -i 16384"
	[1k]="tree $EXT4 -b 1024"
	[ext3]="sparse -t ext3"
	[names]="names $EXT4"
	[links]="links $EXT4"
	[extents]="extents $EXT4"
)

# mount_sample [OPTION]
mount_sample() {
	mkdir -p "$WORK/root"
	mount -o "loop,noinit_itable${1:+,$1}" "$IMAGE" "$WORK/root"
}

# Many kernels cannot mount casefold, so the directories get their flag, and new indexes, offline.
fold_directories() {
	mount_sample
	find "$WORK/root" -mindepth 1 -type d ! -name lost+found \
		-printf 'set_inode_field <%i> flags 0x40080000\n' >"$WORK/requests"
	umount "$WORK/root"
	tune2fs -O casefold "$IMAGE"
	debugfs -w -f "$WORK/requests" "$IMAGE" 2>"$WORK/errors"
	stock_rebuild
}

# make_plain KIND COUNT: into $IMAGE. Each thing counted gets 64 KiB, which is four inodes; ext3 has
# a third of the files on the same disk.
make_plain() {
	local recipe room=63 option=
	rm -f "$IMAGE"
	if [[ $1 == empty ]]; then
		mke2fs -qF -t ext4 -O $PLAIN_FEATURES "$IMAGE" "${2}G"
		return
	fi
	read -ra recipe <<<"${KINDS[$1]:?there is no such kind}"
	[[ $1 != ext3 ]] || room=189
	[[ $1 != encrypted ]] || option=test_dummy_encryption
	mke2fs -qF -b 4096 "${recipe[@]:1}" "$IMAGE" "$((1 + $2 * room / 1000000))G"
	mount_sample "$option"
	grow "$WORK/root" "${recipe[0]}" "$2"
	umount "$WORK/root"
	case $1 in
	labelled) tune2fs -O project -Q usrquota,grpquota,prjquota "$IMAGE" ;;
	labelled128) tune2fs -O quota "$IMAGE" ;;
	casefold) fold_directories ;;
	ext3)
		e2image -r "$IMAGE" "$WORK/bare" 2>"$WORK/errors" # without the data
		mv "$WORK/bare" "$IMAGE"
		;;
	esac
}

# e2fsck -D shrinks directories without telling the quota files, which takes one more run.
make_checksummed() {
	stock_enable
	[[ $1 != labelled* ]] || stock_repair
}

# The journal is left full of changed inodes.
make_crashed() {
	mount_sample commit=600
	chmod -R g+w "$WORK/root"
	crash "$WORK/root"
	umount "$WORK/root"
}

# sample KIND COUNT plain|checksummed|damaged|crashed: prints its path. For the kind "empty", COUNT
# is in GiB.
sample() {
	local path=$BENCH_DIR/$1-$2-$3.img source
	if [[ ! -e $path ]]; then
		if [[ $3 != plain ]]; then
			source=$(sample "$1" "$2" "$([[ $3 == checksummed ]] && echo plain || echo checksummed)")
			fresh_copy "$source"
		fi
		echo "making the sample: $*" >&2
		case $3 in
		plain) make_plain "$1" "$2" ;;
		checksummed) make_checksummed "$1" ;;
		damaged) destroy "$IMAGE" 200 ;;
		crashed) make_crashed ;;
		esac >/dev/null
		mv "$IMAGE" "$path"
	fi
	echo "$path"
}

# fresh_copy SAMPLE: into $IMAGE, cached and flushed.
fresh_copy() {
	rm -f "$IMAGE"
	cp --reflink=never --sparse=always "$1" "$IMAGE"
	sync "$IMAGE"
}
