# shellcheck shell=bash
# The plain settings and the listing, beside those of tune2fs.

# Without what follows from the moment of the write, or from trailing blanks.
listing() {
	"$@" | sed -E '/^(tune2fs|Last write time|Lifetime writes|Checksum:)/d; s/[ \t]+/ /g; s/ $//'
}

test_the_listing_is_that_of_tune2fs() {
	local options
	for options in '-t ext2' '-O metadata_csum,metadata_csum_seed,bigalloc -C 4096 -L label' \
		'-O sparse_super2,quota,project,casefold,orphan_file,mmp -E stride=4'; do
		# shellcheck disable=SC2086
		make_image disk.img 16M $options
		diff <(listing tune2fs -l disk.img) <(listing tune2csum -l disk.img)
	done
	expect_status 0 tune2csum -l --json disk.img
	expect_json '.record == "superblock" and .block_size == 1024 and .maximum_mount_count == -1'
}

test_settings_mean_what_they_mean_to_tune2fs() {
	local options
	make_image disk.img 4M -O metadata_csum
	cp disk.img stock.img
	for options in '-L data -M /srv -c 20 -C 3 -i 10w -e panic -m 0.5 -T 20200102030405' \
		'-f -c 0 -i 100000s -e remount-ro -r 77 -T 20210101 -L a-label-that-is-too-long' \
		'-u 1 -g root -o discard,^acl,journal_data_writeback -E mount_opts=commit=30' \
		'-u root -g 65535 -o journal_data,nodelalloc' '-o ^journal_data_ordered -E mount_opts=' \
		'-E stride=8,stripe_width=32,hash_alg=tea,test_fs' '-E ^test_fs,stripe-width=0' \
		'-E encoding=utf8,encoding_flags=strict' '-O ^casefold,verity,encrypt,ea_inode,stable_inodes'; do
		# shellcheck disable=SC2086
		TZ=UTC tune2fs $options stock.img
		# shellcheck disable=SC2086
		TZ=UTC tune2csum $options disk.img
		diff <(listing tune2fs -l stock.img) <(listing tune2csum -l disk.img)
	done
	expect_clean disk.img
}

test_settings_go_along_with_a_conversion() {
	make_image disk.img 4M -t ext3
	edit_image disk.img 'ssv lastcheck @86400'
	expect_status 0 tune2csum -O metadata_csum,64bit,extent -T now -L phone -l disk.img
	expect_output '^Filesystem volume name: +phone'
	expect_no_output '^Last checked:.*1970'
	expect_clean disk.img
}

test_force_fsck_makes_a_check_due() {
	make_image disk.img 4M
	expect_status 0 tune2csum -O metadata_csum -E force_fsck disk.img
	expect_equal "$(super_field disk.img 'Filesystem state')" 'clean with errors'
	expect_status '0|1' e2fsck -p disk.img
	expect_output 'check forced'
	expect_feature disk.img metadata_csum
}

test_bad_values_are_refused() {
	local options
	make_image disk.img 4M
	for options in '-m 51' '-r 3000' '-c 16001' '-i 3y' '-T 2020' '-e stop' '-U 12' '-O nonsense' \
		'-E clear_mmp' '-u 65536' '-g no-such-group' '-o noatime' '-o ^' \
		'-E stride=65536' '-E hash_alg=md5' '-E encoding=latin1' '-E encoding_flags=strict' '-s 0' \
		"-E mount_opts=$(printf %064d 0)"; do
		# shellcheck disable=SC2086
		expect_refusal disk.img . tune2csum $options disk.img
	done
	expect_refusal disk.img 'No change' tune2csum disk.img
}
