# The benchmark. Its settings are described at the top of tests/bench/run.

BENCH_TOOLS := $(patsubst tests/%.c,testbin/%,$(call sources,tests/bench/*.c))

$(BENCH_TOOLS): testbin/%: obj/tests/%.o $(LIBRARY)
	$(call step,LINK) $(LINK) -o $@ $^ $(LIBS) -ldl

.PHONY: bench
bench: all $(BENCH_TOOLS) testbin/tools/bitrot testbin/tools/fill ## time the CRCs and the jobs beside their rivals; PARTS chooses
	@BUILD='$(CURDIR)' $(abs_srcdir)/tests/bench/run $(PARTS)
