# Draws jobs.tsv as bars and crc.tsv as lines, side by side, in SVG.

function text(x, y, anchor, colour, words) {
	printf "<text x='%.1f' y='%.1f' text-anchor='%s' fill='%s'>%s</text>\n", x, y, anchor, colour, words
}

function line(x1, y1, x2, y2, colour) {
	printf "<path d='M%.1f %.1fL%.1f %.1f' stroke='%s'/>\n", x1, y1, x2, y2, colour
}

function draw_jobs(    i, y, width) {
	text(20, 28, "start", INK, "Times as fast as e2fsprogs")
	for (i = 1; i <= jobs; i++) {
		y = TOP + (i - 1) * (BOTTOM - TOP) / jobs
		width = 250 * speed_up[i] / best_job
		text(80, y + 18, "end", INK, job[i])
		printf "<rect x='90' y='%.1f' width='%.1f' height='26' fill='%s'/>\n", y, width, COLOUR[1]
		text(96 + width, y + 18, "start", INK, speed_up[i] "x")
	}
	line(90 + 250 / best_job, TOP - 6, 90 + 250 / best_job, BOTTOM, INK)
	text(90 + 250 / best_job, BOTTOM + 18, "middle", INK, "1x")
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
	best_job = 1
}

FILENAME ~ /jobs.tsv$/ && FNR > 1 {
	job[++jobs] = $1
	speed_up[jobs] = $2
	if ($2 > best_job)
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
	print "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 890 300' font-family='sans-serif' font-size='13'>"
	print "<rect width='890' height='300' fill='white'/>"
	if (jobs)
		draw_jobs()
	if (routines)
		draw_crc()
	print "</svg>"
}
