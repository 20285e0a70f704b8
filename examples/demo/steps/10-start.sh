# shellcheck shell=bash
declare -A port secret
declare -A public_address=([fox]=127.0.0.11 [hare]=127.0.0.12)

step "One owner, two providers"

for name in owner {fox,hare}-{combiner,signer} public; do
    choose_port "$name"
done
for name in owner fox hare {fox,hare}-signer; do
    secret[$name]=$(head -c 32 /dev/urandom | base64)
    echo "key \"$name.\" { algorithm hmac-sha256; secret \"${secret[$name]}\"; };" >"$name.key"
done

say "                 +--> fox's dns-combiner  --> fox's signer (Knot)" \
    "                 |    port ${port[fox-combiner]}              port ${port[fox-signer]}" \
    "owner (NSD) -----+" \
    "port ${port[owner]}       |" \
    "                 +--> hare's dns-combiner --> hare's signer (Knot)" \
    "                      port ${port[hare-combiner]}              port ${port[hare-signer]}"

say "The owner's zone says who the providers are and what they may do: both sign," \
    "and the owner keeps the NS records to itself."
publish 1 owner
echo
grep -E 'HSYNC| NS ' owner.text | sed 's/^/     /'
echo

fill nsd.conf "port=${port[owner]}" "secret=${secret[owner]}" \
    "fox_port=${port[fox-combiner]}" "hare_port=${port[hare-combiner]}" >owner.conf
start owner nsd -d -c owner.conf
await "the owner serves zone.example." answers owner www.zone.example. A 192.0.2.80

for provider in fox hare; do
    fill combiner.yaml "provider=$provider" "port=${port[$provider-combiner]}" \
        "owner_port=${port[owner]}" "signer_port=${port[$provider-signer]}" >"$provider.yaml"
    start "$provider-combiner" dns-combiner serve -c "$provider.yaml"
    await "$provider's combiner has transferred it" \
        grep 'op=axfr-in .*outcome=ok' "$provider-combiner.log"

    mkdir "$provider-signer"
    fill knot.conf "provider=$provider" "port=${port[$provider-signer]}" \
        "public=${public_address[$provider]}@${port[public]}" "secret=${secret[$provider-signer]}" \
        "combiner_port=${port[$provider-combiner]}" >"$provider-signer.conf"
    start "$provider-signer" knotd -c "$provider-signer.conf"
    await "$provider's signer has signed it" \
        answers "$provider-signer" www.zone.example. RRSIG "A 13"
done
