#include "cli/owners.h"

#include <grp.h>
#include <pwd.h>
#include <string.h>

#ifdef LINKED_STATICALLY
/* Looking a name up would load shared libraries, which a rescue system may lack. */
const char *user_name(uint32_t uid)
{
	return uid ? "unknown" : "root";
}

const char *group_name(uint32_t gid)
{
	return user_name(gid);
}

bool user_find(const char *name, uint32_t *uid)
{
	*uid = 0;
	return !strcmp(name, "root");
}

bool group_find(const char *name, uint32_t *gid)
{
	return user_find(name, gid);
}
#else
const char *user_name(uint32_t uid)
{
	/* cppcheck-suppress getpwuidCalled ; only the main thread lists */
	const struct passwd *user = getpwuid(uid);

	return user ? user->pw_name : "unknown";
}

const char *group_name(uint32_t gid)
{
	/* cppcheck-suppress getgrgidCalled ; the same */
	const struct group *group = getgrgid(gid);

	return group ? group->gr_name : "unknown";
}

bool user_find(const char *name, uint32_t *uid)
{
	/* cppcheck-suppress getpwnamCalled ; only the main thread reads options */
	const struct passwd *user = getpwnam(name);

	*uid = user ? user->pw_uid : 0;
	return user != NULL;
}

bool group_find(const char *name, uint32_t *gid)
{
	/* cppcheck-suppress getgrnamCalled ; the same */
	const struct group *group = getgrnam(name);

	*gid = group ? group->gr_gid : 0;
	return group != NULL;
}
#endif
