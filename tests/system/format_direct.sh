# shellcheck shell=bash
# mke2csum -D.

# The file system neither starts nor ends on a sector of the host, and its neighbours must stay.
test_the_image_is_the_same() {
	local how
	dd if=/dev/zero of=probe bs=4k count=1 oflag=direct status=none || skip "no direct I/O here"
	mkdir tree
	head -c 1500001 /dev/urandom >tree/large
	touch tree/small-{1..40}
	head -c 6000000 /dev/urandom >cached.img
	cp cached.img direct.img
	for how in 'cached.img' '-D direct.img'; do
		# shellcheck disable=SC2086
		SOURCE_DATE_EPOCH=1000 expect_status 0 mke2csum -F -b 1024 -U clear -d tree \
			-E offset=1536,nodiscard,lazy_itable_init=0 $how 5001
	done
	cmp cached.img direct.img
	expect_clean 'direct.img?offset=1536'
}

test_the_cache_is_spared() {
	local cached
	need fincore
	[[ $(stat -f -c %T .) != tmpfs ]] || skip "the cache is all that tmpfs has"
	dd if=/dev/zero of=probe bs=4k count=1 oflag=direct status=none || skip "no direct I/O here"
	mkdir tree
	head -c 4M /dev/urandom >tree/large
	expect_status 0 mke2csum -D -d tree disk.img 16M
	cached=$(fincore -nb -o RES disk.img)
	((cached < 1 << 20)) || fail "$cached bytes are in the cache"
	expect_clean disk.img
}
