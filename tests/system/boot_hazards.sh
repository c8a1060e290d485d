# shellcheck shell=bash
# The warnings of what a change would break at the next boot.

readonly OLD=aaaaaaaa-1111-2222-3333-444444444444 OTHER=bbbbbbbb-1111-2222-3333-444444444444

# put PATH LINE...: a file of the system in "tree".
put() {
	mkdir -p "tree/${1%/*}"
	printf '%s\n' "${@:2}" >"tree/$1"
}

make_system() {
	make_image disk.img 8M -t ext3 -U "$OLD" -L system -d tree
}

test_a_type_that_will_not_mount() {
	put etc/fstab '/dev/sda1 / ext3 defaults 0 1'
	put etc/default/grub '# rootfstype=ext2' 'GRUB_CMDLINE_LINUX="quiet rootfstype=ext3"'
	put etc/initramfs-tools/conf.d/root 'FSTYPE="ext2"'
	put usr/lib/dracut/dracut-version.sh DRACUT_VERSION=106
	make_system
	expect_status 0 tune2csum -n -O dir_index,large_file -c 5 disk.img
	expect_no_output warning
	expect_status 0 tune2csum -n -O ^has_journal disk.img
	expect_output 'Its /etc/fstab gives the type ext3'
	expect_no_output 'type ext2'
	expect_status 0 tune2csum -O metadata_csum disk.img
	expect_output 'Its /etc/fstab gives the type ext3'
	expect_output 'Its /etc/default/grub gives the type ext3'
	expect_output 'Its /etc/initramfs-tools/conf.d/root gives the type ext2'
	expect_output 'dracut --force'
	expect_status 0 tune2csum --upgrade disk.img
	expect_no_output warning
}

test_other_file_systems_are_no_hazard() {
	put etc/fstab "UUID=$OLD / ext3,ext4 defaults 0 1" '/dev/sda2 /home ext3 defaults 0 2' \
		"UUID=$OTHER /boot ext2 defaults 0 2" '# /dev/sda1 / ext3 defaults 0 1'
	put boot/grub/grub.cfg "linux /vmlinuz root=UUID=$OTHER rootfstype=ext3"
	make_system
	expect_status 0 tune2csum --upgrade -O large_dir -L new disk.img
	expect_no_output warning
}

test_the_old_uuid_and_label() {
	put etc/fstab "UUID=\"${OLD^^}\" / ext4 defaults 0 1"
	put boot/grub/grub.cfg "search --fs-uuid --set=root $OLD" 'linux /vmlinuz root=LABEL=system'
	put etc/default/grub "# $OLD"
	make_system
	expect_status 0 tune2csum -n --json -U "$OTHER" disk.img
	expect_json "select(.record == \"plan\") | .old_uuid == \"$OLD\""
	expect_status 0 tune2csum -U "$OTHER" -L new disk.img
	expect_output "^Old UUID: $OLD"
	expect_output "Its /etc/fstab names the old UUID $OLD"
	expect_output 'Its /boot/grub/grub.cfg names the old UUID'
	expect_output 'Its /boot/grub/grub.cfg names the old label system'
	expect_no_output 'default/grub'
}

test_features_that_grub_cannot_read() {
	local version
	for version in 2.06-13 2.12-9; do
		put grub/i386-pc/modinfo.sh "grub_package_version=\"$version\""
		make_system
		expect_status 0 tune2csum --upgrade -O metadata_csum_seed disk.img
		expect_no_output 'with 64bit'
		if [[ $version == 2.06-13 ]]; then
			expect_output 'GRUB .* with metadata_csum_seed before version 2.12'
		else
			expect_no_output GRUB
		fi
	done
}

test_a_warning_comes_before_the_first_write() {
	put etc/fstab 'LABEL=system / ext3 defaults 0 1'
	make_system
	E2CSUM_FAULT=flush:1 expect_status 1 tune2csum --upgrade disk.img
	expect_output 'gives the type ext3'
}

test_a_scheduled_job_is_warned_of() {
	need_kernel
	put etc/fstab "UUID=$OLD / ext3 defaults 0 1"
	put boot/grub/grub.cfg "search --fs-uuid $OLD"
	make -s -C "$BUILD" install-hooks prefix=/usr DESTDIR="$PWD/tree" >/dev/null
	make_system
	mount_image disk.img root
	expect_status 0 tune2csum --at-next-boot -f -O metadata_csum,large_dir -U random root
	expect_output 'Its /etc/fstab gives the type ext3'
	expect_output 'Its /boot/grub/grub.cfg names the old UUID .* until the job has run'
	expect_no_output 'needs the new one'
	expect_output 'GRUB .* with large_dir'
}

test_the_running_systems_fstab() {
	local device source
	need_kernel
	make_image disk.img 4M -t ext3 -U "$OLD"
	device=$(attach_loop disk.img)
	for source in "UUID=$OLD" "$device"; do
		put etc/fstab "$source /srv ext3 defaults 0 2"
		expect_status 0 in_root tree tune2csum -n --upgrade "$device"
		expect_output "This machine's /etc/fstab gives the type ext3"
	done
	put etc/fstab "UUID=$OTHER /srv ext3 defaults 0 2" '/dev/null / ext3 defaults 0 1'
	expect_status 0 in_root tree tune2csum -n --upgrade "$device"
	expect_no_output warning
}
