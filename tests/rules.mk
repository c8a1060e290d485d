# Each file in tests/unit and in tests/tools is a program of its own, built into testbin/.
# A tool named *_preload.c becomes a shared object, for LD_PRELOAD.

UNIT_TESTS := $(patsubst tests/%.c,testbin/%,$(call sources,tests/unit/*.c))
PRELOADS := $(patsubst tests/%.c,testbin/%.so,$(call sources,tests/tools/*_preload.c))
TOOLS := $(patsubst tests/%.c,testbin/%,$(filter-out %_preload.c,$(call sources,tests/tools/*.c)))
TEST_LIBS = $(mke2csum_LIBS) $(LIBS)

obj/tests/%.o: ALL_CPPFLAGS += -I$(srcdir)/tests $(CHECK_CFLAGS)

$(UNIT_TESTS): testbin/%: obj/tests/%.o $(call objects,tests/harness/*.c) $(LIBRARY)
	$(if $(filter yes,$(HAVE_CHECK)),,$(error The unit tests need the Check library))
	$(call step,LINK) $(LINK) -o $@ $^ $(CHECK_LIBS) $(TEST_LIBS)

$(TOOLS): testbin/%: obj/tests/%.o $(LIBRARY)
	$(call step,LINK) $(LINK) -o $@ $^ $(TEST_LIBS)

# A preload wraps libc's functions by their exact names, and also runs inside stock programs:
# it gets neither the large-file renames nor the sanitizers.
$(PRELOADS): testbin/%.so: tests/%.c
	$(call step,CC) $(CC) -D_GNU_SOURCE -I$(srcdir)/lib -I$(srcdir)/tests \
		$(filter-out -fsanitize%,$(ALL_CFLAGS)) -fPIC -shared -o $@ $< -ldl

.PHONY: tools
tools: $(TOOLS) $(PRELOADS)

# T narrows the run, as tests/run describes. Only the unit tests that it names are built.
T = unit system
WANTED_UNITS = $(if $(filter unit,$(T)),$(UNIT_TESTS),\
	$(foreach name,$(filter unit/%,$(T)),testbin/$(firstword $(subst :, ,$(name)))))

.PHONY: check tests
tests: $(if $(filter system%,$(T)),all tools) $(WANTED_UNITS) ## build the tests
check: tests ## run the tests, or with T=system/FILE[:TEST] or T=unit/FILE some of them
	@BUILD=. $(srcdir)/tests/run $(T)
