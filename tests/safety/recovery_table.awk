# Sums the trials of system/destroyed_sectors by kind. Each cell has our count, then e2fsck's.
{
	trials[$1]++
	for (i = 2; i <= NF; i++)
		sum[$1, i] += $i
}

END {
	print "| File system | Trials | Saved | In lost+found | Lost | Wrongly revived | Wrong in content |"
	print "|---|---|---|---|---|---|---|"
	fflush()
	for (kind in trials) {
		row = "| " kind " | " trials[kind]
		for (i = 2; i <= 6; i++)
			row = row " | " sum[kind, i] " / " sum[kind, i + 5]
		print row " |" | "sort"
	}
}
