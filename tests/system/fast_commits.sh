# shellcheck shell=bash
# Fast commits that tests/tools/fast_log.c writes into disk.img, of what debugfs did to later.img.

# start [MKE2FS_OPTION]...: with the files of the folder `tree`, and /old.
start() {
	mkdir -p tree
	echo old >tree/old
	echo precious >new
	make_image disk.img "${size:-4M}" -O fast_commit -I 256 -J size=1,fast_commit_size=256 -d tree "$@"
}

later() {
	cp disk.img later.img
	edit_image later.img "$@"
}

# ino PATH [IMAGE]
ino() {
	debugfs -R "stat $1" "${2:-disk.img}" 2>/dev/null | awk '{ print $2; exit }'
}

crash() {
	printf '%s\n' "$@" commit | fast_log disk.img later.img
}

# Only recovery runs, so that no repair hides a fault of it.
expect_replay() {
	expect_status 0 fsck2csum -p -E journal_only disk.img
	expect_equal "$(super_field disk.img 'Filesystem state')" clean
	expect_clean disk.img
}

expect_file() {
	expect_equal "$(debugfs -R "cat $1" disk.img 2>/dev/null)" "$2"
}

names() {
	debugfs -R "ls -p $1" disk.img 2>/dev/null | awk -F / '$2 && $6 !~ /^\.\.?$/ { print $6 }' | sort
}

# fill_disk BLOCKS: leaves about that many free.
fill_disk() {
	local free
	edit_image disk.img 'write /dev/null fill' 'write /dev/null spare' "fallocate spare 0 $1"
	free=$(super_field disk.img 'Free blocks')
	edit_image disk.img "fallocate fill 0 $((free - 2))" 'fallocate old 1 1' 'punch spare 1'
	(($(super_field disk.img 'Free blocks') <= $1 + 1)) || fail 'the disk is not full'
}

# start_directory NAMES [MKE2FS_OPTION]...: /d holds that many long names of /old, under an index.
start_directory() {
	start "${@:2}"
	edit_image disk.img 'mkdir d'
	dir=$(ino d) old=$(ino old)
	later
	crash "$(seq -f "link $dir $old %0200g" "$1")"
	expect_replay
}

# The directory is larger than both the log and the free space.
test_a_large_directory_on_a_full_disk() {
	local round
	start_directory 900 -O metadata_csum
	for round in 1 2 3 4; do
		crash "$(seq -f "link $dir $old %0200g" $((round * 900 + 1)) $((round * 900 + 900)))"
		expect_replay
	done
	(($(debugfs -R 'stat d' disk.img 2>/dev/null | awk '/^User/ { print $NF }') > 1 << 20)) ||
		fail 'the directory fits the log'
	fill_disk 30
	crash "$(seq -f "unlink $dir $old %0200g" 20)" "$(seq -f "link $dir $old %0200g" 4501 4520)"
	expect_replay
	diff <(names d) <(seq -f %0200g 21 4520)
}

# change_names [MKE2FS_OPTION]...: leaves and nodes split, and the index gains a level.
change_names() {
	start_directory 20 "$@"
	crash "$(seq -f "link $dir $old %0200g" 21 900)" commit "$(seq -f "unlink $dir $old %0200g" 11 40)"
	expect_replay
	diff <(names d) <(seq -f %0200g 10 && seq -f %0200g 41 900)
}

test_names_in_an_index() { change_names -O metadata_csum; }
test_names_without_an_index() { change_names -O ^dir_index,^extent,^64bit,^filetype; }
test_names_in_clusters() { size=8M change_names -O bigalloc -C 4096; }

test_casefolded_names() {
	start -O casefold
	edit_image disk.img 'mkdir d' 'sif d flags 0x40080000'
	dir=$(ino d) old=$(ino old)
	later
	crash "$(seq -f "link $dir $old Ä%0100g" 40)"
	expect_replay
	crash "$(seq -f "link $dir $old Ä%0100g" 41 80)" "$(seq -f "unlink $dir $old ä%0100g" 10)"
	expect_replay
	diff <(names d) <(seq -f Ä%0100g 11 80)
}

