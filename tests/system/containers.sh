# shellcheck shell=bash
# mke2csum --layer. STACKS=200 makes a long comparison with umoci, and SEED another one.

# shellcheck source=tests/harness/archives.sh
source "$SOURCE/tests/harness/archives.sh"

# stack MEMBERS...: fills disk.img from one layer for each argument, and prints its paths.
stack() {
	local -a layers=()
	local list
	for list; do
		members "$list" >"layer${#layers[@]}.tar"
		layers+=("--layer=layer${#layers[@]}.tar")
	done
	fill_from "${layers[@]}"
	expect_clean disk.img
	rm -rf copy && mkdir copy
	debugfs -R 'rdump / copy' disk.img >/dev/null 2>&1
	find copy ! -name lost+found -printf '/%P\n' | sort | xargs
}

test_whiteouts_hide_only_lower_layers() {
	need_archives
	expect_equal "$(stack 'f a/b x,f c x,f d x' 'f .wh.a,f .wh.c,f no/.wh.such,f d/.wh.x')" '/ /d'
	expect_equal "$(stack 'f a/old x,f a/b/old x' 'f a/b/new x,f a/.wh..wh..opq,f a/newer x')" \
		'/ /a /a/b /a/b/new /a/newer'
	expect_equal "$(stack 'f a/old x' 'f a/new x,f .wh.a,f b x,f .wh.b')" '/ /a /a/new /b'
	expect_equal "$(stack 'f a/old x' 'f .wh.a' 'd a')" '/ /a'
	expect_equal "$(stack 'f a/old x,f b x' 'f a x,d b,f b/new x')" '/ /a /b /b/new'
	expect_equal "$(stack 'f usr/lib/old x,s lib /usr/lib' 'f lib/.wh.old,f lib/new x,f lib/../top x')" \
		'/ /lib /top /usr /usr/lib /usr/lib/new'
	expect_equal "$(stack 'f a first' 'h b a' 'f .wh.a,h c b')" '/ /b /c'
	expect_equal "$(contents c)" first
	members 'f .wh.kept x' >plain.tar
	fill_from -d plain.tar
	expect_equal "$(contents .wh.kept)" x
	expect_status 0 mke2csum -F --layer <(members 'f oci-layout {}') disk.img
	expect_output 'warning: .*is a container image'
	expect_rejected 'exclude each other' -d plain.tar --layer plain.tar
	members 'f a/.wh... x' >bad.tar
	expect_rejected 'from bad.tar: .*names no file' --layer plain.tar --layer bad.tar
	members 'f .wh.a,h b a' >bad.tar
	expect_rejected 'not an earlier file' --layer layer0.tar --layer bad.tar
}

# The spool stops near the size of the image, so `kept` comes from a second pass.
test_deleted_files_take_no_room() {
	local -a make=(mke2csum -q -U clear)
	need_archives
	need zstd
	head -c 60M /dev/zero | tr '\0' x >download
	noise 9000 >kept
	tar -c download kept | zstd -1 >lower
	members 'f .wh.download,f added x' | gzip >upper
	export SOURCE_DATE_EPOCH=1700000000
	(ulimit -f 30000 && TMPDIR=$PWD "${make[@]}" --layer lower --layer upper disk.img 4M)
	contents kept | cmp - kept
	"${make[@]}" --threads 1 --layer <(cat lower) --layer - piped.img 4M <upper
	cmp disk.img piped.img
	members 'f other x' >upper
	expect_rejected 'do not fit' --layer lower --layer upper
}

test_layers_without_their_end() {
	need_archives
	members 'f a hello' >whole
	head -c 517 whole | gzip >unpadded
	gzip </dev/null >empty
	fill_from --layer empty --layer unpadded
	expect_equal "$(contents a)" hello
	head -c 516 whole | gzip >short
	expect_rejected 'cut short' --layer short
	head -c 1024 whole >unmarked
	expect_status 0 mke2csum -F --layer unmarked disk.img
	expect_output 'warning: unmarked has no end marker'
}

