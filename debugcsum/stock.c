/* The table of debugfs's layouts, and those of groups, directories and numbers. */
#include "stock.h"

#include <inttypes.h>
#include <time.h>

#include "cli/listing.h"
#include "cli/numbers.h"

#define LINE_COLUMNS 80

struct stock_time stock_time(int64_t seconds, const char *format)
{
	struct stock_time result = { "?" };
	time_t moment = (time_t)seconds;
	struct tm parts;

	if (localtime_r(&moment, &parts))
		(void)strftime(result.text, sizeof(result.text), format, &parts);
	return result;
}

static void print_count(const char *before, uint32_t count, const char *one, const char *several)
{
	printf("%s%u %s", before, count, count == 1 ? one : several);
}

static void print_group(const struct volume *vol, uint32_t group)
{
	struct group fields = group_get(vol, group);
	bool clusters = volume_has(vol, FEAT_BIGALLOC);

	printf(" Group %2u: block bitmap at %" PRIu64 ", inode bitmap at %" PRIu64
	       ", inode table at %" PRIu64 "\n",
	       group, fields.block_bitmap, fields.inode_bitmap, fields.inode_table);
	print_count("           ", fields.free_clusters, clusters ? "free cluster" : "free block",
		    clusters ? "free clusters" : "free blocks");
	print_count(", ", fields.free_inodes, "free inode", "free inodes");
	print_count(", ", fields.used_dirs, "used directory", "used directories");
	if (volume_has_lazy_groups(vol)) {
		print_count(", ", fields.itable_unused, "unused inode", "unused inodes");
		printf("\n           [%s%sChecksum 0x%04x]",
		       fields.flags & GROUP_INODE_UNINIT ? "Inode not init, " : "",
		       fields.flags & GROUP_BLOCK_UNINIT ? "Block not init, " : "",
		       get16(volume_desc(vol, group)->bg_checksum));
	}
	printf("\n");
}

static errcode_t stock_stats(struct session *session, const struct request *request)
{
	const struct volume *vol = session->vol;
	uint64_t directories = 0;
	errcode_t err = listing_show_super(session->cli, vol);

	for (uint32_t group = 0; group < vol->geo.groups; group++)
		directories += group_get(vol, group).used_dirs;
	printf("Directories:              %" PRIu64 "\n", directories);
	for (uint32_t group = 0; !request->brief && group < vol->geo.groups; group++)
		print_group(vol, group);
	return err;
}

struct listing {
	struct name_reader reader;
	const struct request *request;
	int column;
};

/* The number in brackets is the entry's length, of which only the least is known here. */
static void print_short_entry(struct listing *listing, const struct name *name)
{
	char start[32];
	int width = snprintf(start, sizeof(start), " %u  (%u) ", name->ino,
			     dirent_size(name->length, false)) +
		    name->length + 3;

	if (listing->column && listing->column + width > LINE_COLUMNS) {
		printf("\n");
		listing->column = 0;
	}
	listing->column += width;
	printf("%s", start);
	stock_print_bytes(name->bytes, name->length);
	printf("   ");
}

static void print_entry(const struct listing *listing, const struct name *name,
			const struct disk_inode *raw)
{
	bool fine = INODE_HAS(raw, listing->reader.session->vol->geo.inode_size, i_mtime_extra);
	int64_t mtime = inode_time(&raw->i_mtime, fine ? &raw->i_mtime_extra : NULL);

	if (listing->request->parsable)
		printf("/%u/%06o/%u/%u/", name->ino, get16(raw->i_mode), inode_uid(raw),
		       inode_gid(raw));
	else
		printf(" %6u  %6o (%u)  %5u  %5u   %5" PRIu64 " %s ", name->ino, get16(raw->i_mode),
		       name->type, inode_uid(raw), inode_gid(raw), inode_size(raw),
		       stock_time(mtime, "%e-%b-%Y %H:%M").text);
	stock_print_bytes(name->bytes, name->length);
	if (listing->request->parsable && inode_type(raw) == TYPE_DIR)
		printf("//");
	else if (listing->request->parsable)
		printf("/%" PRIu64 "/", inode_size(raw));
	printf("\n");
}

static errcode_t list_entry(void *context, const struct name *name)
{
	struct listing *listing = context;
	struct session *session = listing->reader.session;
	struct object object;
	struct inode inode;
	errcode_t err;

	if (!listing->request->parsable && !listing->request->long_form) {
		print_short_entry(listing, name);
		return 0;
	}
	err = inode_read(session->vol, name->ino, &inode);
	if (err) { /* the other names are still listed */
		listing->reader.broken = true;
		return err == E2C_CORRUPT ? 0 : err;
	}
	object = inode_object(session->vol, &inode);
	err = heed_object(session, &object);
	print_entry(listing, name, inode.raw);
	inode_release(&inode);
	return err;
}

static errcode_t stock_ls(struct session *session, const struct request *request)
{
	struct listing listing = { { session, list_entry, &listing }, request };
	uint32_t ino;
	errcode_t err =
		resolve(session, request->count ? request->operands[0] : "", FOLLOW_LAST, &ino);

	if (!err)
		err = names_list(&listing.reader, ino, heed_object, session);
	if (!err && listing.reader.is_directory)
		printf("\n");
	return err ? err : require_sound_directory(&listing.reader, ino);
}

