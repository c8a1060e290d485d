/* The options and the listings of dumpe2fs, in the layout that its callers parse. */
#include "dumpe2fs.h"

#include <inttypes.h>
#include <uuid/uuid.h>

#include "cli/listing.h"
#include "commands.h"
#include "disk/mmp.h"
#include "fs/space.h"
#include "journal/journal.h"
#include "stock.h"

struct settings {
	struct session_options session;
	bool bad_blocks, table, brief, hex;
};

#define SETTING(member) STORE(struct settings, member)

static const struct cli_option places[] = {
	{ .name = "superblock",
	  .value = "BLOCK",
	  .help = N_("start from the backup superblock in BLOCK"),
	  SETTING(session.backup.block),
	  .min = 1,
	  .keep = KEEP_SUPER },
	{ .name = "blocksize",
	  .value = "SIZE",
	  .help = N_("the block size, for that"),
	  SETTING(session.backup.block_size),
	  .min = BLOCK_SIZE_MIN,
	  .max = BLOCK_SIZE_MAX,
	  .keep = KEEP_BLOCK_SIZE },
	{ .name = "sb",
	  .value = "BLOCK",
	  SETTING(session.backup.block),
	  .min = 1,
	  .keep = KEEP_SUPER },
	{ .name = "bs",
	  .value = "SIZE",
	  SETTING(session.backup.block_size),
	  .min = BLOCK_SIZE_MIN,
	  .max = BLOCK_SIZE_MAX,
	  .keep = KEEP_BLOCK_SIZE },
	{ 0 },
};

static const struct cli_option options[] = {
	{ 'h', .help = N_("show only the superblock"), SETTING(brief) },
	{ 'b', .help = N_("list only the bad blocks"), SETTING(bad_blocks) },
	{ 'g', .help = N_("list only where each group's parts are, a line each"), SETTING(table) },
	{ 'x', .help = N_("give the groups' block numbers in hexadecimal"), SETTING(hex) },
	{ 'o', .value = "LIST", .help = N_("extended options"), .list = places },
	{ .letter = 'f' }, /* unknown features never stop the listing */
	{ 'i', LACKING(N_("Convert the image with e2image -r first.")) },
	{ 'm', LACKING(NULL) },
	{ 0 },
};

static const struct cli_program program = {
	.name = "debugcsum",
	.usage = N_("[OPTION]... DEVICE"),
	.summary = N_("List the superblock and the groups of an ext2, ext3 or ext4 file system."),
	.options = options,
	.min_operands = 1,
	.max_operands = 1,
	.read_only = true,
};

struct dump {
	struct session *session;
	const struct geometry *geo;
	int hex_digits; /* 0 for decimal */
	struct space space;
};

static void print_uuid(const char *label, const uint8_t *uuid)
{
	char text[UUID_STR_LEN];

	uuid_unparse_lower(uuid, text);
	printf("%-26s%s\n", label, text);
}

static void print_journal_features(const struct disk_jbd2_super *super)
{
	static const char *const names[] = { "journal_incompat_revoke", "journal_64bit",
					     "journal_async_commit", "journal_checksum_v2",
					     "journal_checksum_v3" };
	uint32_t compat = get_be32(super->s_feature_compat);
	uint32_t incompat = get_be32(super->s_feature_incompat);

	printf("Journal features:        %s%s", compat | incompat ? "" : " (none)",
	       compat & JBD2_COMPAT_CHECKSUM_V1 ? " journal_checksum" : "");
	for (uint32_t bit = 0; bit < 32; bit++) {
		if (!(incompat >> bit & 1))
			continue;
		if (bit < ARRAY_SIZE(names))
			printf(" %s", names[bit]);
		else
			printf(" FEATURE_I%u", bit);
	}
	printf("\n");
}

