# shellcheck shell=bash
# A short seeded run of each fuzzer that works on images. `make fuzz` runs them in earnest.

# shellcheck source=tests/fuzz/seeds.sh
source "$SOURCE/tests/fuzz/seeds.sh"

test_random_damage_is_mostly_repaired() {
	local target
	export FUZZ_SEEDS=$PWD/seeds
	make_seeds
	for target in super inodes directories xattrs strays journal; do
		FUZZ_TARGET=$target expect_status 0 fuzz_sample 1 100
		(($(<"$STDOUT") >= 75)) || fail "only $(<"$STDOUT") of 100 were repaired"
	done
}

test_altered_archives_are_refused_or_give_a_clean_image() {
	local target
	need_archives
	export FUZZ_SEEDS=$PWD/seeds
	make_archive_seeds
	for target in tar cpio layers; do
		FUZZ_TARGET=$target expect_status 0 fuzz_archives 1 30 "seeds/$target"/*
		(($(<"$STDOUT") >= 10)) || fail "only $(<"$STDOUT") gave an image"
	done
}
