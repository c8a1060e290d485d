/* The values of options and of configuration keys. Each is an option_fn; its field is noted. */
#ifndef MKE2CSUM_VALUES_H
#define MKE2CSUM_VALUES_H

#include "cli/options.h"

/* struct knob */
option_fn take_switch, take_on, take_off, take_count, take_bytes, take_ratio, take_percent;
option_fn take_errors, take_hash, take_mount_options, take_backup_count, take_usual_block_size;
option_fn take_quota_types, take_encoding_flags;

option_fn take_feature_text; /* const char *, once it is known to parse */
option_fn take_size;	     /* uint64_t */
option_fn take_owner;	     /* struct owner */

/* struct settings */
option_fn take_block_size, take_journal, take_uuid, take_hash_seed;
option_fn take_root_mode, take_resize, take_journal_place, take_encoding, take_features;
option_fn take_extended;

/* None: these only check the value. */
option_fn take_revision, take_creator, take_encoding_name;

#endif