static void print_journal(const struct volume *vol, const struct disk_jbd2_super *super)
{
	uint32_t blocks = get_be32(super->s_maxlen), fast = get_be32(super->s_num_fc_blocks);
	uint32_t users = get_be32(super->s_nr_users);
	uint64_t kib = block_offset(&vol->geo, blocks) / KIB;

	if (!volume_has(vol, FEAT_FAST_COMMIT))
		fast = 0;
	else if (!fast)
		fast = JBD2_FAST_BLOCKS_DEFAULT;
	print_journal_features(super);
	printf("Total journal size:       %" PRIu64 "%c\n", kib < 8 * KIB ? kib : kib / KIB,
	       kib < 8 * KIB ? 'k' : 'M');
	printf("Total journal blocks:     %u\nMax transaction length:   %u\n", blocks,
	       blocks - fast);
	printf("Fast commit length:       %u\n", fast);
	if (get_be32(super->s_first) != 1)
		printf("Journal first block:      %u\n", get_be32(super->s_first));
	printf("Journal sequence:         0x%08x\n", get_be32(super->s_sequence));
	printf("Journal start:            %u\n", get_be32(super->s_start));
	if (users != 1)
		printf("Journal number of users:  %u\n", users);
	if (get_be32(super->s_feature_compat) & JBD2_COMPAT_CHECKSUM_V1)
		printf("Journal checksum type:    crc32\n");
	if (get_be32(super->s_feature_incompat) &
	    (JBD2_INCOMPAT_CHECKSUM_V2 | JBD2_INCOMPAT_CHECKSUM_V3))
		printf("Journal checksum type:    crc32c\nJournal checksum:         0x%08x\n",
		       get_be32(super->s_checksum));
	for (uint32_t i = 0; i < MIN(users, JBD2_USERS_MAX); i++)
		if (users > 1 || !all_zero(super->s_users[0], UUID_SIZE))
			print_uuid(i ? "" : "Journal users:", super->s_users[i]);
	if (get_be32(super->s_errno))
		printf("Journal errno:            %d\n", (int32_t)get_be32(super->s_errno));
}

static errcode_t show_journal(struct volume *vol)
{
	struct journal journal = { 0 };
	errcode_t err;

	if (!volume_has(vol, FEAT_HAS_JOURNAL) || !get32(vol->super.s_journal_inum))
		return 0;
	err = journal_open(&journal, vol, NULL);
	if (!err)
		print_journal(vol, &journal.super);
	return journal_close_after(&journal, err);
}

static void print_mmp_text(const char *key, const uint8_t *text, size_t size)
{
	printf("    %s: ", key);
	stock_print_bytes(text, strnlen((const char *)text, size));
	printf("\n");
}

static errcode_t print_mmp(void *context, struct object *object)
{
	const struct disk_mmp *mmp = (const void *)object->data;

	printf("MMP_block:\n    mmp_magic: 0x%x\n    mmp_check_interval: %u\n",
	       get32(mmp->mmp_magic), get16(mmp->mmp_check_interval));
	printf("    mmp_sequence: %#08x\n    mmp_update_date: %s\n", get32(mmp->mmp_seq),
	       stock_time((int64_t)get64(mmp->mmp_time), "%a %b %e %T %Y").text);
	printf("    mmp_update_time: %" PRIu64 "\n", get64(mmp->mmp_time));
	print_mmp_text("mmp_node_name", mmp->mmp_nodename, sizeof(mmp->mmp_nodename));
	print_mmp_text("mmp_device_name", mmp->mmp_bdevname, sizeof(mmp->mmp_bdevname));
	return heed_object(context, object);
}

static errcode_t show_bad_blocks(const struct volume *vol, bool alone)
{
	struct mapping mapping = { 0 };
	const char *before = "Bad blocks: ";
	struct inode inode;
	errcode_t err = inode_read(vol, INO_BAD_BLOCKS, &inode);

	if (!err)
		err = mapping_load(vol, &inode, &mapping);
	for (size_t i = 0; !err && i < mapping.runs.count; i++) {
		for (uint32_t at = 0; at < mapping.runs.at[i].count; at++, before = ", ")
			printf("%s%" PRIu64 "%s", alone ? "" : before,
			       mapping.runs.at[i].physical + at, alone ? "\n" : "");
	}
	if (!alone)
		printf("\n");
	mapping_release(&mapping);
	inode_release(&inode);
	return err;
}

static void print_number(const struct dump *dump, const char *before, uint64_t number)
{
	if (dump->hex_digits)
		printf("%s0x%0*" PRIx64, before, dump->hex_digits, number);
	else
		printf("%s%" PRIu64, before, number);
}

static void print_range(const struct dump *dump, const char *before, uint64_t first, uint64_t count)
{
	print_number(dump, before, first);
	print_number(dump, "-", first + count - 1);
}

static bool is_meta_group(const struct geometry *geo, uint32_t group)
{
	return geo->meta_bg && group / geo->descs_per_block >= geo->plain_desc_blocks;
}

static void print_table_row(const struct dump *dump, uint32_t group)
{
	struct group fields = group_get(dump->session->vol, group);
	struct group_head head = group_head(dump->geo, group);

	printf("%u:%" PRIu64 ":%" PRId64 ":", group, group_first_block(dump->geo, group),
	       head.has_super ? (int64_t)head.super_block : -1);
	if (!head.desc_count)
		printf("-1");
	else if (is_meta_group(dump->geo, group))
		printf("%" PRIu64, head.desc_block);
	else
		print_range(dump, "", head.desc_block, head.desc_count);
	printf(":%" PRIu64 ":%" PRIu64 ":%" PRIu64 "\n", fields.block_bitmap, fields.inode_bitmap,
	       fields.inode_table);
}

