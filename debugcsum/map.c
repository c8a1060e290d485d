/* map: a character for each block group, or for each few of a large file system. */
#include <inttypes.h>

#include "commands.h"
#include "verdict_list.h"

#define LABEL_COLUMNS 11U
#define CELLS_TOGETHER 8U
#define CELLS_ACROSS_MAX 128U
#define LINES_MAX 32U

struct cell {
	uint64_t clusters, used, bad;
	bool touched; /* it has a bitmap that is initialised */
};

enum shade {
	SHADE_UNTOUCHED,
	SHADE_FIRST_QUARTER,
	SHADE_FULL = SHADE_FIRST_QUARTER + 4,
	SHADE_BAD,
	SHADE_COUNT
};

static const struct {
	char mark;
	enum colour colour;
	const char *meaning;
} shades[SHADE_COUNT] = {
	{ '_', COLOUR_DIM, N_("never used") },
	{ '.', COLOUR_GREEN, N_("under a quarter in use") },
	{ ':', COLOUR_GREEN, N_("under half") },
	{ 'o', COLOUR_CYAN, N_("under three quarters") },
	{ 'O', COLOUR_CYAN, N_("more") },
	{ '#', COLOUR_BLUE, N_("full") },
	{ 'X', COLOUR_RED, N_("has a bad checksum") },
};

static void draw_shade(const struct session *session, enum shade shade)
{
	printf("%s%c%s", paint(session, shades[shade].colour), shades[shade].mark,
	       paint(session, COLOUR_RESET));
}

static enum shade shade_of(const struct cell *cell)
{
	if (cell->bad)
		return SHADE_BAD;
	return cell->touched ? (enum shade)(SHADE_FIRST_QUARTER + 4 * cell->used / cell->clusters)
			     : SHADE_UNTOUCHED;
}

static struct cell cell_of(const struct volume *vol, const uint64_t *bad, uint32_t first,
			   uint32_t count)
{
	struct cell cell = { 0 };

	for (uint32_t group = first; group < vol->geo.groups && group - first < count; group++) {
		uint32_t clusters = group_clusters(&vol->geo, group);

		cell.clusters += clusters;
		cell.used += clusters - MIN(group_get(vol, group).free_clusters, clusters);
		cell.bad += bad[group];
		cell.touched |= !group_is_uninit(vol, group, GROUP_BLOCK_UNINIT) ||
				!group_is_uninit(vol, group, GROUP_INODE_UNINIT);
	}
	return cell;
}

static void draw(struct session *session, const uint64_t *bad)
{
	const struct volume *vol = session->vol;
	uint32_t columns = MAX(terminal_columns(stdout), LABEL_COLUMNS + CELLS_TOGETHER + 1);
	uint32_t across = MIN((columns - LABEL_COLUMNS) / (CELLS_TOGETHER + 1) * CELLS_TOGETHER,
			      CELLS_ACROSS_MAX);
	uint32_t each = (uint32_t)div_round_up(vol->geo.groups, (uint64_t)across * LINES_MAX);

	cli_say(session->cli, _("Block groups, %" PRIu32 " to a character:"), each);
	for (uint32_t i = 0; (uint64_t)i * each < vol->geo.groups; i++) {
		struct cell cell = cell_of(vol, bad, i * each, each);

		if (i % across == 0)
			printf("\n%*" PRIu32 " ", (int)LABEL_COLUMNS - 2, i * each);
		if (i % CELLS_TOGETHER == 0)
			putchar(' ');
		draw_shade(session, shade_of(&cell));
	}
	printf("\n\n");
	for (enum shade shade = 0; shade < SHADE_COUNT; shade++) {
		printf("  ");
		draw_shade(session, shade);
		printf("  %s\n", _(shades[shade].meaning));
	}
}

static void emit(struct session *session, const uint64_t *bad)
{
	for (uint32_t group = 0; group < session->vol->geo.groups; group++) {
		struct cell cell = cell_of(session->vol, bad, group, 1);
		struct row row;

		row_begin(&row, session, "map");
		row_number(&row, "group", group);
		row_number(&row, "clusters", cell.clusters);
		row_number(&row, "used", cell.used);
		row_flag(&row, "initialised", cell.touched);
		row_number(&row, "bad", cell.bad);
		row_end(&row);
	}
}

/* A descriptor, a bitmap or an inode counts for the group that it serves, wherever it lies. */
static uint32_t group_of(const struct geometry *geo, const struct verdict *verdict)
{
	return verdict->kind <= KIND_INODE
		       ? verdict->number
		       : group_of_block(geo, verdict->offset >> geo->block_bits);
}

errcode_t do_map(struct session *session, const struct request *request)
{
	const struct geometry *geo = &session->vol->geo;
	struct verdict_list list = { session, ALL_KINDS };
	uint64_t *bad = calloc(geo->groups, sizeof(*bad));
	errcode_t err = bad ? verdict_list_volume(&list) : ENOMEM;

	(void)request;
	for (size_t i = 0; !err && i < list.verdicts.count; i++)
		if (!list.verdicts.at[i].external)
			bad[group_of(geo, &list.verdicts.at[i])]++;
	if (!err)
		(session->cli->json ? emit : draw)(session, bad);
	session->saw_damage |= list.verdicts.count > 0;
	verdict_list_release(&list);
	free(bad);
	return err;
}
