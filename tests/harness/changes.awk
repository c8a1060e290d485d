# Usage: awk -f changes.awk BEFORE AFTER
# Prints what differs between two lists from contents.awk, a change a line:
#   -PATH, +PATH    a name has gone or come
#   PATH>PATH       a file has moved; what a directory holds moves with it
#   PATH:KEY=VALUE  a field has a new value, or none; said once for a file with many names

BEGIN {
	FS = "\t"
}

{
	side = FILENAME == ARGV[1] ? "old" : "new"
	ino = $2
	inode_at[side, $1] = ino
	match($1, /\/[^\/]*$/)
	entry = inode_at[side, RSTART > 1 ? substr($1, 1, RSTART - 1) : "/"] substr($1, RSTART) FS ino
	paths[side, entry] = $1
	entries[entry] = ino
	if (!((side, ino) in shortest) || length($1) < length(shortest[side, ino]))
		shortest[side, ino] = $1
	for (i = 3; i <= NF; i++) {
		key = substr($i, 1, index($i, "=") - 1)
		values[side, ino, key] = substr($i, length(key) + 2)
		fields[ino, key]
	}
}

END {
	for (entry in entries) {
		ino = entries[entry]
		if (!(("new", entry) in paths))
			gone[ino, ++gone_count[ino]] = paths["old", entry]
		else if (!(("old", entry) in paths))
			come[ino, ++come_count[ino]] = paths["new", entry]
	}
	for (pair in gone) {
		split(pair, at, SUBSEP)
		moved[pair] = gone_count[at[1]] == 1 && come_count[at[1]] == 1
		print moved[pair] ? gone[pair] ">" come[pair] : "-" gone[pair]
	}
	for (pair in come)
		if (!moved[pair])
			print "+" come[pair]
	for (pair in fields) {
		split(pair, at, SUBSEP)
		if (!(("old", at[1]) in shortest && ("new", at[1]) in shortest))
			continue
		path = shortest["old", at[1]]
		# A lost+found that is made again cannot have its old time.
		if (values["old", pair] != values["new", pair] && path ":" at[2] != "/lost+found:mtime")
			print path ":" at[2] "=" values["new", pair]
	}
}
