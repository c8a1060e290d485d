.PHONY: check-installs
check-installs: dist ## try the tarball, the Debian package, a clone and a static build as a user
	$(srcdir)/scripts/install-packages package
	$(srcdir)/tests/install/run $(RELEASE).tar.gz
