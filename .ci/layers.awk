# The shape of the source, as docs/architecture.md gives it.
# - A layer of lib/ includes only from itself and from layers of a lower rank, never by way of "..".
#   A folder within a layer is part of it, unless it has a rank of its own.
# - A program runs steps only through job/, so it includes no header of the layers in `steps`.
# - Only cli prints or exits, apart from the process that host/freeze.c starts.
# - A volume keeps the device that it was opened on.
BEGIN {
	ranks = split("base crc disk host io csum fs fs/system dir journal scan check recover " \
		"repair,convert,format job cli", row)
	for (i = 1; i <= ranks; i++)
		for (j = split(row[i], peers, ","); j > 0; j--)
			rank[peers[j]] = i
	steps = "^(check|recover|repair)$"
}

function object(why) {
	print FILENAME ":" FNR ": " why
	bad = 1
}

# `header` is a path below lib/.
function layer_of(header, part) {
	split(header, part, "/")
	return (part[1] "/" part[2]) in rank ? part[1] "/" part[2] : part[1]
}

FNR == 1 {
	layer = FILENAME ~ /^lib\// ? layer_of(substr(FILENAME, 5)) : ""
	program = !layer && FILENAME !~ /^(tests|\.ci)\//
	if (layer && !(layer in rank))
		object("the layer " layer " has no rank")
}

/^#include ".*\// {
	target = layer_of(substr($2, 2))
	if ((layer || program) && $2 ~ /\.\./)
		object("a header is named from the top of lib/")
	else if (layer && target != layer && !(target in rank && rank[target] < rank[layer]))
		object(layer " may not include from " target)
	else if (program && target ~ steps)
		object("a program reaches " target " only through job")
}

/^[ \t]*\/?\*/ {
	next
}

layer && layer != "cli" && !(FILENAME == "lib/host/freeze.c" && /_exit\(/) &&
/(^|[^_a-zA-Z0-9.>])((printf|puts|putchar|perror|exit|_exit|abort)\(|stdout|stderr)/ {
	object("only cli may print or exit")
}

(layer || program) && FILENAME != "lib/fs/volume.c" && /vol(->|\.)dev = |&[a-z_.>-]*vol(->|\.)dev[,)]/ {
	object("a volume keeps its device; see fs/rehearsal.h")
}

END {
	exit bad
}