# pick WORD...: sets $picked.
pick() {
	shift $((RANDOM % $#))
	picked=$1
}

# Few names, so that members collide. Paths start from what the layers below have left.
random_members() {
	local -a parents=(.) files=()
	local count path picked parent
	if [[ -d below/rootfs ]]; then
		mapfile -tO 1 parents < <(find below/rootfs -mindepth 1 \( -type d -o -type l \) -printf '%P\n' | sort)
		mapfile -t files < <(find below/rootfs ! -type d -printf '%P\n' | sort)
	fi
	printf 'x mtime %s\nd .\n' "$RANDOM"
	for ((count = 2 + RANDOM % 9; count; count--)); do
		pick "${parents[@]}" && parent=$picked
		pick a b c d e && path=$parent/$picked
		pick 644 600 755 4711 1777
		printf 'm %s\nx uid %s\nx gid %s\nx mtime %s.5\n' "$picked" $((RANDOM % 3 * 70000)) $((RANDOM % 3)) "$RANDOM"
		pick file file file directory directory deep symlink link link pipe whiteout whiteout opaque
		case $picked in
		file) printf 'x SCHILY.xattr.user.%s v\nf %s %s\n' $((RANDOM % 3)) "$path" "$RANDOM" ;;
		directory) printf 'x SCHILY.xattr.user.%s v\nd %s\n' $((RANDOM % 3)) "$path" && parents+=("$path") ;;
		deep) echo "f $parent/made/b $RANDOM" ;;
		symlink) pick "${parents[@]/#//}" .. ../a ../../.. b && echo "s $path $picked" ;;
		link) ((!${#files[@]})) || { pick "${files[@]}" && echo "h $path$RANDOM $picked"; } ;;
		pipe) echo "p $path" ;;
		whiteout) echo "f $parent/.wh.${path##*/}" ;;
		opaque) echo "f $parent/.wh..wh..opq" ;;
		esac
	done
}

# The time of a directory that umoci made on its own, or changed by the way, is the present.
comparable() {
	awk 'NR == FNR { if ($2 ~ /^mode=4/ && /mtime=[0-9][0-9][0-9][0-9][0-9][0-9]/) recent[$1] = 1; next }
		$1 == "./lost+found" { next }
		$1 in recent { sub(/mtime=[^ ]*/, "") }
		$2 ~ /^mode=4/ { sub(/links=[^ ]*/, "") }
		{ print }' unpacked "$1"
}

# Adds a random layer to `layers` and to the image oci:stack, unless both programs refuse it.
add_random_layer() {
	local layer=layer${#layers[@]} picked
	random_members >list
	archive_of <list >"$layer.tar"
	pick cat gzip zstd
	$picked <"$layer.tar" >"$layer"
	umoci raw add-layer --image oci:stack --tag trial "$layer.tar"
	rm -rf trial disk.img
	if ! umoci unpack --image oci:trial trial; then
		expect_rejected 'Cannot copy' "${layers[@]}" --layer "$layer"
		return
	fi
	layers+=("--layer=$layer")
	umoci tag --image oci:trial stack
	rm -rf below && mv trial below
	fill_from "${layers[@]}"
	manifest below/rootfs >unpacked
	list_files disk.img >stacked
	diff <(comparable unpacked) <(comparable stacked) || fail "they differ after: $(grep -v '^[mx] ' list | paste -sd,)"
	compared=$((compared + 1))
}

test_random_stacks_equal_umoci() {
	local round depth compared=0
	local -a layers
	need umoci zstd
	need_archives
	need_kernel
	umask 022
	RANDOM=${SEED:-1}
	for ((round = 0; round < ${STACKS:-2}; round++)); do
		rm -rf oci below
		layers=()
		umoci init --layout oci
		umoci new --image oci:stack
		for ((depth = 0; depth < 6; depth++)); do
			add_random_layer
		done
	done
	echo "$compared trees were compared"
	((compared >= 2 * round)) || fail 'too many layers were refused'
}
