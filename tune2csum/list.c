#include "cli/listing.h"
#include "show.h"

errcode_t show_superblock(struct cli *cli, const struct volume *vol)
{
	return listing_show_super(cli, vol);
}
