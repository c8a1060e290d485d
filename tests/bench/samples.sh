# shellcheck shell=bash
# The sample images: made by mke2fs, filled by the kernel, and given checksums by tune2fs.

readonly PLAIN_FEATURES=^metadata_csum,^metadata_csum_seed,^orphan_file,uninit_bg,64bit

# make_plain SHAPE COUNT: into $IMAGE. Each thing counted gets 64 KiB, which is four inodes.
make_plain() {
	rm -f "$IMAGE"
	if [[ $1 == empty ]]; then
		mke2fs -qF -t ext4 -O $PLAIN_FEATURES "$IMAGE" "${2}G"
	else
		mke2fs -qF -t ext4 -b 4096 -O $PLAIN_FEATURES "$IMAGE" "$((1 + $2 * 63 / 1000000))G"
		mkdir -p "$WORK/root"
		mount -o loop,noinit_itable "$IMAGE" "$WORK/root"
		grow "$WORK/root" "$1" "$2"
		umount "$WORK/root"
	fi
}

# sample SHAPE COUNT plain|checksummed: prints its path. For the shape "empty", COUNT is in GiB.
sample() {
	local path=$BENCH_DIR/$1-$2-$3.img plain
	if [[ ! -e $path ]]; then
		if [[ $3 == plain ]]; then
			echo "making the sample: $1, $2" >&2
			make_plain "$1" "$2" >/dev/null
		else
			plain=$(sample "$1" "$2" plain)
			cp --sparse=always "$plain" "$IMAGE"
			stock_enable >/dev/null
		fi
		mv "$IMAGE" "$path"
	fi
	echo "$path"
}

# fresh_copy SHAPE COUNT plain|checksummed: into $IMAGE, cached and flushed.
fresh_copy() {
	local path
	path=$(sample "$@")
	rm -f "$IMAGE"
	cp --reflink=never --sparse=always "$path" "$IMAGE"
	sync "$IMAGE"
}
