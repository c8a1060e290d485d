/*
 * Linux sets the label since 5.17, the UUID since 6.0, and the other settings since 6.18. The
 * requests are spelled out here, since the headers at hand may be older than the kernel.
 */
#include "host/tune_ioctls.h"

#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/statvfs.h>
#include <unistd.h>

struct uuid_request {
	uint32_t length, flags;
	uint8_t uuid[UUID_SIZE];
};

struct tune_request {
	uint32_t fields; /* a bit for each that is to be set; in an answer, that can be */
	uint32_t check_interval;
	uint16_t errors, mount_count, max_mount_count, unused1;
	uint64_t last_check, reserved_blocks, unused2;
	uint32_t mount_flags, reserved_user, reserved_group;
	uint8_t unused3[48];
	uint8_t mount_options[64];
	uint8_t unused4[68];
};
FIELD_AT(tune_request, mount_options, 100);
SIZE_IS(tune_request, 232);

#define CHECKPOINT _IOW('f', 43, uint32_t)
#define GET_UUID _IOR('f', 44, uint32_t[2])
#define SET_UUID _IOW('f', 44, uint32_t[2])
#define GET_SETTINGS _IOR('f', 45, struct tune_request)
#define SET_SETTINGS _IOW('f', 46, struct tune_request)

/* Not the kernel's: the label has a request of its own. */
#define BIT_LABEL 0x40000000U

#define SETS(member, bit)                                                                          \
	{                                                                                          \
		offsetof(struct disk_super, member), sizeof(((struct disk_super *)0)->member), bit \
	}

static const struct {
	size_t offset, size;
	uint32_t bit;
} settable[] = {
	SETS(s_errors, 0x1),
	SETS(s_mnt_count, 0x2),
	SETS(s_max_mnt_count, 0x4),
	SETS(s_checkinterval, 0x8),
	SETS(s_lastcheck, 0x10),
	SETS(s_r_blocks_count_lo, 0x20),
	SETS(s_r_blocks_count_hi, 0x20),
	SETS(s_def_resuid, 0x40),
	SETS(s_def_resuid_hi, 0x40),
	SETS(s_def_resgid, 0x80),
	SETS(s_def_resgid_hi, 0x80),
	SETS(s_default_mount_opts, 0x100),
	SETS(s_mount_opts, 0x1000),
	SETS(s_state, 0x8000), /* only to set the error flag */
	SETS(s_volume_name, BIT_LABEL),
};

/* The bits of the fields that differ. `rest` becomes `now` with those fields changed. */
static uint32_t compare(const struct disk_super *now, const struct disk_super *goal,
			struct disk_super *rest)
{
	uint32_t bits = 0;

	*rest = *now;
	for (size_t i = 0; i < ARRAY_SIZE(settable); i++) {
		const uint8_t *wanted = (const uint8_t *)goal + settable[i].offset;
		uint8_t *field = (uint8_t *)rest + settable[i].offset;

		if (memcmp(field, wanted, settable[i].size) != 0)
			bits |= settable[i].bit;
		memcpy(field, wanted, settable[i].size);
	}
	return bits;
}

static bool is_writable(int fd)
{
	struct statvfs mount;

	return !fstatvfs(fd, &mount) && !(mount.f_flag & ST_RDONLY);
}

bool tune_ioctls_take_uuid(int fd)
{
	struct uuid_request request = { UUID_SIZE };

	return is_writable(fd) && !ioctl(fd, GET_UUID, &request);
}

bool tune_ioctls_suffice(int fd, const struct disk_super *now, const struct disk_super *goal)
{
	struct tune_request answer = { 0 };
	char label[FSLABEL_MAX];
	struct disk_super reached;
	uint32_t needed = compare(now, goal, &reached);

	if (!is_writable(fd) || memcmp(&reached, goal, SUPER_SIZE) != 0)
		return false;
	if ((needed & BIT_LABEL) && ioctl(fd, FS_IOC_GETFSLABEL, label))
		return false;
	(void)ioctl(fd, GET_SETTINGS, &answer);
	return !(needed & ~BIT_LABEL & ~answer.fields);
}

/*
 * A change that is only in the journal would outlive a crash, but the boot looks for its root, and
 * takes the default options, before it replays. So the journal is emptied, if there is one.
 */
static errcode_t write_in_place(int fd)
{
	uint32_t flags = 0;

	if (ioctl(fd, CHECKPOINT, &flags) && errno != ENODEV)
		return errno;
	return syncfs(fd) ? errno : 0;
}

errcode_t tune_ioctls_set_uuid(int fd, const uint8_t uuid[UUID_SIZE])
{
	struct uuid_request request = { UUID_SIZE };

	memcpy(request.uuid, uuid, UUID_SIZE);
	return ioctl(fd, SET_UUID, &request) ? errno : write_in_place(fd);
}

errcode_t tune_ioctls_set_rest(int fd, const struct disk_super *now, const struct disk_super *goal)
{
	struct disk_super reached;
	uint32_t needed = compare(now, goal, &reached);
	char label[FSLABEL_MAX] = "";
	struct tune_request request = {
		.fields = needed & ~BIT_LABEL,
		.check_interval = get32(goal->s_checkinterval),
		.errors = get16(goal->s_errors),
		.mount_count = get16(goal->s_mnt_count),
		.max_mount_count = get16(goal->s_max_mnt_count),
		.last_check = get32(goal->s_lastcheck),
		.reserved_blocks = super_reserved_blocks(goal),
		.mount_flags = get32(goal->s_default_mount_opts),
		.reserved_user = get16(goal->s_def_resuid),
		.reserved_group = get16(goal->s_def_resgid),
	};

	/* Some kernels store this text whether its bit is set or not. */
	memcpy(request.mount_options, goal->s_mount_opts, sizeof(request.mount_options));
	memcpy(label, goal->s_volume_name, sizeof(goal->s_volume_name));
	if ((request.fields && ioctl(fd, SET_SETTINGS, &request)) ||
	    ((needed & BIT_LABEL) && ioctl(fd, FS_IOC_SETFSLABEL, label)))
		return errno;
	return needed ? write_in_place(fd) : 0;
}
