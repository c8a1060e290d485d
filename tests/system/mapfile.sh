# shellcheck shell=bash
# Copies that GNU ddrescue made, and their maps.

# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"

# map_with_holes SIZE [OFFSET]...: prints a map with a bad sector at each offset.
map_with_holes() {
	local at=0 offset
	echo '0 + 1'
	for offset in $(printf '%s\n' "${@:2}" | sort -n); do
		offset=$((offset / 512 * 512))
		printf '%s %s +\n%s 512 -\n' "$at" $((offset - at)) "$offset"
		at=$((offset + 512))
	done
	echo "$at $(($1 - at)) +"
}

# rescue SOURCE [DDRESCUE_OPTION]...: to hurt.img, failing where the map `bad` says.
rescue() {
	ddrescue -q --test-mode=bad "${@:2}" "$1" hurt.img map
}

begin() {
	need ddrescue
	start -O metadata_csum
	rm hurt.img
}

test_holes_are_named_and_never_pass_as_data() {
	begin
	map_with_holes $((5 << 20)) "$(block_offset sound.img /file 3)" $(($(block_offset sound.img /dir) + 512)) \
		$(($(block_offset sound.img /dir/small) + 512)) $(((5 << 20) - 4096)) >bad
	rescue sound.img
	expect_status 4 debugcsum --mapfile map --json -R unreadable hurt.img
	expect_equal "$(jq -r '"\(.path):\(.at)"' "$STDOUT" | sort | xargs)" '/dir:512 /file:3072'
	expect_status 12 debugcsum --mapfile map -R 'dump /file out' hurt.img
	cmp -i 3584 out tree/file
	expect_unchanged hurt.img expect_status 4 fsck2csum --mapfile map -p hurt.img
	expect_output '/file: 512 bytes .*unreadable_data'
	expect_output 'Next, run: fsck2csum -fy --mapfile map hurt.img'
	expect_status 1 fsck2csum --mapfile map --json -fy -z undo hurt.img
	expect_caveat unreadable /file
	expect_clean hurt.img
	expect_changes '/file:data=*'
}

test_a_map_is_refused_once_it_is_stale() {
	begin
	map_with_holes $((5 << 20)) "$(inode_offset sound.img /slow)" >bad
	rescue sound.img
	SOURCE_DATE_EPOCH=$((EPOCHSECONDS + 60)) expect_status 1 fsck2csum --mapfile map -fy hurt.img
	expect_refusal hurt.img 'after the map was written' fsck2csum --mapfile map -fy hurt.img
	expect_status 4 debugcsum --mapfile map -R unreadable hurt.img
	expect_output 'after the map was written'
}

# The map is newer than the image here, as after cp. Noise in the same places proves nothing.
test_a_map_is_refused_if_it_hides_metadata() {
	local place
	start -O metadata_csum
	for place in "$(inode_offset sound.img /slow)" "$(block_offset sound.img /dir)" $(($(extent_block) * 1024)); do
		cp sound.img hurt.img
		map_with_holes $((5 << 20)) "$place" >map
		expect_refusal hurt.img "block $((place / 1024)) missing, but" fsck2csum --mapfile map -fy hurt.img
		dd if=tree/file of=hurt.img bs=512 seek=$((place / 512)) count=1 conv=notrunc status=none
		expect_status 1 fsck2csum --mapfile map -fy hurt.img
	done
}

# The disk's bitmaps may lack a new file's blocks, and the hole keeps the replay in memory.
test_no_pattern_is_written_before_a_replay() {
	start
	head -c 1024 /dev/urandom >block
	hurt jo "jw -b $(block_of /file) block" jc
	map_with_holes $((5 << 20)) $(((5 << 20) - 512)) >map
	E2CSUM_RECORD=log expect_status 0 fsck2csum --mapfile map -ycc hurt.img
	(($(stat -c %s log) < 6 << 20)) || fail "blocks were written twice"
}

test_a_map_of_the_whole_disk() {
	local start=$((63 * 512))
	begin
	dd if=sound.img of=disk.img bs=512 seek=63 status=none
	truncate -s 6M disk.img
	map_with_holes $((6 << 20)) 0 $((start + $(block_offset sound.img /file))) >bad
	rescue disk.img
	expect_status 4 fsck2csum --mapfile map -n "hurt.img?offset=$start"
	expect_output '/file: 512 bytes .* block 0 '
	expect_refusal sound.img 'offset=BYTES' fsck2csum --mapfile map -fy sound.img
	expect_status 4 fsck2csum --mapfile "map?offset=$start" -n sound.img
	expect_output '/file: 512 bytes .* block 0 '
	map_with_holes $((5 << 20)) >map
	expect_refusal hurt.img 'offset=BYTES' fsck2csum --mapfile map -fy "hurt.img?offset=$start"
	need_kernel
	expect_status 4 fsck2csum --mapfile bad -n "$(attach_loop hurt.img --offset "$start" --sizelimit 5M)"
	expect_output '/file: 512 bytes .* block 0 '
}

# One bad sector of metadata must not hold the data back, and the image ends early throughout.
test_domains_bring_every_file_and_little_else() {
	local holds=
	begin
	map_with_holes $((5 << 20)) $(($(block_offset sound.img /dir) + 512)) >bad
	rescue sound.img --size=4096
	for _ in {1..6}; do
		expect_status '0|4' debugcsum --mapfile map --json -R 'domain domain' hurt.img
		holds+=$(jq -r .holds "$STDOUT")
		expect_status 1 cmp -s -n 1024 -i "$(block_offset sound.img /file):0" hurt.img tree/file
		rescue sound.img -m domain
		[[ $holds != *all ]] || break
	done
	[[ $holds == metadata*all ]] || fail "the rounds were $holds"
	(($(stat -c %s hurt.img) < 5 << 20)) || fail "free space was read"
	expect_status 1 fsck2csum --mapfile map -fy hurt.img
	expect_clean hurt.img
	expect_changes ''
	expect_refusal map 'left alone' debugcsum --mapfile map -R 'domain map' hurt.img
}

test_spellings_and_mistakes() {
	local text
	start
	printf '\xef\xbb\xbf# %0999d\r\n\r\n0x0 ?\r\n0\t0x400000 + # good\r\n020000000 1048576 +' 1 >map
	expect_status 0 fsck2csum --mapfile map -fn hurt.img
	for text in '0 5242880 +' '0 +\n0 4096 x' '0 +\n0 -1 +' '0 +\n0 4096 +\n8192 5234688 +' '0 +\n0 4096 +\n0 5242880 -' \
		'0 +\n1 0x7fffffffffffffff +' '0 +\n0 5242880' '0 +\n0 5242880 +\0' '0 +\n0 5M +'; do
		printf '%b\n' "$text" >map
		expect_refusal hurt.img 'map:[1-3]: ' fsck2csum --mapfile map -fy hurt.img
	done
	printf '0 +\n0 4096 +\n' >map
	expect_refusal hurt.img 'does not fit' fsck2csum --mapfile map -fy hurt.img
	: >map
	expect_refusal hurt.img 'no ranges' debugcsum --mapfile map -R verify hurt.img
	expect_refusal hurt.img 'cannot be read' fsck2csum --mapfile missing -fy hurt.img
}
