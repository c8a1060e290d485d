CROSS_MACHINES = aarch64 s390x i686

.PHONY: check-cross $(CROSS_MACHINES:%=check-%)
check-cross: $(CROSS_MACHINES:%=check-%) ## test under qemu-user; or check-aarch64, -s390x, -i686
$(CROSS_MACHINES:%=check-%): check-%: all tools
	+$(srcdir)/tests/cross/run $*
