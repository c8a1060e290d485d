# awk -f survivors.awk BEFORE AFTER REPORT: what became of the files, from two lists of `aging list`
# and from what the checker printed. It prints five counts:
#   saved    at its path, with its contents
#   moved    its contents are whole, but under lost+found
#   lost     neither, and it is gone or the checker named it
#   revived  a name that had been deleted or changed before the damage
#   wrong    at its path with another file's data, or changed without being named
BEGIN {
	FS = "\t"
}

function last_name(path) {
	sub(/.*\//, "", path)
	return path
}

FILENAME == ARGV[1] {
	known[last_name($1)]
	if ($3 != "folder") {
		inode[$1] = $2
		digest[$1] = $3
		tag[$1] = $4
	}
}

FILENAME == ARGV[2] {
	digest_after[$1] = $3
	tag_after[$1] = $4
	present[$3]
	if (last_name($1) ~ /^n[0-9]+-[0-9]+-0+$/ && !(last_name($1) in known)) {
		print "revived: " $1 >"/dev/stderr"
		revived++
	}
}

# e2fsck names a file by its inode, and any number in its output may count as one.
FILENAME == ARGV[3] {
	for (i = split($0, word, /[^n0-9-]+/); i > 0; i--)
		named[word[i]]
}

END {
	for (path in digest) {
		if (!(path in digest_after)) {
			moved += digest[path] in present
			lost += !(digest[path] in present)
		} else if (digest_after[path] == digest[path]) {
			saved++
		} else if ((tag_after[path] == 0 || tag_after[path] == tag[path]) &&
			   (last_name(path) in named || by_inode && inode[path] in named)) {
			lost++
		} else {
			print "wrong: " path >"/dev/stderr"
			wrong++
		}
	}
	print saved + 0, moved + 0, lost + 0, revived + 0, wrong + 0
}
