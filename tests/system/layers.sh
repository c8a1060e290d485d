# shellcheck shell=bash
# The shape of the source. `make lint` runs .ci/layers.awk on all of it.

# symbols NM_OPTION SOURCE...: those of the objects built from these files.
symbols() {
	local source
	for source in "${@:2}"; do
		source=${source#"$SOURCE"/}
		nm -gP "$1" "$BUILD/obj/${source%.c}.o"
	done | cut -d' ' -f1 | sort -u
}

# The headers of job/ show a program more than it may call, which no check of includes can see.
test_programs_run_no_step_themselves() {
	need nm
	symbols --undefined-only "$SOURCE"/{fsck,tune2csum,mke2csum,debugcsum,lib/cli}/*.c >used
	symbols --defined-only "$SOURCE"/lib/{check,check/fast,recover,repair}/*.c >steps
	comm -12 used steps >called
	grep -qx finding_text called
	expect_status 1 grep -vEx '.*_(text|row|describe)|restored_.*_name|check_damage|repair_may_preen' called
}

test_layer_check_objects() {
	local wanted file line
	[[ -e $SOURCE/.ci/layers.awk ]] || skip 'needs .ci/layers.awk'
	while read -r wanted file line; do
		mkdir -p "${file%/*}"
		echo "$line" >"$file"
		expect_status "$wanted" awk -f "$SOURCE/.ci/layers.awk" "$file"
	done <<-'EOF'
		0 lib/io/a.c #include "host/mounts.h"
		1 lib/host/a.c #include "io/device.h"
		0 lib/fs/system/a.c #include "fs/volume.h"
		1 lib/fs/a.c #include "fs/system/mmp.h"
		0 lib/check/a.c #include "check/fast/a.h"
		1 lib/recover/a.c #include "repair/repair.h"
		1 lib/repair/a.c #include "convert/convert.h"
		1 lib/job/a.c #include "cli/cli.h"
		1 lib/fs/a.c #include "fs/../job/fsck.h"
		1 lib/other/a.c int a;
		0 fsck/a.c #include "job/fsck.h"
		1 fsck/a.c #include "check/check.h"
		1 debugcsum/a.c #include "recover/backup.h"
		0 lib/cli/a.c puts(text);
		1 lib/job/a.c puts(text);
		1 lib/job/a.c job->vol->dev = overlay;
		1 lib/convert/a.c overlay_push(&vol->dev);
	EOF
}
