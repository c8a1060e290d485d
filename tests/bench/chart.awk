# Draws jobs.tsv and cold.tsv as bars and crc.tsv as lines, side by side, in SVG.

function text(x, y, anchor, colour, words) {
	printf "<text x='%.1f' y='%.1f' text-anchor='%s' fill='%s'>%s</text>\n", x, y, anchor, colour, words
}

function line(x1, y1, x2, y2, colour) {
	printf "<path d='M%.1f %.1fL%.1f %.1f' stroke='%s'/>\n", x1, y1, x2, y2, colour
}

function bar(y, height, figure, colour,    width) {
	width = BAR_ROOM * figure / best_job
	printf "<rect x='%d' y='%.1f' width='%.1f' height='%d' fill='%s'/>\n", BAR_LEFT, y, width, height, colour
	text(BAR_LEFT + width + 5, y + height / 2 + 4, "start", colour, figure "x")
}

function draw_jobs(    i, y, even) {
	text(20, 28, "start", INK, "Times as fast as e2fsprogs")
	text(250, 28, "start", COLOUR[1], "warm")
	if (cold_jobs)
		text(300, 28, "start", COLOUR[2], "cold")
	print "<g font-size='11'>"
	for (i = 1; i <= jobs; i++) {
		y = TOP + (i - 1) * ROW
		text(BAR_LEFT - 8, y + 15, "end", INK, job[i])
		bar(y, 10, speed_up[i], COLOUR[1])
		if (job[i] in cold)
			bar(y + 11, 10, cold[job[i]], COLOUR[2])
	}
	print "</g>"
	even = BAR_LEFT + BAR_ROOM / best_job
	line(even, TOP - 6, even, TOP + jobs * ROW, INK)
	text(even, TOP + jobs * ROW + 16, "middle", INK, "1x")
}

function size_x(column) {
	return LEFT + (RIGHT - LEFT) * log(size[column] / size[2]) / log(size[columns] / size[2])
}

function speed_y(speed) {
	return BOTTOM - (BOTTOM - TOP) * speed / ceiling
}

function draw_crc(    i, c, points, y, last_y) {
	ceiling = 10 * (int(best_crc / 10) + 1)
	text(LEFT - 30, 28, "start", INK, "crc32c in GB/s, by size")
	for (i = 0; i <= ceiling; i += 10) {
		line(LEFT, speed_y(i), RIGHT, speed_y(i), "#ddd")
		text(LEFT - 8, speed_y(i) + 4, "end", INK, i)
	}
	for (c = 2; c <= columns; c++)
		if (int(log(size[c]) / log(2) + 0.5) % 2 == 0)
			text(size_x(c), BOTTOM + 18, "middle", INK, size[c] < 1024 ? size[c] " B" : size[c] / 1024 " KiB")
	for (i = 1; i <= routines; i++) {
		points = ""
		for (c = 2; c <= columns; c++)
			points = points sprintf("%.1f,%.1f ", size_x(c), speed_y(speed[i, c]))
		printf "<polyline points='%s' fill='none' stroke='%s' stroke-width='2'/>\n", points, COLOUR[i]
		y = speed_y(speed[i, columns])
		if (i > 1 && y >= last_y && y < last_y + 14)
			y = last_y + 14
		text(RIGHT + 8, last_y = y, "start", COLOUR[i], routine[i])
	}
}

BEGIN {
	INK = "#222"
	split("#0b63b6 #c4560c #3b7d23 #777", COLOUR, " ")
	TOP = 50; BOTTOM = 270; LEFT = 460; RIGHT = 770
	BAR_LEFT = 120; BAR_ROOM = 250; ROW = 27
	best_job = 1
}

FILENAME ~ /jobs.tsv$/ && FNR > 1 {
	job[++jobs] = $1
	speed_up[jobs] = $2
}

FILENAME ~ /cold.tsv$/ && FNR > 1 {
	cold[$1] = $2
	cold_jobs++
}

FILENAME ~ /(jobs|cold).tsv$/ && FNR > 1 && $2 > best_job {
	best_job = $2
}

FILENAME ~ /crc.tsv$/ && FNR == 1 {
	for (columns = 1; columns < NF; size[columns] = $columns)
		columns++
}

FILENAME ~ /crc.tsv$/ && sub(/^crc32c /, "") {
	routine[++routines] = $1
	for (c = 2; c <= NF; c++)
		if ((speed[routines, c] = $c) > best_crc)
			best_crc = $c
}

END {
	tall = TOP + jobs * ROW + 30
	tall = tall < BOTTOM + 30 ? BOTTOM + 30 : tall
	print "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 890 " tall "' font-family='sans-serif' font-size='13'>"
	print "<rect width='890' height='" tall "' fill='white'/>"
	if (jobs)
		draw_jobs()
	if (routines)
		draw_crc()
	print "</svg>"
}
