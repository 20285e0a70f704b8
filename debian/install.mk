# make install, make uninstall and make deb. See docs/install.md.
PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
DOCDIR ?= $(DATADIR)/doc/dns-combiner
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
COMPLETIONDIR ?= $(DATADIR)/bash-completion/completions

# The demo needs the checkout.
DOCUMENTS = README.md $(shell find docs examples -path examples/demo -prune -o -type f ! -name .gitignore -print)
DEB_TREE := build/deb/dns-combiner

.PHONY: install uninstall deb

install: $(PROGRAM)
	install -D -m 755 $(PROGRAM) "$(DESTDIR)$(BINDIR)/dns-combiner"
	install -D -m 644 debian/dns-combiner.sysusers "$(DESTDIR)$(SYSUSERSDIR)/dns-combiner.conf"
	install -D -m 644 debian/dns-combiner.service "$(DESTDIR)$(UNITDIR)/dns-combiner.service"
	sed -i 's|=/usr/bin/dns-combiner|="$(BINDIR)/dns-combiner"|' \
		"$(DESTDIR)$(UNITDIR)/dns-combiner.service"
	umask 022 && $(PYTHON) debian/manuals.py $(PROGRAM) docs/configuration.md \
		"$(DESTDIR)$(MANDIR)" "$(DESTDIR)$(COMPLETIONDIR)"
	@for file in $(DOCUMENTS); do \
		if [ -x "$$file" ]; then mode=755; else mode=644; fi; \
		install -D -m $$mode "$$file" "$(DESTDIR)$(DOCDIR)/$$file" || exit; \
	done

# Leaves the configuration, the storage and the service's user.
uninstall:
	rm -f "$(DESTDIR)$(BINDIR)/dns-combiner" "$(DESTDIR)$(SYSUSERSDIR)/dns-combiner.conf" \
		"$(DESTDIR)$(UNITDIR)/dns-combiner.service" "$(DESTDIR)$(COMPLETIONDIR)/dns-combiner" \
		"$(DESTDIR)$(MANDIR)/man8/dns-combiner.8" "$(DESTDIR)$(MANDIR)/man5/dns-combiner.yaml.5"
	@for file in $(DOCUMENTS); do rm -f "$(DESTDIR)$(DOCDIR)/$$file" || exit; done
	@[ ! -d "$(DESTDIR)$(DOCDIR)" ] || find "$(DESTDIR)$(DOCDIR)" -type d -empty -delete

# Builds in a copy, since debhelper writes all over its tree and beside it.
deb:
	@.ci/setup build deb
	rm -rf build/deb build/dns-combiner*.deb
	mkdir -p $(DEB_TREE)
	cp -R Makefile README.md combiner debian docs examples policy store xfr $(DEB_TREE)
	cd $(DEB_TREE) && env -u MAKEFLAGS -u MAKELEVEL -u VARIANT -u DESTDIR \
		dpkg-buildpackage --build=binary --no-sign
	cp build/deb/dns-combiner*.deb build/
