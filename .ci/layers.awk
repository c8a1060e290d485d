# A layer of lib/ includes only from itself and from layers of a lower rank, and never by way of
# "..". Only cli prints or exits.
BEGIN {
	ranks = split("base crc disk io csum fs dir journal scan check repair,convert,format cli", row)
	for (i = 1; i <= ranks; i++)
		for (j = split(row[i], peers, ","); j > 0; j--)
			rank[peers[j]] = i
}

function object(why) {
	print FILENAME ":" FNR ": " why
	bad = 1
}

FNR == 1 {
	split(FILENAME, path, "/")
	layer = path[1] == "lib" ? path[2] : ""
	if (layer && !(layer in rank))
		object("the layer " layer " has no rank")
}

layer && /^#include ".*\// {
	split($2, target, "[\"/]")
	if (target[2] != layer && !(target[2] in rank && rank[target[2]] < rank[layer]))
		object(layer " may not include from " target[2])
}

layer && layer != "cli" && !/^[ \t]*\/?\*/ &&
/(^|[^_a-zA-Z0-9.>])((printf|puts|putchar|perror|exit|_exit|abort)\(|stdout|stderr)/ {
	object("only cli may print or exit")
}

END {
	exit bad
}
