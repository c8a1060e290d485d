# shellcheck shell=bash
# The guards, where /sys, /proc or /dev is missing.

readonly LACKS=(sys proc dev 'sys proc' 'sys dev' 'proc dev' 'sys proc dev')

# without 'FOLDER...' COMMAND...
without() {
	# shellcheck disable=SC2016
	unshare --mount sh -c 'for name in $0; do mount -t tmpfs none "/$name" || exit 99; done; exec "$@"' "$@"
}

prepare() {
	need_kernel
	need unshare
	without proc tune2csum -V || skip "this build needs /proc, as the sanitizers do"
	make_image disk.img 2M -O ^has_journal
}

test_a_mounted_image_is_refused() {
	local lack
	prepare
	ln disk.img alias.img
	mount_image "$(attach_loop disk.img)" here ro
	for lack in "${LACKS[@]}"; do
		expect_refusal disk.img 'mounted|in use' without "$lack" tune2csum -L new disk.img
	done
	# The name that /sys gives now leads to another file.
	rm disk.img
	touch 'disk.img (deleted)'
	for lack in '' dev; do
		expect_refusal alias.img 'mounted|in use' without "$lack" mke2csum -F alias.img
	done
}

test_a_mounted_device_and_its_sibling_are_refused() {
	local device sibling
	prepare
	device=$(attach_loop disk.img)
	sibling=$(attach_loop disk.img)
	mount_image "$device" here ro
	expect_refusal disk.img 'in use' without 'sys proc' fsck2csum -fy "$device"
	expect_refusal disk.img 'in use' without 'sys proc' fsck2csum -fy "$sibling"
}

test_images_are_still_built() {
	local lack
	prepare
	attach_loop disk.img
	for lack in dev 'sys proc dev'; do
		rm -f new.img
		truncate -s 2M new.img
		expect_status 0 without "$lack" mke2csum -O ^metadata_csum new.img 9<>new.img
		expect_status 0 without "$lack" tune2csum -O metadata_csum new.img
		expect_status 0 without "$lack" fsck2csum -fyD new.img
		expect_clean new.img
	done
}

# As for any user who may not open the loop devices.
test_a_loop_device_on_another_file_is_not_suspected() {
	prepare
	make_image own.img 2560K -O ^has_journal
	attach_loop disk.img --sizelimit 1M
	exec 9<own.img
	expect_status 0 without dev tune2csum -L new own.img
}

test_closed_streams_need_no_dev_null() {
	prepare
	without dev tune2csum -O metadata_csum disk.img <&- >&- 2>&-
	cmp -n 1024 disk.img /dev/zero
	expect_feature disk.img metadata_csum
	expect_clean disk.img
}

test_a_read_only_view_of_a_writable_root_is_refused() {
	local device name
	prepare
	mkdir -p tree/{dev,usr} "tree$BUILD"
	for name in /lib*; do
		if [[ -L $name ]]; then cp -P "$name" tree; else mkdir "tree$name"; fi
	done
	make_image disk.img 4M -d tree
	device=$(attach_loop disk.img)
	mount_image "$device" root
	# shellcheck disable=SC2016
	expect_status 8 unshare --mount sh -c 'mount -o remount,bind,ro root
		for folder in /dev /usr /lib* "$BUILD"; do
			[ -L "$folder" ] || mount --rbind "$folder" "root$folder"
		done; exec chroot root "$@"' - fsck2csum -fp "$device"
	expect_output 'may be mounted for writing'
}