test_an_inline_directory_needs_no_block() {
	mkdir -p tree/d
	start -O inline_data
	later 'mkdir e'
	crash "link $(ino d) $(ino old) one" "create 2 $(ino e later.img) e" "link $(ino e later.img) $(ino old) two"
	expect_replay
	expect_equal "$(names d) $(names e)" 'one two'
	[[ $(debugfs -R 'stat d' disk.img 2>&1) == *'inline data'* ]] || fail 'it took a block'
}

# The tree takes the blocks of the old one, so each cut has to leave one of the two whole.
test_a_tree_on_a_full_disk() {
	local phase phases
	mkdir tree
	# shellcheck disable=SC2059
	printf "%01024d$(printf '\\0%.0s' {1..1024})" {1..400} >tree/sparse
	start -O metadata_csum
	fill_disk 1
	later 'fallocate sparse 1 1'
	crash "file $(ino sparse)"
	cp disk.img crashed.img
	E2CSUM_RECORD=log expect_replay
	expect_equal "$(block_offset disk.img sparse 1)" "$(block_offset later.img sparse 1)"
	phases=$(power_cut log 1024 | wc -l)
	((phases > 1))
	for ((phase = 0; phase < phases; phase++)); do
		cp crashed.img disk.img
		power_cut log 1024 disk.img "$phase" random "$phase"
		expect_replay
		debugfs -R 'cat sparse' disk.img 2>/dev/null | cmp - tree/sparse
	done
}

# e2fsck drops a log that has spent fast commits beside it, however much of it is in place.
test_e2fsck_finishes_a_replay_that_was_cut() {
	local phase phases
	start -O metadata_csum
	later 'write new new'
	crash "create 2 $(ino new later.img) new" "file $(ino new later.img)"
	cp disk.img crashed.img
	E2CSUM_RECORD=log expect_replay
	phases=$(power_cut log 1024 | wc -l)
	((phases > 1))
	for ((phase = 0; phase < phases; phase++)); do
		cp crashed.img disk.img
		power_cut log 1024 disk.img "$phase" first 1
		expect_status '0|1' e2fsck -p disk.img
		expect_no_output 'while recovering'
		expect_file new precious
	done
}

test_a_new_generation_is_the_same_file() {
	local options
	for options in metadata_csum ^metadata_csum; do
		start -O "$options"
		later 'sif old generation 77' 'sif old size 2'
		crash "file $(ino old)"
		expect_replay
		expect_file old ol
	done
}

# O_TMPFILE: the link comes before the ranges, and they before the inode.
test_a_file_that_is_linked_after_its_creation() {
	start
	later 'write new new'
	crash "link 2 $(ino new later.img) new" "file $(ino new later.img)"
	expect_replay
	expect_file new precious
}

