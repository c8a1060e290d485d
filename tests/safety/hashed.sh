# shellcheck shell=bash
# Encrypted, casefolded directories, made without a kernel. Their entries name pipes, which need no key.

# encrypt_directory IMAGE PATH FLAGS: gives it an encryption context. The image has no checksums.
encrypt_directory() {
	printf '\x02\x01\x04\x00\x00\x00\x00\x00%032d' 1 >context
	edit_image "$1" "ea_set -f context $2 c" "sif $2 flags $3"
	flip_bits "$1" $(($(inode_offset "$1" "$2") + 165)) 9 # debugfs does not know the attribute's index
}

# hashed_image FILE COUNT [MKE2FS_OPTION]...: /secret has no index yet, and three names in a block.
hashed_image() {
	local number
	local -a requests=('mkdir secret' 'cd secret')
	for ((number = 0; number < $2; number++)); do
		printf -v 'requests[number + 2]' 'mknod cipher%0238d0%03dhash p' "$number" "$number"
	done
	make_image "$1" 2M -g 1024 -N 448 -I 256 -O casefold,encrypt,^has_journal,^resize_inode "${@:3}"
	edit_image "$1" "${requests[@]}" 2>/dev/null
	# The last 8 bytes of each name become its stored hashes.
	LC_ALL=C sed -i 's/\xfc\x05cipher/\xf4\x05cipher/g' "$1"
	encrypt_directory "$1" /secret 0x40080800
}

# hashed_names IMAGE: each entry's inode, name and hashes, as they are on the disk.
hashed_names() {
	debugfs -R 'cat /secret' "$1" 2>/dev/null | od -An -v -tx1 | tr -d '\n' |
		grep -oP '( ..){4}( ..){2} f4 05 63( ..){251}' | cut -c 1-12,19- | sort
}

# node_limits IMAGE: the distinct limits of the interior nodes.
node_limits() {
	debugfs -R 'cat /secret' "$1" 2>/dev/null | od -An -v -tu2 -w1024 --endian=little |
		awk '$1 == 0 && $2 == 0 && $3 == 1024 { print $5 }' | sort -u | xargs
}

# expect_hashed IMAGE NAMES: the nodes have the limit of Linux's dx_node_limit(), and no entry is lost.
expect_hashed() {
	local limit=$(((1024 - 16) / 8))
	! has_feature "$1" metadata_csum || limit=$((limit - 1))
	[[ $(node_limits "$1") =~ ^($limit)?$ ]] || fail "the nodes of $1 have the limit $(node_limits "$1")"
	hashed_names "$1" | cmp - "$2" || fail "the entries of $1 differ"
}
