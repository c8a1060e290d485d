# shellcheck shell=bash
# Not a timing: how often flipped bits are put back, and how often other damage is "corrected".

# rates BITS FLIPS DAMAGES MKE2FS_OPTION...: a row for each kind with checksums that wide.
rates() {
	rm -f "$IMAGE"
	mke2fs -qF -t ext4 -N 1024 -O metadata_csum "${@:4}" "$IMAGE" 96M &>/dev/null
	mkdir -p "$WORK/root"
	mount -o loop,noinit_itable "$IMAGE" "$WORK/root"
	fill "$WORK/root" "$(stat -fc %S "$WORK/root")"
	umount "$WORK/root"
	bitrot flips "$IMAGE" "$2" 1 "$1" >"$WORK/flips"
	# Damage that reaches one covered bit only is a flip after all, and is not counted.
	bitrot damage "$IMAGE" "$3" 1 "$1" | paste "$WORK/flips" - | awk -v OFS='\t' \
		'NR > 1 { print $1, $2, $3, $4, $6, $11 - $13, $12 - $13, $14 }'
}

part_healing() {
	local wide=$((BENCH_FILES / 2)) narrow=$((BENCH_FILES / 20)) flips=$((1 + BENCH_FILES / 1000))
	row kind bytes bits flips restored damages 'look like flips' 'wrongly corrected'
	rates 32 "$flips" "$wide" -b 4096 -g 8192 -I 256 -O 64bit,orphan_file
	rates 16 "$flips" "$narrow" -b 1024 -I 128 -O ^64bit
}