test_such_a_file_inherits_nothing_from_its_inode() {
	local old
	mkdir -p tree/gone
	seq 2000 >tree/long
	start
	for old in "rm long" "rmdir gone"; do
		later 'write new first' "$old" 'write new new' 'sif new generation 5' 'rm first'
		expect_equal "$(ino new later.img)" "$(ino "${old#* }")"
		# Freed blocks are given out again only after a full commit.
		edit_image later.img 'punch new 0' 'sif new block[0] 0x1f30a' 'sif new block[3] 1' \
			'sif new block[4] 1' "sif new block[5] $((4000 + ${#old}))" 'sif new size 2048'
		crash "unlink 2 $(ino "${old#* }") ${old#* }" "link 2 $(ino new later.img) ${old% *}" \
			"file $(ino new later.img)"
		expect_replay
		expect_equal "$(block_offset disk.img "${old% *}" 0) $(block_offset disk.img "${old% *}" 1)" \
			"0 $(((4000 + ${#old}) * 1024))"
	done
}

# A directory that came and went has the inode of a deleted file.
test_names_in_a_directory_that_was_withdrawn() {
	local old new
	start
	later 'write new new'
	old=$(ino old) new=$(ino new later.img)
	crash "unlink 2 $old old" "create $old $new new" "link 2 $new new" "unlink $old $new new" \
		"unlink 2 $old d" "file $new"
	expect_replay
	expect_equal "$(names / | xargs)" 'lost+found new'
	expect_file new precious
}

test_a_file_whose_name_was_not_logged_is_kept() {
	start
	later 'write new new'
	crash "file $(ino new later.img)"
	expect_status 1 fsck2csum -y disk.img
	expect_file "lost+found/#$(ino new later.img)" precious
}

test_a_symbolic_link_whose_block_was_not_written() {
	local long short
	start
	later "symlink long $(printf %0100d 1)" 'symlink short target'
	long=$(ino long later.img) short=$(ino short later.img)
	crash "link 2 $long long" "link 2 $short short" "file $long" "file $short"
	expect_status 1 fsck2csum -p disk.img
	expect_output 'not be applied in full'
	expect_equal "$(names / | xargs)" 'lost+found old short'
	expect_clean disk.img
}

test_attributes_outlive_a_wider_inode() {
	start
	edit_image disk.img 'sif old extra_isize 16' 'ea_set old user.kept yes'
	later 'sif old extra_isize 32'
	crash "file $(ino old)"
	expect_replay
	expect_equal "$(debugfs -R 'ea_get -V old user.kept' disk.img 2>/dev/null)" yes
}

test_a_changed_directory_gets_a_new_time() {
	start
	edit_image disk.img 'sif / mtime @1000'
	later 'sif old ctime @2000'
	crash "link 2 $(ino old) new" "file $(ino old)"
	expect_replay
	[[ $(debugfs -R 'stat /' disk.img 2>&1) == *'mtime: 0x000007d0'* ]] || fail 'the time is old'
}

test_quota_of_new_and_old_owners() {
	local new
	start -O quota,project,metadata_csum
	expect_status '0|1' e2fsck -fy disk.img
	later 'write new new' 'sif new uid 70000' 'sif new gid 8' 'sif new projid 9' 'sif old uid 5' \
		"fallocate <$(super_field disk.img 'Project quota inode')> 20 21"
	new=$(ino new later.img)
	crash "create 2 $new new" "file $new" "file $(ino old)" 'file 3' 'file 4' \
		"file $(super_field disk.img 'Project quota inode')"
	expect_replay
	expect_file new precious
}

test_quota_of_a_new_owner_on_a_full_disk() {
	start -O quota
	fill_disk 1
	expect_status '0|1' e2fsck -fy disk.img
	later 'sif old uid 5'
	crash "file $(ino old)"
	expect_replay
}

# start_values: /old has the value of an attribute in the inode $value.
start_values() {
	start -O ea_inode,quota
	printf %01024d 1 >value
	edit_image disk.img 'ea_set -f value old user.large'
	expect_status '0|1' e2fsck -fy disk.img
	old=$(ino old) value=$((old + 1))
	[[ $(debugfs -R "stat <$value>" disk.img 2>&1) == *'Flags: 0x280000'* ]] || fail 'no value inode'
}

test_values_follow_a_new_owner() {
	start_values
	later 'sif old uid 5'
	crash "file $old"
	expect_replay
}

test_values_go_with_a_file_whose_inodes_are_reused() {
	local name
	start_values
	cp disk.img start.img
	later 'ea_rm old user.large' 'rm old' 'mknod one p' 'mknod two p'
	expect_equal "$(ino one later.img) $(ino two later.img)" "$old $value"
	for name in one two; do
		cp start.img disk.img
		crash "unlink 2 $old old" "create 2 $(ino "$name" later.img) $name"
		expect_replay
		expect_equal "$(names / | xargs)" "lost+found $name"
	done
}

# With data=writeback, the blocks of a deleted file are free at once.
test_the_blocks_of_an_orphan_that_was_closed() {
	start
	edit_image disk.img 'write /dev/null new'
	later 'rm old' 'fallocate new 0 0'
	expect_equal "$(block_offset later.img new)" "$(block_offset disk.img old)"
	edit_image disk.img "ssv last_orphan $(ino old)" 'sif old links_count 0' 'unlink old'
	crash "file $(ino new)"
	expect_replay
}

scribble() {
	printf 'older bytes' | dd of=disk.img bs=1 seek="$1" conv=notrunc status=none
}

test_damage_in_the_way_costs_no_file() {
	local bitmap
	mkdir -p tree/d
	start -O metadata_csum
	later 'write new new'
	crash "create $(ino d) $(ino new later.img) new" "file $(ino new later.img)"
	cp disk.img crashed.img
	bitmap=$(dumpe2fs disk.img 2>/dev/null | awk '/Block bitmap at/ { print $4 * 1024; exit }')
	scribble "$bitmap"
	expect_status 1 fsck2csum -p disk.img
	expect_file d/new precious
	expect_clean disk.img

	cp crashed.img disk.img
	flip_bits disk.img $(($(block_offset disk.img d) + 500))
	expect_status 1 fsck2csum -p disk.img
	expect_file d/new precious

	cp crashed.img disk.img
	scribble $(($(block_offset disk.img d) + 500))
	expect_status 1 fsck2csum -y disk.img
	expect_file "lost+found/#$(ino new later.img)" precious
	expect_clean disk.img
}

# The new generation calls for new blocks, so the damage is met only while the outcome is stored.
test_an_outcome_that_cannot_be_stored_leaves_no_trace() {
	local free
	mkdir -p tree/d
	start -O metadata_csum
	later 'sif d generation 7'
	crash "unlink 2 $(ino old) old" "file $(ino d)"
	scribble $(($(block_offset disk.img d) + 500))
	free=$(super_field disk.img 'Free blocks')
	expect_status 1 fsck2csum -p -E journal_only disk.img
	expect_output 'not be applied in full'
	expect_equal "$(super_field disk.img 'Free blocks')" "$free"
	expect_status 1 fsck2csum -y disk.img
	expect_file old old
	expect_clean disk.img
}

test_a_damaged_transaction_spares_the_fast_commits_of_its_number() {
	start -O metadata_csum
	later 'write new new'
	edit_image disk.img 'jo -c' 'jw -b 4000 /dev/zero' jc
	scribble $(($(block_offset disk.img '<8>' 1) + 1)) # the walk ends before transaction 1
	crash "create 2 $(ino new later.img) new"
	expect_status 1 fsck2csum -p disk.img
	expect_output 'transaction 1 is damaged'
	expect_file new precious
	expect_clean disk.img
}

# Each of the three takes one block. Only the last can be torn by a crash.
test_a_lost_fast_commit_is_reported() {
	local block
	start
	later
	crash "link 2 $(ino old) a" commit "link 2 $(ino old) b" commit "link 2 $(ino old) c"
	cp disk.img crashed.img
	for block in 1025 1026 1027; do
		cp crashed.img disk.img
		scribble "$(block_offset disk.img '<8>' "$block")"
		expect_status $((block < 1027)) fsck2csum -p disk.img
		expect_equal "$(names / | wc -l)" $((block - 1023))
		expect_clean disk.img
	done
	E2CSUM_FAULT=sector:$(($(block_offset crashed.img '<8>' 1027) / 512)) expect_status 1 fsck2csum --json -y crashed.img
	expect_json '.journal_lost'
}

# A thaw leaves the journal's superblock without a start, and without the flag.
crash_after_thaw() {
	local journal
	crash "$@"
	journal=$(block_offset disk.img '<8>')
	flip_bits disk.img $((journal + 31)) 1
	flip_bits disk.img $((journal + 43)) 32
}

test_fast_commits_beside_an_empty_log() {
	start
	edit_image disk.img 'ssv mtime @1500'
	later 'write new new' 'sif new ctime @2000' 'sif old ctime @1000'
	# Reading a file has it logged with its old ctime.
	crash_after_thaw "file $(ino old)" commit "create 2 $(ino new later.img) new"
	expect_replay
	expect_file new precious
}

test_they_are_spent_once_linux_has_mounted_without_them() {
	start
	edit_image disk.img 'ssv mtime @3000'
	later 'write new new' 'sif new ctime @2000'
	crash_after_thaw "unlink 2 $(ino old) old" commit "create 2 $(ino new later.img) new"
	expect_replay
	expect_equal "$(names / | xargs)" 'lost+found old'
}

test_an_unknown_feature_is_left_alone() {
	start
	later
	crash 'features 1' "link 2 $(ino old) new"
	expect_refusal disk.img unsupported fsck2csum -y disk.img
}

test_an_earlier_file_systems_fast_commits_are_ignored() {
	start -O metadata_csum
	later 'write new new' 'sif new ctime @1000' 'sif new generation 5'
	cp disk.img start.img
	start -O metadata_csum
	crash "create 2 $(ino new later.img) new"
	expect_replay
	expect_equal "$(names / | xargs)" 'lost+found old'
	# A clock that is wrong does not make one of this file system foreign.
	cp start.img disk.img
	crash "create 2 $(ino new later.img) new"
	expect_replay
	expect_file new precious
}
