# Usage: awk -v image=IMAGE -v top=PATH -v work=EMPTY_FOLDER -f contents.awk
# Prints a line for each name at or below PATH: the name, then KEY=VALUE fields, separated by tabs.
# All of it is what stock debugfs reads, one run for each level of the tree. A directory's size and
# the flags that only say how a file is stored are left out, since any repair may change them.

function ask(request) {
	print request >requests
	asked++
}

function note(key, value) {
	facts[ino] = facts[ino] "\t" key "=" value
}

# The value is given as the digest of a file, which the request or else the caller writes.
function note_digest(key, request) {
	sub(/FILE/, work "/" ++dumps, request)
	if (request)
		ask(request)
	note(key, "\001" dumps "\001")
}

function after(label,    rest) {
	rest = substr($0, index($0, label) + length(label))
	sub(/^ +/, "", rest)
	sub(/ .*/, "", rest)
	return rest
}

# The flags that chattr and the kernel show to users: 0x1-0xff, 0x800, 0x100000 and 0x40000000.
function user_flags(hex,    i, value) {
	for (i = 3; i <= length(hex); i++)
		value = value * 16 + index("0123456789abcdef", substr(hex, i, 1)) - 1
	return sprintf("%x", value % 256 + bit(value, 2 ^ 11) + bit(value, 2 ^ 20) + bit(value, 2 ^ 30))
}

function bit(value, weight) {
	return int(value / weight) % 2 * weight
}

function read_stat(    name) {
	if (/^Inode: /) {
		ino = $2
		type = $4
		if (!root)
			known[root = ino] = 1
		note("inode", ino)
		note("type", type)
		note("mode", after("Mode:"))
		note("flags", user_flags(after("Flags:")))
		if (type == "directory")
			ask("ls -lr <" ino ">")
	} else if (/^User: /) {
		size = after("Size:")
		note("owner", $2 ":" $4 (/Project: +[^ 0]/ ? ":" $6 : ""))
		if (type != "directory")
			note("size", size)
		# debugfs would write out every hole of a huge file.
		if (type == "regular" && size + 0 <= 2 ^ 26)
			note_digest("data", "dump <" ino "> FILE")
	} else if (/^Links: /) {
		note("links", $2)
	} else if (/^ *mtime: /) {
		note("mtime", $2)
	} else if (/[Dd]evice major/) {
		note("device", after("number:"))
	} else if (/^Fast link dest: /) {
		note_digest("target", "")
		printf "%s", substr($0, 18, length($0) - 18) >(work "/" dumps)
		close(work "/" dumps)
	} else if (/^(EXTENTS|BLOCKS):/ && type == "symlink") {
		note_digest("target", "dump <" ino "> FILE")
	} else if (/^\(/ && type == "regular" && size + 0 > 2 ^ 26) {
		note("blocks", $0)
	} else if (/^  .* \([0-9]+\)/ && $1 != "system.data") {
		name = substr($0, 3, match($0, / \([0-9]+\)/) - 3)
		note_digest("@" name, "ea_get -r -f FILE <" ino "> \"" name "\"")
	}
}

function read_entry(    name) {
	if (!$1 || !match($0, / [0-9][0-9]:[0-9][0-9] /))
		return
	name = substr($0, RSTART + RLENGTH)
	if (++listed <= 2 && (name == "." || name == ".."))
		return
	entries[folder, ++count[folder]] = $1 " " name
	if (!known[$1]++)
		ask("stat <" $1 ">")
}

function print_tree(path, number,    i, entry, parts, part_count, line) {
	part_count = split(facts[number], parts, "\001")
	for (i = 1; i <= part_count; i++)
		line = line (i % 2 ? parts[i] : parts[i] in digests ? digests[parts[i]] : "unreadable")
	print (path ? path : "/") (line ? line : "\tinode=" number) | "sort"
	if (entered[number]++)
		return
	for (i = 1; i <= count[number]; i++) {
		entry = entries[number, i]
		print_tree(path "/" substr(entry, index(entry, " ") + 1), entry + 0)
	}
}

BEGIN {
	requests = work "/requests"
	ask("stat \"" top "\"")
	while (asked) {
		close(requests)
		asked = 0
		command = "exec debugfs -c -n -f " requests " '" image "' 2>/dev/null"
		requests = work "/requests" ++level
		while ((command | getline) > 0) {
			if (/^debugfs: /) {
				verb = $2
				folder = substr($4, 2) + 0
				listed = 0
			} else if (verb == "stat") {
				read_stat()
			} else if (verb == "ls") {
				read_entry()
			}
		}
		close(command)
	}
	if (!root)
		exit 1
	command = "cd " work " && exec md5sum [0-9]* 2>/dev/null"
	while ((command | getline) > 0)
		digests[$2] = substr($1, 1, 16)
	print_tree("", root)
	close("sort")
}
