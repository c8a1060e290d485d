# The fuzzers need clang, and are built in fuzz/ with flags of their own. The same targets run
# in the tests on a few random inputs, with sample.c in the place of libFuzzer.

FUZZ_TARGETS = mapfile super inodes directories xattrs strays journal commands tar cpio layers
FUZZ_SECONDS = 600
FUZZ_CC = clang
FUZZ_CFLAGS = -O1 -g -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all \
	-fno-sanitize-coverage=trace-cmp
FUZZ_COMMON = $(call objects,tests/fuzz/seed.c tests/fuzz/damage.c tests/fuzz/confine.c \
	tests/harness/memory.c)
FUZZ_JUDGE = $(call objects,tests/fuzz/losses.c tests/fuzz/tree.c)
FUZZ_LINK = $(LINK) -Wl,--wrap=device_open

testbin/fuzz/images: obj/tests/fuzz/images.o $(FUZZ_JUDGE) $(FUZZ_COMMON) $(LIBRARY)
	$(call step,LINK) $(FUZZ_LINK) -fsanitize=fuzzer -o $@ $^ $(LIBS)

testbin/fuzz/commands: obj/tests/fuzz/commands.o $(FUZZ_COMMON) \
		$(filter-out %/main.o %/prompt.o,$(call objects,debugcsum/*.c)) $(LIBRARY)
	$(call step,LINK) $(FUZZ_LINK) -fsanitize=fuzzer -Wl,--wrap=do_dump,--wrap=do_rdump,--wrap=do_domain \
		-Wl,--wrap=check_output,--wrap=local_open -o $@ $^ $(LIBS)

testbin/fuzz/mapfile: obj/tests/fuzz/mapfile.o $(LIBRARY)
	$(call step,LINK) $(LINK) -fsanitize=fuzzer -o $@ $^ $(LIBS)

testbin/tools/fuzz_sample: obj/tests/fuzz/sample.o obj/tests/fuzz/images.o $(FUZZ_JUDGE) \
		$(FUZZ_COMMON) $(LIBRARY)
	$(call step,LINK) $(FUZZ_LINK) -o $@ $^ $(LIBS)

testbin/tools/judge_losses: obj/tests/fuzz/judge.o $(FUZZ_JUDGE) $(LIBRARY)
	$(call step,LINK) $(LINK) -o $@ $^ $(LIBS)
tools: testbin/tools/fuzz_sample testbin/tools/judge_losses

FUZZ_ARCHIVES = obj/tests/fuzz/archives.o obj/tests/fuzz/confine.o $(LIBRARY)
testbin/fuzz/archives: $(FUZZ_ARCHIVES)
	$(call step,LINK) $(FUZZ_LINK) -fsanitize=fuzzer -o $@ $^ $(mke2csum_LIBS) $(LIBS)

testbin/tools/fuzz_archives: obj/tests/fuzz/mutate.o $(FUZZ_ARCHIVES)
	$(call step,LINK) $(FUZZ_LINK) -o $@ $^ $(mke2csum_LIBS) $(LIBS)
tools: testbin/tools/fuzz_archives

fuzz/Makefile:
	mkdir -p fuzz && cd fuzz && $(abs_srcdir)/configure -q CC='$(FUZZ_CC)' CFLAGS='$(FUZZ_CFLAGS)'

# The kept inputs are edits to these very images, so they are made only once.
fuzz/seeds: | tools
	rm -rf $@.new && FUZZ_SEEDS=$(CURDIR)/$@.new BUILD=. $(srcdir)/tests/run fuzz/seeds:make_seeds
	mv $@.new $@

fuzz/archives: | tools
	FUZZ_SEEDS=$(CURDIR)/$@ BUILD=. $(srcdir)/tests/run fuzz/seeds:make_archive_seeds

.PHONY: fuzzers fuzz
fuzzers: fuzz/Makefile fuzz/seeds fuzz/archives
	$(MAKE) -C fuzz testbin/fuzz/images testbin/fuzz/commands testbin/fuzz/mapfile testbin/fuzz/archives
fuzz: fuzzers ## run each of FUZZ_TARGETS for FUZZ_SECONDS under ASan and UBSan
	cd fuzz && $(abs_srcdir)/tests/fuzz/run $(FUZZ_SECONDS) $(FUZZ_TARGETS)
