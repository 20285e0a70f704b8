# shellcheck shell=bash
step "The problem: each signer knows only its own keys"

say "A resolver may fetch the DNSKEY RRset from one provider and an answer from the" \
    "other. For now, that answer would be bogus."
echo

lacks_keys() {
    [[ $(verify_under "$@" 2>&1) == *"No keys with the keytag"* ]]
}
check "fox's records validate under fox's DNSKEY RRset" verify_under fox fox
check "fox's records do NOT validate under hare's" lacks_keys fox hare
