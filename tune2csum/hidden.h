/* The options and the words for the journal, the quota files and the orphan file. */
#ifndef TUNE2CSUM_HIDDEN_H
#define TUNE2CSUM_HIDDEN_H

#include "cli/json.h"
#include "options.h"

#define HIDDEN_SPELLING_MAX 320U

extern const struct cli_option journal_option_list[];
/* Their field is the struct convert_request. */
option_fn take_journal, take_quota, take_orphan_size;

/* An initramfs has other device names, and so finds an external journal only by its UUID. */
bool hidden_files_can_wait_for_boot(const struct hidden_request *request);
/* Appends the options of such a request, each after a blank, and returns the new end. */
char *spell_hidden_files(const struct hidden_request *request, char *end);

void warn_of_hidden_files(struct cli *cli, const struct convert_report *report);
void say_hidden_files(struct cli *cli, const struct convert_report *report);
void emit_hidden_files(struct json *json, const struct convert_report *report);

#endif
