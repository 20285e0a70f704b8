# shellcheck shell=bash
declare -A zsk

step "Applied: the agents exchange zone-signing keys"

say "An agent is anything that can send a signed DNS UPDATE. Each hands its signer's" \
    "ZSK to the other provider's combiner, and the reply says what became of it."

for provider in fox hare; do
    zsk[$provider]=$(ask "$provider-signer" zone.example. DNSKEY +short +nosplit | grep '^256 ')
done

update fox hare "add zone.example. 3600 DNSKEY ${zsk[fox]}"
check "the update was applied" reported DNSKEY applied
await "hare's signer publishes fox's ZSK" answers hare-signer zone.example. DNSKEY "${zsk[fox]}"

update hare fox "add zone.example. 3600 DNSKEY ${zsk[hare]}"
check "the update was applied" reported DNSKEY applied
await "fox's signer publishes hare's ZSK" answers fox-signer zone.example. DNSKEY "${zsk[hare]}"
