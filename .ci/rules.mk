TIDY_FLAGS = -std=gnu11 -Wall -Wextra -Wno-missing-field-initializers \
	$(filter -D% -I/%,$(subst ',,$(ALL_CPPFLAGS))) -include $(CURDIR)/config.h -I$(CURDIR) \
	-Ilib -Itests

.PHONY: lint format
lint: error_table.h error_names.h ## run the linters, on FILES if given
	@cd $(srcdir) && BUILD='$(CURDIR)' TIDY_FLAGS='$(TIDY_FLAGS)' .ci/lint $(FILES)

format: ## run clang-format, on FILES if given
	cd $(srcdir) && git ls-files -co --exclude-standard -- $(FILES) | grep '\.[ch]$$' | \
		xargs -r clang-format -i
