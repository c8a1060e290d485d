# Each po/LANGUAGE.po is compiled into gen/locale, where TEXTDOMAINDIR can point before installing.

TRANSLATIONS := $(call sources,po/*.po)
CATALOGUES := $(if $(MSGFMT),$(TRANSLATIONS:po/%.po=gen/locale/%/LC_MESSAGES/$(PACKAGE).mo))
TRANSLATED_SOURCES = $(call sources,$(LIB_FOLDERS:=/*.[ch]) \
	$(foreach name,$(PROGRAMS),$(call folder_of,$(name))/*.[ch]))
XGETTEXT = xgettext --language=C --from-code=UTF-8 --add-location=file --no-wrap \
	--package-name=$(PACKAGE) --copyright-holder='The e2csumprogs authors'
MSGMERGE = msgmerge --quiet --no-wrap --add-location=file --previous

all: $(CATALOGUES)

gen/locale/%/LC_MESSAGES/$(PACKAGE).mo: $(srcdir)/po/%.po
	$(call step,MSGFMT) $(MSGFMT) --check-format -o $@ $<

# The date is dropped so that the template changes only when a message does.
gen/$(PACKAGE).pot: $(addprefix $(srcdir)/,$(TRANSLATED_SOURCES) lib/base/error_table.et)
	$(call step,GEN) cd $(srcdir) && \
		$(XGETTEXT) -k_ -kN_ -kP_:1,2 --add-comments=TRANSLATORS -o '$(CURDIR)/$@' \
			$(TRANSLATED_SOURCES) && \
		$(XGETTEXT) --extract-all --join-existing -o '$(CURDIR)/$@' lib/base/error_table.et && \
		sed -i -e '/^"POT-Creation-Date:/d' -e 's/charset=CHARSET/charset=UTF-8/' '$(CURDIR)/$@'

.PHONY: update-po missing-po
update-po: gen/$(PACKAGE).pot ## bring the template and the catalogues up to date with the source
	cp $< $(srcdir)/po/
	for name in $(TRANSLATIONS); do \
		$(MSGMERGE) --update --backup=none $(srcdir)/$$name $< || exit; done

missing-po: gen/$(PACKAGE).pot ## list the messages that a catalogue lacks
	@for name in $(TRANSLATIONS); do \
		$(MSGMERGE) --no-fuzzy-matching -o gen/merged.po $(srcdir)/$$name $< && \
		msgattrib --no-wrap --clear-fuzzy --empty gen/merged.po | \
			msgattrib --no-wrap --untranslated --no-obsolete && \
		printf '%s: ' $$name && msgfmt --statistics -o /dev/null gen/merged.po || exit; done
