# Installing, and making a release.

INSTALL = install
MANUALS = $(foreach name,$(PROGRAMS),$(srcdir)/$(call folder_of,$(name))/$(name).8)
DOCUMENTS = $(call sources,README.md docs/*.md)

# NAME:PROGRAM for each of e2fsprogs' names. The links stay out of bin/ and sbin/, where they would
# hide or replace the real programs.
STOCK_LINKS := $(shell sed -n 's/^\t{ "\([a-z0-9.]*\)", "\([a-z0-9]*\)", STOCK_.*/\1:\2/p' \
	$(srcdir)/lib/cli/stock.c)
STOCK_NAMES = $(foreach link,$(STOCK_LINKS),$(firstword $(subst :, ,$(link))))
# $(call make_links,FOLDER,FOLDER OF THE PROGRAMS)
make_links = for link in $(STOCK_LINKS); do \
	ln -sfnr '$2'/$${link\#*:} '$1'/$${link%:*} || exit; done

all: e2fsprogs/mke2fs
e2fsprogs/mke2fs: | $(PROGRAMS:%=bin/%)
	$(call step,LN) $(call make_links,$(@D),bin)

.PHONY: install uninstall dist distcheck
install: all ## install under the prefix, within DESTDIR if given
	$(INSTALL) -d '$(DESTDIR)$(sbindir)' '$(DESTDIR)$(mandir)/man8'
	$(INSTALL) -m 755 $(PROGRAMS:%=bin/%) '$(DESTDIR)$(sbindir)'
	$(INSTALL) -d '$(DESTDIR)$(linksdir)'
	$(call make_links,$(DESTDIR)$(linksdir),$(DESTDIR)$(sbindir))
	$(INSTALL) -m 644 $(MANUALS) '$(DESTDIR)$(mandir)/man8'
	for name in $(PROGRAMS); do $(INSTALL) -Dm 644 $(srcdir)/scripts/completion.bash \
		'$(DESTDIR)$(completiondir)'/$$name || exit; done
	for name in $(DOCUMENTS); do $(INSTALL) -Dm 644 $(srcdir)/$$name \
		'$(DESTDIR)$(docdir)'/$$name || exit; done
	for name in $(CATALOGUES:gen/locale/%=%); do $(INSTALL) -Dm 644 gen/locale/$$name \
		'$(DESTDIR)$(localedir)'/$$name || exit; done

uninstall: ## remove what install put there
	rm -f $(PROGRAMS:%='$(DESTDIR)$(sbindir)/%') $(PROGRAMS:%='$(DESTDIR)$(mandir)/man8/%.8') \
		$(PROGRAMS:%='$(DESTDIR)$(completiondir)/%') \
		$(STOCK_NAMES:%='$(DESTDIR)$(linksdir)/%') \
		$(DOCUMENTS:%='$(DESTDIR)$(docdir)/%') \
		$(CATALOGUES:gen/locale/%='$(DESTDIR)$(localedir)/%')
	rmdir '$(DESTDIR)$(docdir)/docs' '$(DESTDIR)$(docdir)' 2>/dev/null || true
	rmdir '$(DESTDIR)$(linksdir)' '$(DESTDIR)$(prefix)/lib/$(PACKAGE)' 2>/dev/null || true

RELEASE = $(PACKAGE)-$(VERSION)
RELEASE_FILES = $(call sources,README.md LICENSE configure configure.ac config.h.in Makefile.in \
	quickstart .ci .clang-format .clang-tidy .gitignore boot docs lib po scripts tests \
	$(foreach name,$(PROGRAMS),$(call folder_of,$(name))) \
	$(addprefix debian/,changelog control copyright rules source *.lintian-overrides))

dist: $(srcdir)/configure ## make the release tarball, which builds without Autoconf
	tar -C $(srcdir) --transform 's|^|$(RELEASE)/|S' --sort=name --owner=0 --group=0 \
		--numeric-owner --mode=go-w,a+rX --exclude='*~' -czf '$(CURDIR)/$(RELEASE).tar.gz' \
		$(RELEASE_FILES)

distcheck: dist ## build, test, install and uninstall from the tarball
	+$(srcdir)/tests/install/distcheck $(RELEASE).tar.gz
