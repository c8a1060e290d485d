#include "owners.h"

#include <grp.h>
#include <pwd.h>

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
#endif
