#include "fs/rehearsal.h"

#include "io/overlay.h"

errcode_t rehearsal_begin(struct volume *rehearsal, const struct volume *vol)
{
	struct device *overlay = vol->dev;
	errcode_t err = overlay_push(&overlay);

	*rehearsal = (struct volume){ 0 };
	return err ? err : volume_clone(rehearsal, vol, overlay);
}

errcode_t rehearsal_commit(struct volume *rehearsal, struct volume *vol)
{
	errcode_t err = overlay_commit(rehearsal->dev);

	if (!err)
		volume_adopt(vol, rehearsal);
	rehearsal_end(rehearsal);
	return err;
}

void rehearsal_end(struct volume *rehearsal)
{
	struct device *overlay = rehearsal->dev;

	if (overlay)
		overlay_pop(&overlay);
	volume_release(rehearsal);
	*rehearsal = (struct volume){ 0 };
}