static void print_group_title(const struct dump *dump, uint32_t group)
{
	static const char *const flags[] = { "INODE_UNINIT", "BLOCK_UNINIT", "ITABLE_ZEROED" };
	struct object object = session_desc(dump->session, group);
	const struct disk_desc *desc = (const void *)object.data;
	struct verdict verdict = verdict_verify(dump->session, &object);
	bool listed = false;

	printf("Group %u: ", group);
	print_range(dump, "(Blocks ", group_first_block(dump->geo, group),
		    group_blocks(dump->geo, group));
	printf(")");
	if (volume_has_lazy_groups(dump->session->vol)) {
		printf(" csum 0x%04x", get16(desc->bg_checksum));
		if (verdict_is_bad(&verdict))
			printf(" (EXPECTED 0x%04x)", verdict.computed);
		for (size_t bit = 0; bit < ARRAY_SIZE(flags); bit++) {
			if (get16(desc->bg_flags) >> bit & 1) {
				printf("%s%s", listed ? ", " : " [", flags[bit]);
				listed = true;
			}
		}
	}
	printf("%s\n", listed ? "]" : "");
}

static void print_group_head(const struct dump *dump, uint32_t group)
{
	struct group_head head = group_head(dump->geo, group);

	if (head.has_super)
		print_number(dump, group ? "  Backup superblock at " : "  Primary superblock at ",
			     head.super_block);
	if (head.desc_count && is_meta_group(dump->geo, group))
		print_number(dump,
			     head.has_super ? ", Group descriptor at " : "  Group descriptor at ",
			     head.desc_block);
	else if (head.desc_count)
		print_range(dump, ", Group descriptors at ", head.desc_block, head.desc_count);
	if (head.reserved_count)
		print_range(dump, "\n  Reserved GDT blocks at ", head.desc_block + head.desc_count,
			    head.reserved_count);
	if (head.has_super || head.desc_count)
		printf("\n");
}

static void print_offset(const struct dump *dump, uint32_t group, uint64_t block)
{
	uint32_t home;

	if (block < dump->geo->first_data_block || block >= dump->geo->blocks)
		return;
	home = group_of_block(dump->geo, block);
	if (home == group)
		printf(" (+%" PRIu64 ")", block - group_first_block(dump->geo, home));
	else if (volume_has(dump->session->vol, FEAT_FLEX_BG))
		printf(" (bg #%u + %" PRIu64 ")", home, block - group_first_block(dump->geo, home));
}

static void print_bitmap(const struct dump *dump, uint32_t group, const char *label, uint64_t block,
			 const le16 *low, const le16 *high)
{
	uint32_t upper = dump->geo->desc_size >= DESC_SIZE_64BIT ? get16(*high) : 0;

	print_number(dump, label, block);
	print_offset(dump, group, block);
	if (dump->session->vol->csum.enabled)
		printf(", csum 0x%08x", upper << 16 | get16(*low));
	printf("\n");
}

/* Bit N stands for the number `base` + (N << `shift`). */
static void print_free(const struct dump *dump, const struct bitset *used, uint64_t from,
		       uint32_t count, uint64_t base, uint32_t shift)
{
	const uint64_t end = from + count;

	for (const char *comma = ""; (from = bitset_find(used, from, end, false)) < end;
	     comma = ", ") {
		uint64_t next = bitset_find(used, from, end, true);

		print_number(dump, comma, base + (from << shift));
		if (next - from > 1)
			print_number(
				dump, "-",
				base + (next == end ? (end << shift) - 1 : (next - 1) << shift));
		from = next;
	}
	printf("\n");
}

static void print_group(const struct dump *dump, uint32_t group)
{
	const struct volume *vol = dump->session->vol;
	const struct geometry *geo = dump->geo;
	const struct disk_desc *desc = volume_desc(vol, group);
	struct group fields = group_get(vol, group);

	print_group_title(dump, group);
	print_group_head(dump, group);
	print_bitmap(dump, group, "  Block bitmap at ", fields.block_bitmap,
		     &desc->bg_block_bitmap_csum_lo, &desc->bg_block_bitmap_csum_hi);
	print_bitmap(dump, group, "  Inode bitmap at ", fields.inode_bitmap,
		     &desc->bg_inode_bitmap_csum_lo, &desc->bg_inode_bitmap_csum_hi);
	print_range(dump, "  Inode table at ", fields.inode_table, geo->table_blocks);
	print_offset(dump, group, fields.inode_table);
	printf("\n  %u free %s, %u free inodes, %u directories", fields.free_clusters,
	       volume_has(vol, FEAT_BIGALLOC) ? "clusters" : "blocks", fields.free_inodes,
	       fields.used_dirs);
	if (fields.itable_unused)
		printf(", %u unused inodes", fields.itable_unused);
	printf("\n");
	if (!dump->space.vol)
		return;
	printf("  Free blocks: ");
	print_free(dump, &dump->space.clusters, (uint64_t)group * geo->clusters_per_group,
		   group_clusters(geo, group), geo->first_data_block, geo->cluster_bits);
	printf("  Free inodes: ");
	print_free(dump, &dump->space.inodes, (uint64_t)group * geo->inodes_per_group,
		   geo->inodes_per_group, 1, 0);
}

