/*
 * Usage: crash FOLDER
 * Stops the ext4 that is mounted there, with its journal committed but not yet written in place.
 */
#include <err.h>
#include <fcntl.h>
#include <stdint.h>
#include <sys/ioctl.h>

#define SHUTDOWN_REQUEST _IOR('X', 125, uint32_t)
#define SHUTDOWN_AFTER_LOG_FLUSH 1U

int main(int argc, char **argv)
{
	uint32_t flags = SHUTDOWN_AFTER_LOG_FLUSH;
	int folder;

	if (argc != 2)
		errx(2, "usage: crash FOLDER");
	folder = open(argv[1], O_RDONLY | O_DIRECTORY);
	if (folder < 0 || ioctl(folder, SHUTDOWN_REQUEST, &flags))
		err(1, "%s", argv[1]);
	return 0;
}
