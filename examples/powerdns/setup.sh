#!/bin/sh
# Makes the database for pdns.conf, and a signed zone in it. Run it once, as PowerDNS's user.
# SIGNER_SECRET is the secret in signer.key.
set -eu
zone=zone.example.

pdns() {
    pdnsutil --config-dir=/etc/powerdns "$@"
}

umask 077 # the database holds the private keys
sqlite3 /var/lib/powerdns/pdns.sqlite3 </usr/share/pdns-backend-sqlite3/schema/schema.sqlite3.sql

pdns import-tsig-key signer. hmac-sha256 'SIGNER_SECRET'
pdns create-secondary-zone $zone 127.0.0.1:5353
pdns add-zone-key $zone ksk active ecdsa256
pdns add-zone-key $zone zsk active ecdsa256
# Signatures change weekly, and so must the serial that your name servers see.
pdns set-meta $zone SOA-EDIT INCREMENT-WEEKS
# No transfer succeeds before this, so the zone is never served unsigned.
pdns activate-tsig-key $zone signer. secondary
# To read the result with `dig -k signer.key`.
pdns activate-tsig-key $zone signer. primary
