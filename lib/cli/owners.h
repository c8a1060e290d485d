/* Names from the host's databases. They have a file of their own as grp.h has a struct group too.
 */
#ifndef CLI_OWNERS_H
#define CLI_OWNERS_H

#include <stdbool.h>
#include <stdint.h>

/* Each result lasts until the next call. */
const char *user_name(uint32_t uid);
const char *group_name(uint32_t gid);
/* False if there is no such name. */
bool user_find(const char *name, uint32_t *uid);
bool group_find(const char *name, uint32_t *gid);

#endif
