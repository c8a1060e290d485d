# Installing, and making a release.

INSTALL = install
MANUALS = $(foreach name,$(PROGRAMS),$(srcdir)/$(call folder_of,$(name))/$(name).8)
DOCUMENTS = $(call sources,README.md docs/*.md)

.PHONY: install uninstall dist distcheck
install: all ## install under the prefix, within DESTDIR if given
	$(INSTALL) -d '$(DESTDIR)$(sbindir)' '$(DESTDIR)$(mandir)/man8'
	$(INSTALL) -m 755 $(PROGRAMS:%=bin/%) '$(DESTDIR)$(sbindir)'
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
		$(DOCUMENTS:%='$(DESTDIR)$(docdir)/%') \
		$(CATALOGUES:gen/locale/%='$(DESTDIR)$(localedir)/%')
	rmdir '$(DESTDIR)$(docdir)/docs' '$(DESTDIR)$(docdir)' 2>/dev/null || true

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
