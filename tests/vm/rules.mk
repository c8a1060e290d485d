# The guest of tests/vm/boot: a kernel, and an initramfs with busybox and static tools.

VM_TOOLS = $(addprefix gen/vm/bin/,fsctl names fill churn manifest)

gen/vm/bin/fsctl: obj/tests/vm/fsctl.o
$(filter-out %/fsctl,$(VM_TOOLS)): gen/vm/bin/%: obj/tests/tools/%.o $(LIBRARY)
$(VM_TOOLS):
	$(call step,LINK) $(LINK) -static -s -o $@ $^

# Rewritten only when the choice of kernel changes.
gen/vm/choice: vm-packages
	@mkdir -p $(@D) && echo '$(VM_KERNEL) $(VM_MODULES)' >$@.new && \
		if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi

gen/vm/kernel: $(srcdir)/tests/vm/kernel gen/vm/choice $(VM_KERNEL)
	$(call step,GEN) $< $(@D)

gen/vm/initramfs: $(srcdir)/tests/vm/init gen/vm/kernel $(VM_TOOLS)
	$(call step,GEN) cp $< $(@D) && cp "$$(command -v busybox)" $(@D)/bin && \
		(cd $(@D) && find init bin modules | cpio --quiet -oH newc) >$@

.PHONY: vm-packages vm
vm-packages:
	@$(srcdir)/scripts/install-packages vm
vm: gen/vm/initramfs ## build the guest that tests/vm/boot starts

.PHONY: check-vm check-vm-short
check-vm: all tools vm ## let Debian's kernel, under qemu, judge quota, casefold, encrypt and more
	@THOROUGH=1 $(srcdir)/tests/vm/run $(KINDS)
check-vm-short: all tools vm ## the part of check-vm that CI runs
	@$(srcdir)/tests/vm/run $(KINDS)

.PHONY: check-vm-mounted
check-vm: check-vm-mounted
check-vm-mounted: all vm ## tune busy mounts under Debian's kernel, and cut the power
	@$(srcdir)/tests/vm/mounted

# A Debian root, converted by the packaged boot hooks.
gen/vm/debian.tar: $(srcdir)/tests/vm/debian | vm-boot-packages
	$(call step,GEN) $< $@

gen/vm/package.deb: $(PROGRAMS:%=bin/%) $(addprefix $(srcdir)/,$(call sources,boot/* boot/*/* \
		debian/control debian/rules)) | vm-boot-packages dist
	$(call step,GEN) $(srcdir)/tests/vm/package $(PACKAGE)-$(VERSION).tar.gz $@

.PHONY: vm-boot-packages check-vm-boot
vm-boot-packages:
	@$(srcdir)/scripts/install-packages vm boot
check-vm: check-vm-boot
check-vm-boot: tools gen/vm/kernel gen/vm/debian.tar gen/vm/package.deb ## boot a Debian root through the hooks
	@$(srcdir)/tests/vm/next-boot $(BOOTS)
