# shellcheck shell=bash
# File systems whose clean journal holds copies of their metadata, and ways to destroy that.

# make_files FOLDER: one of everything that the journal can bring back.
make_files() {
	local number
	mkdir "$1"/{plain,indexed,other}
	for number in {1..12}; do
		echo "plain $number" >"$1/plain/file-$number"
		echo "other $number" >"$1/other/file-$number"
		echo "$number" >"$1/indexed/$(printf %0200d "$number")"
	done
	for number in {1..14}; do
		echo "$number" | dd of="$1/sparse" bs=2k seek="$number" conv=notrunc status=none
		echo "-$number" | dd of="$1/holey" bs=2k seek="$number" conv=notrunc status=none
	done
	ln -s "$(printf %0200d 1)" "$1/link"
	setfattr -n user.long -v "$(printf %0300d 1)" "$1/sparse"
	setfattr -n user.long -v "$(printf %0300d 2)" "$1/holey"
	chown 7:8 "$1/plain"
	chmod 751 "$1/plain"
}

# logged_image IMAGE [MKE2FS_OPTION]...: the kernel fills it in one mount. It leaves the list `files`.
logged_image() {
	need_kernel
	need setfattr
	make_image "$1" 8M -N 256 -g 2048 "${@:2}"
	mount_image "$1" root
	make_files root
	umount root
	list_files "$1" >files
}

# wreck IMAGE OFFSET [BYTES] [zeros]: noise, unless zeros are asked for. The offset is rounded down.
wreck() {
	local size=${3:-1024}
	if [[ ${4-} ]]; then head -c "$size" /dev/zero; else
		LC_ALL=C awk -v seed="$2" -v size="$size" 'BEGIN { srand(seed); while (size--) printf "%c", 1 + int(rand() * 255) }'
	fi | dd of="$1" bs="$size" seek=$(($2 / size)) count=1 iflag=fullblock conv=notrunc status=none
}

# pointed_offset IMAGE PATH LABEL: of the block that debugfs's stat shows after the label.
pointed_offset() {
	[[ $(debugfs -R "stat $2" "$1" 2>/dev/null) =~ $3[\):\ ]+([0-9]+) ]] || fail "$2 has no $3"
	echo $((BASH_REMATCH[1] * $(super_field "$1" 'Block size')))
}

# copy_block FROM OFFSET TO OFFSET: 1 KiB. The offsets are rounded down.
copy_block() {
	dd if="$1" skip=$(($2 / 1024)) of="$3" seek=$(($4 / 1024)) bs=1k count=1 conv=notrunc status=none
}

# copy_log FROM TO: all of the journal but its superblock.
copy_log() {
	local logical first last
	while read -r logical first last; do
		((logical)) || first=$((first + 1))
		dd if="$1" of="$2" bs=1k skip="$first" seek="$first" count=$((last + 1 - first)) conv=notrunc status=none
	done < <(debugfs -R 'stat <8>' "$2" 2>/dev/null | grep -oE '\([0-9-]+\):[0-9-]+' | awk -F '[-():]' '{ print $2, $5, $6 }')
}
