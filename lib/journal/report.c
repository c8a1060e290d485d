/* What a replay has to tell. */
#include <inttypes.h>
#include <stdio.h>

#include "journal/internal.h"

errcode_t replay_report_event(struct replay_report *report, const struct replay_event *event)
{
	report->needs_check |= event->type != REPLAY_RECOVERED;
	return report->events.count < REPLAY_EVENTS_MAX ? vec_push(&report->events, *event) : 0;
}

errcode_t replay_report_recovered(const struct journal *journal, struct replay_report *report,
				  struct replay_event event, const struct object *object,
				  const struct correction *correction)
{
	errcode_t err = 0;

	if (journal->options.on_recovered) {
		correction_toggle(correction, object);
		err = journal->options.on_recovered(journal->options.context, object, correction);
		correction_toggle(correction, object);
	}
	report->recovered++;
	event.type = REPLAY_RECOVERED;
	event.kind = object->kind;
	event.bit = correction->flips[0].offset * 8 +
		    (uint32_t)__builtin_ctz(correction->flips[0].mask);
	return err ? err : replay_report_event(report, &event);
}

const char *replay_event_code(enum replay_event_type type)
{
	static const char *const codes[] = {
		[REPLAY_RECOVERED] = "journal_healed",
		[REPLAY_BAD_DATA] = "journal_bad_data",
		[REPLAY_BAD_TARGET] = "journal_bad_target",
		[REPLAY_BAD_TRANSACTION] = "journal_bad_transaction",
		[REPLAY_BAD_FAST_COMMIT] = "journal_bad_fast_commit",
		[REPLAY_KERNEL_ERROR] = "journal_kernel_error",
		[REPLAY_OLD_TRANSACTION] = "journal_old_transaction",
		[REPLAY_LOST_START] = "journal_lost_start",
	};

	return codes[type];
}

void replay_event_text(const struct replay_event *event, char *text, size_t size)
{
	switch (event->type) {
	case REPLAY_RECOVERED:
		(void)snprintf(text, size,
			       _("flipped bit %" PRIu32 " of the %s at journal block %" PRIu32
				 " was put back"),
			       event->bit, _(csum_kind_label(event->kind)), event->position);
		break;
	case REPLAY_BAD_DATA:
		(void)snprintf(text, size,
			       _("the copy of block %" PRIu64 " in transaction %" PRIu32
				 " fails its checksum or is unreadable, and was skipped"),
			       event->target, event->sequence);
		break;
	case REPLAY_BAD_TARGET:
		(void)snprintf(text, size,
			       _("the copy of block %" PRIu64 " in transaction %" PRIu32
				 " cannot belong there, and was skipped"),
			       event->target, event->sequence);
		break;
	case REPLAY_BAD_TRANSACTION:
		(void)snprintf(text, size,
			       _("transaction %" PRIu32 " is damaged at journal block %" PRIu32
				 ", so the replay stopped before it"),
			       event->sequence, event->position);
		break;
	case REPLAY_BAD_FAST_COMMIT:
		(void)snprintf(text, size,
			       _("the fast commits of transaction %" PRIu32
				 " could not be applied in full"),
			       event->sequence);
		break;
	case REPLAY_OLD_TRANSACTION:
		(void)snprintf(
			text, size,
			_("transaction %" PRIu32
			  " is older than the file system, so it may be left from an earlier one"),
			event->sequence);
		break;
	case REPLAY_LOST_START:
		(void)snprintf(
			text, size,
			_("the journal's superblock does not lead to the log, which starts with transaction %" PRIu32
			  " at journal block %" PRIu32),
			event->sequence, event->position);
		break;
	case REPLAY_KERNEL_ERROR:
		(void)snprintf(text, size, "%s", _("the kernel recorded an error in the journal"));
		break;
	}
}

void replay_report_release(struct replay_report *report)
{
	vec_release(&report->events);
}