/* The groups are listed even if their bitmaps cannot be had. */
static errcode_t show_groups(struct dump *dump)
{
	struct walk walk = walk_of(dump->session,
				   KIND_BIT(KIND_DESC) | KIND_BIT(KIND_BLOCK_BITMAP) |
					   KIND_BIT(KIND_INODE_BITMAP),
				   heed_object);
	struct error_detail first;

	error_save(&first, space_load(&dump->space, dump->session->vol));
	if (first.code)
		dump->space.vol = NULL;
	error_keep_first(&first, show_bad_blocks(dump->session->vol, false));
	printf("\n");
	for (uint32_t group = 0;
	     group < dump->geo->groups && !runtime_poll(walk.session->vol->runtime); group++) {
		print_group(dump, group);
		error_keep_first(&first, walk_group(&walk, group));
	}
	error_keep_first(&first, runtime_poll(walk.session->vol->runtime));
	space_release(&dump->space);
	return error_restore(&first);
}

static errcode_t show(struct session *session, const struct settings *settings)
{
	struct volume *vol = session->vol;
	struct walk mmp = walk_of(session, KIND_BIT(KIND_MMP), print_mmp);
	struct dump dump = { session, &vol->geo };
	errcode_t err;

	if (settings->bad_blocks)
		return show_bad_blocks(vol, true);
	if (settings->table) {
		printf("\ngroup:block:super:gdt:bbitmap:ibitmap:itable\n");
		for (uint32_t group = 0; group < vol->geo.groups; group++)
			print_table_row(&dump, group);
		return 0;
	}
	if (settings->hex)
		dump.hex_digits = volume_has(vol, FEAT_64BIT) ? 8 : 4;
	err = listing_show_super(session->cli, vol);
	if (!err)
		err = show_journal(vol);
	if (!err && volume_has(vol, FEAT_MMP))
		err = walk_mmp(&mmp);
	if (!err && settings->brief)
		return show_bad_blocks(vol, false);
	return err ? err : show_groups(&dump);
}

/* It has no groups, so no volume opens on it. Any other device keeps the error of that attempt. */
static errcode_t show_journal_device(struct session *session, const struct settings *settings,
				     errcode_t opened)
{
	struct volume vol = { 0 };
	struct disk_jbd2_super super;
	struct error_detail first;
	errcode_t err;

	error_save(&first, opened);
	if (!session->target.disk || settings->bad_blocks || settings->table ||
	    journal_device_read(session->target.disk, &vol.super, &super))
		return error_restore(&first);
	vol.geo.block_bits = __builtin_ctz(BLOCK_SIZE_MIN) + get32(vol.super.s_log_block_size);
	err = listing_show_super(session->cli, &vol);
	if (err)
		return err;
	if (get_be32(super.s_header.h_magic) != JBD2_MAGIC)
		return fail(E2C_BAD_JOURNAL, _("the journal's superblock is damaged"));
	print_journal(&vol, &super);
	if (super_verify(&vol.super).verdict == CSUM_BAD)
		return fail(E2C_BAD_JOURNAL, _("The superblock's checksum does not match."));
	return 0;
}

static int run(struct cli *cli, const struct settings *settings)
{
	struct session session;
	errcode_t err;
	int status;

	if (cli->json)
		return cli_usage_error(cli, _("For JSON, run debugcsum --json -R stats."));
	err = session_open(&session, cli, &settings->session);
	if (!err) {
		err = show(&session, settings);
		session_heed_unreadable(&session);
	} else {
		err = show_journal_device(&session, settings, err);
	}
	status = err ? cli_fail(cli, &(struct cli_failure){ .code = err }) : session.saw_damage;
	session_close(&session);
	return status;
}

int dumpe2fs_main(int argc, char **argv)
{
	struct settings settings = { 0 };
	struct cli cli;

	if (cli_start(&cli, &program, argc, argv, &settings))
		cli.status = run(&cli, &settings);
	return cli_finish(&cli);
}