static errcode_t stock_imap(struct session *session, const struct request *request)
{
	const struct geometry *geo = &session->vol->geo;
	uint64_t offset;
	uint32_t ino;
	errcode_t err = resolve(session, request->operands[0], 0, &ino);

	if (!err)
		err = inode_offset(session->vol, ino, &offset);
	if (!err)
		printf("Inode %u is part of block group %u\n\tlocated at block %" PRIu64
		       ", offset 0x%04" PRIx64 "\n",
		       ino, group_of_inode(geo, ino), offset >> geo->block_bits,
		       offset % geo->block_size);
	return err;
}

static errcode_t stock_bmap(struct session *session, const struct request *request)
{
	struct walk walk = walk_of(session, 0, heed_object);
	struct mapping mapping = { 0 };
	struct inode inode = { 0 };
	uint64_t logical;
	uint32_t flaws;
	errcode_t err = number_parse(request->operands[1], 0, UINT32_MAX, &logical);

	if (!err)
		err = open_file(session, request->operands[0], &inode);
	if (!err)
		err = mapping_salvage(&walk, &inode, &mapping, &flaws);
	if (!err) {
		const struct run *run = runs_find(mapping.runs.at, mapping.runs.count, logical);

		err = run ? 0 : require_sound_mapping(&inode, flaws);
		if (!err)
			printf("%" PRIu64 "%s\n",
			       runs_block(mapping.runs.at, mapping.runs.count, logical),
			       run && run->unwritten ? " (uninit)" : "");
	}
	mapping_release(&mapping);
	inode_release(&inode);
	return err;
}

static void print_owner(const owner_vec *owners, uint64_t block)
{
	for (size_t i = 0; i < owners->count; i++) {
		if (owners->at[i].block == block && owners->at[i].ino) {
			printf("%" PRIu64 "\t%u\n", block, owners->at[i].ino);
			return;
		}
	}
	printf("%" PRIu64 "\t<block not found>\n", block);
}

static errcode_t stock_icheck(struct session *session, const struct request *request)
{
	owner_vec owners = { 0 };
	u64_vec blocks = { 0 };
	errcode_t err = vec_reserve(&blocks, request->count);

	for (size_t i = 0; !err && i < request->count; i++)
		err = parse_block(session, request->operands[i], &blocks.at[blocks.count++]);
	if (!err)
		err = find_owners(session, blocks.at, blocks.count, &owners);
	if (!err)
		printf("Block\tInode number\n");
	for (size_t i = 0; !err && i < blocks.count; i++)
		print_owner(&owners, blocks.at[i]);
	vec_release(&owners);
	vec_release(&blocks);
	return err;
}

static errcode_t stock_ncheck(struct session *session, const struct request *request)
{
	struct paths paths = { 0 };
	byte_vec path = { 0 };
	u32_vec inos = { 0 };
	errcode_t err = find_requested_paths(session, request, &inos, &paths);

	if (!err)
		printf("Inode\tPathname\n");
	for (size_t i = 0; !err && i < inos.count; i++) {
		for (size_t which = 0; !err && which < paths_count(&paths, inos.at[i]); which++) {
			err = paths_get(&paths, inos.at[i], which, &path);
			printf("%u\t", inos.at[i]);
			stock_print_bytes(path.at, path.count);
			printf("\n");
		}
	}
	paths_release(&paths);
	vec_release(&path);
	vec_release(&inos);
	return err;
}

#define OPTION(member) STORE(struct request, member)

static const struct cli_option ls_options[] = {
	{ 'l', .help = N_("also show mode, owner, size and time"), OPTION(long_form) },
	{ 'p', .help = N_("separate the fields by slashes, for scripts"), OPTION(parsable) },
	{ 'c', LACKING(NULL) },
	{ 'd', LACKING(NULL) },
	{ 'r', LACKING(NULL) },
	{ 0 },
};

const struct command stock_commands[] = {
	{ "stats", "show_super_stats", "[-h]", N_("show the superblock and the groups"),
	  stock_stats, 0, 0, 0, stats_options },
	{ "stat", "show_inode_info", "PATH", N_("show an inode"), stock_stat, 1, 1, COMPLETE_PATHS,
	  no_options, READS_FILES },
	{ "ls", "list_directory", "[-l | -p] [PATH]", N_("list a directory"), stock_ls, 0, 1,
	  COMPLETE_PATHS, ls_options, READS_FILES },
	{ "imap", "", "PATH", N_("show where an inode is"), stock_imap, 1, 1, COMPLETE_PATHS,
	  no_options },
	{ "bmap", "", "PATH LOGICAL", N_("show where a block of a file is"), stock_bmap, 2, 2,
	  COMPLETE_PATHS, no_options, READS_FILES },
	{ "blocks", "", "PATH", N_("list the blocks of a file"), stock_blocks, 1, 1, COMPLETE_PATHS,
	  no_options, READS_FILES },
	{ "icheck", "", "BLOCK...", N_("find the owners of blocks"), stock_icheck, 1, SIZE_MAX, 0,
	  no_options },
	{ "ncheck", "", "INODE...", N_("find the paths of inodes"), stock_ncheck, 1, SIZE_MAX, 0,
	  no_options },
	{ "ea_list", "", "PATH", N_("list extended attributes"), stock_ea_list, 1, 1,
	  COMPLETE_PATHS, no_options, READS_FILES },
	{ 0 },
};
