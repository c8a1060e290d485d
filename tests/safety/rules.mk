# NAME-frail is the program NAME, linked so that frail.c stands between it and libc.

FRAIL_CALLS = malloc calloc realloc reallocarray aligned_alloc strdup strndup pthread_create \
	pread64 pwrite64 blkid_do_probe
FRAIL_PROGRAMS := $(PROGRAMS:%=testbin/tools/%-frail)

$(FRAIL_PROGRAMS): testbin/tools/%-frail: $$(call objects,$$(call folder_of,$$*)/*.c) \
		obj/tests/safety/frail.o $(LIBRARY)
	$(call step,LINK) $(LINK) $(FRAIL_CALLS:%=-Wl,--wrap=%) -o $@ $^ $($*_LIBS) $(LIBS)

tools: $(FRAIL_PROGRAMS)

.PHONY: check-safety
check-safety: all tools ## run the long power-cut, failure and random-tree sweeps; takes SEED=N
	@THOROUGH=1 TEST_TIMEOUT=7200 BUILD=. $(srcdir)/tests/run system/power_cuts \
		system/failures system/properties system/hashed_dirs

STACKS ?= 100
.PHONY: check-archives
check-archives: all tools ## compare STACKS stacks of layers with umoci, and damage more archives; takes SEED=N
	@STACKS=$(STACKS) THOROUGH=1 TEST_TIMEOUT=7200 BUILD=. $(srcdir)/tests/run system/archives \
		system/containers

TRIALS ?= 100
.PHONY: check-recovery
check-recovery: all tools ## destroy random sectors TRIALS times for each kind, beside e2fsck; takes SEED=N
	@rm -f recovery.txt; TRIALS=$(TRIALS) RESULTS=$(CURDIR)/recovery.txt TEST_TIMEOUT=7200 BUILD=. \
		$(srcdir)/tests/run system/destroyed_sectors; status=$$?; \
		awk -f $(srcdir)/tests/safety/recovery_table.awk recovery.txt && exit $$status

CHECKS = 1000
.PHONY: check-online
check-online: all tools ## check mounted file systems CHECKS times under load; takes SEED=N
	@CHECKS=$(CHECKS) TEST_TIMEOUT=7200 BUILD=. $(srcdir)/tests/run system/online
