/* Reads the job that is scheduled for the next boot from a root that is not mounted yet. */
#ifndef JOB_NEXT_BOOT_H
#define JOB_NEXT_BOOT_H

#include "host/next_boot.h"
#include "job/target.h"

/*
 * Opens the target and leaves it open. Close it whatever this returns. It never writes.
 * E2C_UNFINISHED if the file system is fenced.
 */
errcode_t job_read_next_boot(struct target *target, struct next_boot_job *job);

#endif
