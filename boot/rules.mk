# The hooks that run the job of tune2csum --at-next-boot.

# Neither tool looks under /usr/local, so that prefix uses the tool's own folder if it is there.
own_folder = $(if $(filter /usr/local,$(prefix)),$(wildcard $1))
initramfsdir = $(or $(call own_folder,/etc/initramfs-tools),$(datadir)/initramfs-tools)
dracutdir = $(or $(call own_folder,/usr/lib/dracut/modules.d),$(prefix)/lib/dracut/modules.d)
bootdir = $(datadir)/$(PACKAGE)

# Each word is SOURCE:DESTINATION.
HOOKS = tune2csum-boot:$(bootdir)/tune2csum-boot \
	initramfs-tools/hook:$(initramfsdir)/hooks/tune2csum \
	$(foreach stage,local-premount local-bottom,\
		initramfs-tools/$(stage):$(initramfsdir)/scripts/$(stage)/tune2csum) \
	$(foreach name,$(notdir $(call sources,boot/dracut/*)),\
		dracut/$(name):$(dracutdir)/90tune2csum/$(name))

.PHONY: install-hooks uninstall-hooks
install: install-hooks
install-hooks:
	for hook in $(HOOKS); do to='$(DESTDIR)'$${hook#*:} && \
		case $$to in *.conf) mode=644 ;; *) mode=755 ;; esac && \
		$(INSTALL) -Dm $$mode $(srcdir)/boot/$${hook%%:*} "$$to" && \
		sed -i 's|@sbindir@|$(sbindir)|g; s|@bootdir@|$(bootdir)|g' "$$to" || exit; done

uninstall: uninstall-hooks
uninstall-hooks:
	for hook in $(HOOKS); do rm -f '$(DESTDIR)'"$${hook#*:}" || exit; done
	rmdir '$(DESTDIR)$(bootdir)' '$(DESTDIR)$(dracutdir)/90tune2csum' 2>/dev/null || true
