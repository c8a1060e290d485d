# shellcheck shell=bash
# Harm to whole stretches of hurt.img, a copy of sound.img.

# shellcheck source=tests/harness/repairs.sh
source "$SOURCE/tests/harness/repairs.sh"

# spread_sample SIZE [MKE2FS_OPTION]...: 160 files in 8 directories, whose inodes fill several groups.
spread_sample() {
	local dir file
	if [[ ! -d spread ]]; then
		for dir in {1..8}; do
			mkdir -p "spread/$dir"
			for file in {1..20}; do
				echo "file $file of $dir" >"spread/$dir/$file"
			done
		done
	fi
	make_image sound.img "$1" -N 256 -d spread "${@:2}"
	cp --sparse=always sound.img hurt.img
}

# scribble BYTES: the same noise each time, over the start.
scribble() {
	awk -v size="$1" 'BEGIN { srand(1); while (n++ < 4099) s = s sprintf("%c", 1 + int(rand() * 255))
		for (n = 0; n < size; n += 4099) printf "%s", s }' >noise
	head -c "$1" noise | dd of=hurt.img bs=64K conv=notrunc status=none
}

# files_in IMAGE: how many of the sample's contents it holds, under whatever name.
files_in() {
	rm -rf dumped
	mkdir dumped
	debugfs -R 'rdump / dumped' "$1" >/dev/null 2>&1
	grep -rhx 'file [0-9]* of [0-9]' dumped | sort -u | wc -l
}

# swap_members KIB MEMBERS FIRST SECOND: two members of a striped array change places.
swap_members() {
	local row member stripe=$(($1 * $2)) size=$(($(stat -c %s sound.img) / 1024))
	split -b "$1K" -a 4 -d sound.img chunk
	for ((row = 0; row * stripe < size; row++)); do
		for ((member = 0; member < $2; member++)); do
			printf 'chunk%04d\n' $((row * $2 + (member == $3 ? $4 : member == $4 ? $3 : member)))
		done
	done | xargs cat >hurt.img
	rm chunk*
}
