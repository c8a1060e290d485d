# The systemd timer for fsck2csum --online --all. Installing it does not enable it.

unitdir = $(prefix)/lib/systemd/system
TIMER = fsck2csum-online

.PHONY: install-timer uninstall-timer
install: install-timer
install-timer:
	$(INSTALL) -Dm 644 $(srcdir)/fsck/$(TIMER).timer '$(DESTDIR)$(unitdir)/$(TIMER).timer'
	sed 's|@sbindir@|$(sbindir)|' $(srcdir)/fsck/$(TIMER).service.in \
		>'$(DESTDIR)$(unitdir)/$(TIMER).service'
	chmod 644 '$(DESTDIR)$(unitdir)/$(TIMER).service'

uninstall: uninstall-timer
uninstall-timer:
	rm -f '$(DESTDIR)$(unitdir)/$(TIMER).timer' '$(DESTDIR)$(unitdir)/$(TIMER).service'
