/* tune2csum under the name e2label. */
#ifndef TUNE2CSUM_E2LABEL_H
#define TUNE2CSUM_E2LABEL_H

#include "options.h"

/* In place of cli_start(). It returns false, too, once it has printed the label. */
bool e2label_start(struct cli *cli, int argc, char *const *argv, struct settings *settings);

#endif
