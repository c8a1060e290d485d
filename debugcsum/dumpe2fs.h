/* debugcsum under the name dumpe2fs. */
#ifndef DEBUGCSUM_DUMPE2FS_H
#define DEBUGCSUM_DUMPE2FS_H

int dumpe2fs_main(int argc, char **argv);

#endif
