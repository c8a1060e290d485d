# shellcheck shell=bash
# Images of mke2csum on a card that was used before, of which a flasher writes only a part.

readonly UUID=11111111-2222-3333-4444-555555555555

make_source() {
	export SOURCE_DATE_EPOCH=1700000000
	mkdir source
	seq 300000 >source/numbers
	head -c 300K /dev/zero >source/zeros
	head -c 20K /dev/zero | tr '\0' x >source/repeated
}

used_card() {
	head -c "$1" /dev/zero | tr '\0' '\345' >card
}

# expect_flashed IMAGE: the card equals it in both ends and in every block that it uses. Only
# bitmaps that are not in use yet, and room for backups of descriptors, may keep old bytes.
expect_flashed() {
	local block first last
	block=$(super_field "$1" 'Block size')
	expect_clean card
	cmp -n 1M "$1" card
	cmp -i $(($(stat -c %s "$1") - 1048576)) "$1" card
	{
		dumpe2fs "$1" | sed -n 's/.*Inode table at \([0-9]*-[0-9]*\).*/\1/p'
		printf 'stat %s\n' '<8>' zeros numbers repeated | debugfs -f - "$1" |
			grep -oE '\):[0-9]+-[0-9]+' | cut -c 3-
	} >ranges 2>/dev/null
	(($(wc -l <ranges) >= 5)) || fail 'the tables, the journal and the files were not all found'
	while IFS=- read -r first last; do
		cmp -i $((first * block)) -n $(((last - first + 1) * block)) "$1" card
	done <ranges
	grep -qa $'\345\345\345\345\345\345\345\345' card || fail 'free space was flashed too'
}

# flash IMAGE: bmaptool would empty a target that is a plain file, so its ranges are copied here.
flash() {
	used_card 20M
	bmaptool -q create -o disk.bmap "$1"
	bmap_ranges | while read -r skip count; do
		dd if="$1" of=card bs=1M skip="$skip" seek="$skip" count="$count" status=none \
			iflag=skip_bytes,count_bytes oflag=seek_bytes conv=notrunc
	done
}

# flash_all_kinds FOLDER: builds the images there.
flash_all_kinds() {
	local image=$1/disk.img options
	need bmaptool
	make_source
	while read -ra options; do
		[[ ${options[0]} == -F ]] || rm -f "$image"
		mke2csum -q -d source "${options[@]}" "$image" 20M
		flash "$image"
		expect_flashed "$image"
	done <<-'END'
		-t ext3 -E nodiscard
		-b 4096 -O quota,orphan_file,fast_commit
		-F -J location=12M
	END
}

# The offset and the length of each, in bytes.
bmap_ranges() {
	awk -F '[<>]' '$2 == "BlockSize" { size = $3 }
		$2 ~ /^Range/ { n = split($3, ends, "-"); print ends[1] * size, (ends[n] - ends[1] + 1) * size }' disk.bmap
}

test_bmaptool_sees_the_zeros() {
	flash_all_kinds .
}

test_bmaptool_sees_the_zeros_on_tmpfs() {
	[[ $(stat -fc %T /dev/shm) == tmpfs && -w /dev/shm ]] || skip 'needs a tmpfs on /dev/shm'
	(
		folder=$(mktemp -dp /dev/shm)
		trap 'rm -r "$folder"' EXIT
		flash_all_kinds "$folder"
	)
}

test_bmaptool_sees_the_zeros_of_a_conversion_and_a_repair() {
	need bmaptool
	make_source
	mke2csum -q -b 4096 -O ^metadata_csum,uninit_bg -E nodiscard -d source disk.img 20M
	expect_status 0 tune2csum -O metadata_csum -z undo disk.img
	flash disk.img
	expect_flashed disk.img
	mke2csum -qF -b 4096 -E lazy_journal_init -d source disk.img 20M
	debugfs -w -R 'zap_block -f <8> 0' disk.img
	expect_status 1 fsck2csum -fy disk.img
	flash disk.img
	expect_flashed disk.img
}

test_bmaptool_flashes_a_device() {
	local device
	need bmaptool
	need_kernel
	make_source
	used_card 20M
	mke2csum -q -d source disk.img 20M
	bmaptool -q create -o disk.bmap disk.img
	device=$(attach_loop card)
	bmaptool -q copy --bmap disk.bmap disk.img "$device"
	expect_flashed disk.img
}

test_large_tables_are_left_to_the_kernel() {
	mke2csum -q -J size=4 disk.img 20G
	(($(stat -c %b disk.img) < 65536)) || fail 'the image is not sparse'
	run dumpe2fs disk.img
	expect_no_output ITABLE_ZEROED
	expect_status 0 tune2csum -O ^metadata_csum disk.img
	(($(stat -c %b disk.img) < 65536)) || fail 'the image is no longer sparse'
	mke2csum -qF disk.img 20M
	run dumpe2fs disk.img
	expect_output ITABLE_ZEROED
}

# flash_sparse FILE: as a boot loader does it. simg2img empties its target first.
flash_sparse() {
	local at=28 offset=0 block type blocks size
	read -r block < <(od -An --endian=little -tu4 -j12 -N4 "$1")
	simg2img "$1" expanded.img
	while read -r type blocks size < <(od -An --endian=little -tu4 -j$at -N12 "$1"); do
		((type == 0xCAC3)) ||
			dd if=expanded.img of=card bs="$block" skip=$offset seek=$offset count="$blocks" conv=notrunc status=none
		at=$((at + size)) offset=$((offset + blocks))
	done
}

test_android_sparse() {
	local size
	need simg2img
	make_source
	for size in 20M 20481k; do
		rm -f disk.img
		mke2csum -q -U $UUID -d source disk.img $size
		head -c 5M /dev/urandom >disk.simg
		mke2csum -qF -U $UUID -d source -E android_sparse --threads 4 disk.simg $size
		mke2csum -q -U $UUID -d source -E android_sparse --threads 1 again.simg $size
		cmp disk.simg again.simg
		(($(stat -c %s disk.simg) < 2500000)) || fail 'zeros take room'
		used_card "$(stat -c %s disk.img)"
		flash_sparse disk.simg
		cmp expanded.img disk.img
		expect_flashed disk.img
	done
	expect_refusal disk.simg 'Give the size' mke2csum -E android_sparse disk.simg
	expect_refusal disk.simg 'file of its own' mke2csum -E android_sparse,offset=4096 disk.simg 8M
	expect_refusal disk.simg 'undo file' mke2csum -E android_sparse -z undo disk.simg 8M
	expect_refusal disk.img 'Add -F' mke2csum -E android_sparse disk.img 8M
}
