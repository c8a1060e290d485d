#include "options.h"

#include <limits.h>

#include "cli/bad_blocks.h"
#include "cli/numbers.h"
#include "disk/super.h"

#define SET(member) STORE(struct settings, member)
#define PAUSE_SECONDS_MAX 86400

static errcode_t take_progress_fd(void *field, const char *value)
{
	struct settings *settings = field;

	return number_parse_signed(value, -INT_MAX, INT_MAX, &settings->progress_fd);
}

static errcode_t take_max_pause(void *field, const char *value)
{
	uint64_t *microseconds = field;
	double seconds;
	errcode_t err = number_parse_decimal(value, PAUSE_SECONDS_MAX, &seconds);

	if (err)
		return err;
	*microseconds = (uint64_t)(seconds * 1e6 + 0.5);
	return *microseconds ? 0 : fail(E2C_INVALID, _("A pause must be longer than 0 seconds."));
}

static errcode_t take_more_bad_blocks(void *field, const char *value)
{
	struct settings *settings = field;

	settings->request.extend_list = true;
	return bad_blocks_take_file(&settings->request.bad_blocks, value);
}

static errcode_t take_all_bad_blocks(void *field, const char *value)
{
	struct settings *settings = field;

	settings->request.replace_list = true;
	return bad_blocks_take_file(&settings->request.bad_blocks, value);
}

static errcode_t take_off(void *field, const char *value)
{
	(void)value;
	*(bool *)field = false;
	return 0;
}

static errcode_t take_read_ahead(void *field, const char *value)
{
	struct settings *settings = field;
	errcode_t err = number_parse(value, 0, UINT32_MAX, &settings->read_ahead);

	settings->read_ahead *= KIB;
	settings->has_read_ahead = true;
	return err;
}

static errcode_t take_attribute_version(void *field, const char *value)
{
	(void)field;
	if (!strcmp(value, "2"))
		return 0;
	return fail(E2C_INVALID, _("Linux reads only version 2 of attribute blocks."));
}

static const struct cli_option extended_options[] = {
	{ .name = "journal_only",
	  .help = N_("replay the journal and do nothing else"),
	  SET(request.journal_only) },
	{ .name = "bmap2extent",
	  .help = N_("turn block maps into extent trees"),
	  SET(request.bmap2extent),
	  .keep = KEEP_EXTENTS },
	{ .name = "fixes_only",
	  .help = N_("repair damage, but leave what is merely noted"),
	  SET(request.fixes_only),
	  .keep = KEEP_FIXES_ONLY },
	{ .name = "log_filename",
	  .value = "FILE",
	  .help = N_("add the output to FILE, with every file listed"),
	  SET(log_filename),
	  .keep = KEEP_LOG },
	{ .name = "problem_log",
	  .value = "FILE",
	  .help = N_("add every finding and file to FILE, as JSON Lines"),
	  SET(problem_log),
	  .keep = KEEP_PROBLEM_LOG },
	{ .name = "optimize_extents",
	  .help = N_("after a check, make extent trees as small as they can be"),
	  SET(request.optimize_extents),
	  .keep = KEEP_COMPACT },
	{ .name = "no_optimize_extents",
	  .help = N_("leave them (the default)"),
	  TAKE(struct settings, request.optimize_extents, take_off) },
	{ .name = "unshare_blocks",
	  .help = N_("copy shared blocks, and turn shared_blocks off"),
	  SET(request.unshare_blocks),
	  .keep = KEEP_UNSHARE },
	{ .name = "discard",
	  .help = N_("after a check that finds no damage, discard the free blocks"),
	  SET(request.discard) },
	{ .name = "nodiscard",
	  .help = N_("do not discard (the default)"),
	  TAKE(struct settings, request.discard, take_off) },
	{ .name = "check_encoding",
	  .help = N_("demand UTF-8 of the names in casefolded directories"),
	  SET(check_encoding),
	  .keep = KEEP_ENCODING },
	{ .name = "fragcheck",
	  .help = N_("list the files that are not in one piece"),
	  SET(request.fragcheck) },
	{ .name = "readahead_kb",
	  .value = "KIB",
	  .help = N_("read so far ahead; 0 is not at all (default 32768)"),
	  .take = take_read_ahead },
	/* These ask for what is so anyway: counts are indexed by inode, in pages made on demand. */
	{ .name = "inode_count_fullmap" },
	{ .name = "no_inode_count_fullmap" },
	{ .name = "ea_ver", .value = "2", .take = take_attribute_version },
	{ 0 }
};

