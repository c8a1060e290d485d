#include "scan/select.h"

#include "scan/scan.h"

struct selecting {
	const struct volume *vol;
	select_fn *select;
	const void *context;
	struct mapping mappings[THREADS_MAX];
	selection chosen[THREADS_MAX];
};

static errcode_t on_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct selecting *scan = context;
	struct selected file = { seen->inode.ino, 0 };
	errcode_t err = 0;

	if (seen->follow && inode_has_mapping(seen->inode.raw, seen->inode.ino))
		err = scan->select(scan->context, scan->vol, &seen->inode, &scan->mappings[worker],
				   &file.measure);
	seen->follow = false;
	return err || !file.measure ? err : vec_push(&scan->chosen[worker], file);
}

errcode_t scan_select(const struct volume *vol, select_fn *select, const void *context,
		      selection *chosen)
{
	struct selecting scan = { vol, select, context };
	errcode_t err = scan_volume(vol, SCAN_INODES,
				    &(struct scan_visitor){ .context = &scan, .inode = on_inode });

	for (size_t i = 0; i < THREADS_MAX; i++) {
		if (!err)
			err = vec_append(chosen, scan.chosen[i].at, scan.chosen[i].count);
		vec_release(&scan.chosen[i]);
		mapping_release(&scan.mappings[i]);
	}
	return err ? err : vec_sort_by_key(chosen);
}
