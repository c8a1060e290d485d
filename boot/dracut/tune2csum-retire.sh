#!/bin/sh
# Sees that the job of tune2csum --at-next-boot runs only once.
tune2csum-boot retire "${NEWROOT:?}"