static const struct cli_option options[] = {
	{ 'n', .help = N_("report, and write nothing"), SET(request.no) },
	{ 'p', .help = N_("make the repairs that are safe without asking (preen)"),
	  SET(request.preen) },
	{ 'a', .help = N_("the same as -p"), SET(request.preen) },
	{ 'y', .help = N_("make every repair"), SET(request.yes) },
	{ 'f', .help = N_("check even if the file system is marked clean"), SET(request.force) },
	{ .name = "online",
	  .help = N_("check a mounted file system, frozen for a moment"),
	  SET(request.online) },
	{ .name = "all", .help = N_("with --online, check each one that is mounted"), SET(all) },
	{ .name = "max-pause",
	  .value = "SECONDS",
	  .help = N_("with --online, thaw after so long (default: 3)"),
	  TAKE(struct settings, request.max_pause, take_max_pause) },
	{ .name = "checksums-only",
	  .help = N_("with --online, freeze only to read a bad checksum again"),
	  SET(request.checksums_only) },
	{ 'D', .help = N_("rebuild directories: pack, index and balance them"),
	  SET(request.rebuild), .keep = KEEP_REBUILD },
	{ 'b', .value = "BLOCK", .help = N_("start from the backup superblock at BLOCK"),
	  SET(request.backup.block), .min = 1, .keep = KEEP_SUPER },
	{ 'B', .value = "SIZE", .help = N_("look for backups with this block size only"),
	  SET(request.backup.block_size), .min = BLOCK_SIZE_MIN, .max = BLOCK_SIZE_MAX,
	  .keep = KEEP_BLOCK_SIZE },
	{ 'j', .value = "DEVICE", .help = N_("where the external journal is"), SET(request.journal),
	  .keep = KEEP_JOURNAL },
	{ .name = "mapfile",
	  .value = "FILE",
	  .help = N_("ddrescue's map: what it did not rescue is unreadable"),
	  SET(request.mapfile),
	  .keep = KEEP_MAPFILE },
	{ .name = "search-disk",
	  .help = N_("look for lost directories in free blocks too; reads the whole disk"),
	  SET(request.search_disk),
	  .keep = KEEP_SEARCH_DISK },
	{ 'z', .value = "FILE", .help = N_("keep what is overwritten in FILE, for e2undo"),
	  SET(request.undo_file), .keep = KEEP_UNDO },
	{ 'c', .help = N_("search for bad blocks, and list them; twice, also by writing"),
	  TAKE(struct settings, request.search, bad_blocks_take_depth), .keep = KEEP_SEARCH },
	{ 'k', .help = N_("with -c, keep the blocks that are listed already"),
	  SET(request.keep_list), .keep = KEEP_OLD_LIST },
	{ 'l', .value = "FILE", .help = N_("add the blocks in FILE to the list of bad blocks"),
	  .take = take_more_bad_blocks, .keep = KEEP_LIST },
	{ 'L', .value = "FILE", .help = N_("make them the whole list"), .take = take_all_bad_blocks,
	  .keep = KEEP_NEW_LIST },
	{ 'C', .value = "FD", .help = N_("report progress on FD; if negative, only after SIGUSR1"),
	  .take = take_progress_fd },
	{ 'v', .help = N_("show every finding and file, and statistics"), SET(verbose),
	  .keep = KEEP_VERBOSE },
	{ 't', .help = N_("show the time and memory used"), SET(timing), .keep = KEEP_TIMING },
	{ 'E', .value = "LIST", .help = N_("extended options"), .list = extended_options },
	{ .letter = 'r' }, /* fsck(8) may pass it, and e2fsck gives it no meaning */
	{ 'd', .help = N_("show each stage as it begins, for debugging"), SET(debug) },
	{ 'F', .help = N_("empty the device's cache first, for timing"), SET(request.drop_cache) },
	{ 'N', .value = "NAME", .help = N_("call the device NAME in the results"), SET(name) },
	{ 0 }
};

