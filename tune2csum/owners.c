#include "owners.h"

#include <grp.h>
#include <pwd.h>

const char *user_name(uint32_t uid)
{
	const struct passwd *user = getpwuid(uid);

	return user ? user->pw_name : "unknown";
}

const char *group_name(uint32_t gid)
{
	const struct group *group = getgrgid(gid);

	return group ? group->gr_name : "unknown";
}
