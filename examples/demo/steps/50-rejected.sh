# shellcheck shell=bash
step "Rejected: an agent reaches for the owner's data"

say "No role lets a provider touch www. Nothing is stored."

update hare fox "add www.zone.example. 3600 A 203.0.113.66"
check "the update was rejected" reported A rejected
check "www is as the owner wrote it" \
    test "$(ask fox-signer www.zone.example. A +short)" = 192.0.2.80
