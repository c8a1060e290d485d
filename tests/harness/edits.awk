# Usage: md5sum data-* value-* | awk -v seed=N -v rounds=N -v commands=N -v values=N -f edits.awk
# Writes random commands for debugcsum -w to script-1, script-2 and so on, and plays them on a model.
# The numbers of the lines that must fail go to failures-N, and the tree after each script to
# model-N, a fact to a line. data-0 to data-5 are files to copy in; value-0 and up are attributes.

function random(below) {
	seed = seed * 16807 % 2147483647
	return int(seed / 7) % below
}

function emit(command, succeeds) {
	print command >script
	line++
	if (!succeeds)
		print line >failures
	return succeeds
}

# Half of the names go to one directory, and most are long, so that it gets an index and splits.
function new_path(    pick) {
	pick = random(2) ? 2 : 1 + random(dir_count)
	folder = dirs[pick] in file_of || pick == 1 ? dirs[pick] : ""
	if (folder != "" && type[file_of[folder]] != "directory")
		folder = ""
	return folder "/" substr(padding, 1, random(3) ? 200 : 0) "n" random(400)
}

function old_path(    tries, path) {
	for (tries = 0; tries < 5 && !(path in file_of); tries++)
		path = paths[2 + random(path_count - 1)]
	return path
}

function name(path, file) {
	file_of[path] = file
	paths[++path_count] = path
	parent[path] = folder
	children[folder]++
	links[file]++
}

function make(command, path, kind, permissions) {
	if (!emit(command, !(path in file_of)))
		return 0
	name(path, ++files)
	type[files] = kind
	mode[files] = permissions
	uid[files] = gid[files] = 0
	if (kind == "directory")
		dirs[++dir_count] = path
	return files
}

function create(    path, pick, source, file) {
	path = new_path()
	pick = random(10)
	source = "data-" random(6)
	if (pick < 5 && (file = make("write " source " " path, path, "regular", "0644")))
		data[file] = digest[source]
	else if (pick == 5 || pick == 6)
		make("mkdir " path, path, "directory", "0755")
	else if (pick == 7)
		make("symlink " path " " substr(padding, 1, 1 + random(120)), path, "symlink", "0777")
	else if (pick == 8)
		make("mknod " path " p", path, "FIFO", "0000")
	else if (pick == 9)
		link(old_path(), path)
}

function is_directory(path) {
	return path in file_of && type[file_of[path]] == "directory"
}

function link(old, path) {
	if (!is_directory(path) &&
	    emit("ln " old " " path, old in file_of && !is_directory(old) && !(path in file_of)))
		name(path, file_of[old])
}

function remove(path) {
	if (path == "/crowd")
		return
	if (!emit((is_directory(path) ? "rmdir " : "rm ") path, path in file_of && !children[path]))
		return
	links[file_of[path]]--
	children[parent[path]]--
	delete file_of[path]
}

function change(path,    file, pick, key, value) {
	if (!(path in file_of))
		return
	file = file_of[path]
	pick = random(8)
	key = "trusted.k" random(2)
	value = "value-" random(type[file] == "symlink" ? 3 : values)
	if (pick == 0)
		emit("sif " path " uid " (uid[file] = random(4) * 33000), 1)
	else if (pick == 1)
		emit("sif " path " gid " (gid[file] = random(40)), 1)
	else if (pick == 2)
		emit("sif " path " mode " (mode[file] = "0" (1 + random(7)) random(8) random(8)), 1)
	else if (pick == 3)
		emit("sif " (random(4) ? path : "/crowd") " generation " random(1000), 1)
	else if (pick == 4 && emit("ea_rm " path " " key, (file, key) in attribute))
		delete attribute[file, key]
	else if (pick > 4 && emit("ea_set -f " value " " path " " key, 1))
		attribute[file, key] = digest[value]
}

function describe(model,    path, file, i) {
	for (path in file_of) {
		file = file_of[path]
		print path, "type=" type[file] >model
		print path, "mode=" mode[file] >model
		print path, "owner=" uid[file] ":" gid[file] >model
		if (type[file] != "directory")
			print path, "links=" links[file] >model
		if (file in data)
			print path, "data=" data[file] >model
		for (i = 0; i < 2; i++)
			if ((file, "trusted.k" i) in attribute)
				print path, "@trusted.k" i "=" attribute[file, "trusted.k" i] >model
	}
}

function step(    pick, path) {
	pick = random(20)
	path = old_path()
	if (pick < 10) {
		create()
	} else if (pick < 13) {
		remove(path)
	} else if (pick < 14) {
		link(path, new_path())
		remove(path)
	} else {
		change(path)
	}
}

{
	digest[$2] = substr($1, 1, 16)
}

END {
	padding = sprintf("%0200d", 0)
	dirs[dir_count = path_count = 1] = ""
	for (round = 1; round <= rounds; round++) {
		script = "script-" round
		failures = "failures-" round
		printf "" >failures
		line = 0
		emit("set_current_time @" 1600000000 + round, 1)
		if (round == 1)
			make("mkdir /crowd", "/crowd", "directory", "0755")
		while (line < commands)
			step()
		describe("model-" round)
	}
}