const struct cli_program fsck_program = {
	.name = "fsck2csum",
	.usage = N_("[-n|-p|-y] [OPTION]... DEVICE"),
	.summary = N_("Check and repair an ext2, ext3 or ext4 file system."),
	.epilogue = N_("Examples:\n"
		       "  fsck2csum -fn disk.img    check everything, write nothing\n"
		       "  fsck2csum -fy disk.img    repair\n"
		       "  fsck2csum -fyD disk.img   repair, then rebuild the directories\n"
		       "  fsck2csum --online /home  check it while it is mounted\n"
		       "\n"
		       "Exit status: 0 clean, 1 repaired, 2 reboot, 4 damage is left,\n"
		       "8 could not run, 16 usage, 32 cancelled."),
	.options = options,
	.max_operands = 1,
	.fsck_status = true,
};

static errcode_t settle_online(struct settings *settings)
{
	struct fsck_request *request = &settings->request;

	if (request->yes || request->preen || request->rebuild || request->bmap2extent ||
	    request->journal_only || request->undo_file || fsck_changes_list(request) ||
	    request->optimize_extents || request->unshare_blocks || request->discard)
		return fail(E2C_INVALID,
			    _("--online never writes, so it takes no option that does."));
	if (request->backup.block || request->backup.block_size || request->mapfile)
		return fail(E2C_INVALID, _("--online forbids -b, -B and --mapfile."));
	if (request->fragcheck || request->drop_cache || settings->name || settings->has_read_ahead)
		return fail(E2C_INVALID,
			    _("--online forbids -F, -N, -E fragcheck and -E readahead_kb."));
	request->no = true;
	if (!request->max_pause)
		request->max_pause = FSCK_MAX_PAUSE_USUAL;
	return 0;
}

errcode_t settings_check(struct settings *settings, const char *device)
{
	const struct fsck_request *request = &settings->request;

	if (!request->online && (settings->all || request->max_pause || request->checksums_only))
		return fail(E2C_INVALID,
			    _("--all, --max-pause and --checksums-only need --online."));
	if (!device && !settings->all)
		return fail(E2C_INVALID, _("Name the device or image file to work on."));
	if (device && settings->all)
		return fail(E2C_INVALID, _("'%s' is one argument too many."), device);
	if (request->online)
		return settle_online(settings);
	if (request->no + request->yes + request->preen > 1)
		return fail(E2C_INVALID, _("Give only one of -n, -p (or -a) and -y."));
	if (request->no && (request->rebuild || request->bmap2extent))
		return fail(E2C_INVALID, _("-D and -E bmap2extent write, which -n forbids."));
	if (request->fixes_only && (request->rebuild || request->bmap2extent))
		return fail(E2C_INVALID, _("-E fixes_only forbids -D and -E bmap2extent."));
	if (request->unshare_blocks && (request->bmap2extent || request->journal_only))
		return fail(E2C_INVALID,
			    _("-E unshare_blocks forbids -E bmap2extent and -E journal_only."));
	if (fsck_changes_list(request) && (request->no || request->journal_only))
		return fail(
			E2C_INVALID,
			_("-c, -l and -L check and write, which -n and -E journal_only forbid."));
	if (request->search && (request->extend_list || request->replace_list))
		return fail(E2C_INVALID, _("Give either -c or a list of bad blocks."));
	if (request->search == SURFACE_WRITE && request->undo_file)
		return fail(E2C_INVALID,
			    _("-c -c writes every block, which no undo file can hold."));
	if (request->backup.block_size && !is_power_of_two(request->backup.block_size))
		return fail(E2C_INVALID, _("A block size is a power of two."));
	return 0;
}
