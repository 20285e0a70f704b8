# shellcheck shell=bash
step "The proof: either provider's keys validate the other's answers"

say "ldns-verify-zone checks every signature in one signer's zone, given the other" \
    "signer's DNSKEY RRset."
echo

check "fox's records validate under hare's DNSKEY RRset" verify_under fox hare
check "hare's records validate under fox's DNSKEY RRset" verify_under hare fox
