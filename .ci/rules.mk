TIDY_FLAGS = -std=gnu11 -Wall -Wextra -Wno-missing-field-initializers \
	$(filter -D% -I/%,$(subst ',,$(ALL_CPPFLAGS))) -include $(CURDIR)/config.h -I$(CURDIR) \
	-Ilib -Itests

# The builds that only serve tests optimise just the folders with the inner loops: elsewhere that
# costs more time than it wins.
INNER_LOOPS = base crc csum io fs dir scan check/fast
$(call objects,$(INNER_LOOPS:%=lib/%/*.c)): ALL_CFLAGS += $(INNER_CFLAGS)

.PHONY: check-asan
check-asan: all tools ## run every test under ASan and UBSan; CI leaves some out
	cd $(srcdir) && .ci/stage asan-all

.PHONY: lint format
lint: error_table.h error_names.h ## run the linters, on FILES if given
	@cd $(srcdir) && BUILD='$(CURDIR)' TIDY_FLAGS='$(TIDY_FLAGS)' .ci/lint $(FILES)

format: ## run clang-format, on FILES if given
	cd $(srcdir) && git ls-files -co --exclude-standard -- $(FILES) | grep '\.[ch]$$' | \
		xargs -r clang-format -i
