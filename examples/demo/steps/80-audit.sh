# shellcheck shell=bash
declare -A pid port public_address cds cdnskey

step "The audit: one provider publishes only its own CDS"

say "The signers begin to publish CDS and CDNSKEY, which tell the parent which keys" \
    "to trust. hare's agent hands its own to fox's combiner, but fox's agent forgets." \
    "A parent that asked only hare would cut fox out of the chain of trust."
echo

for provider in fox hare; do
    sed -i 's/cds-cdnskey-publish: none/cds-cdnskey-publish: always/' "$provider-signer.conf"
    kill -HUP "${pid[$provider-signer]}"
    await "$provider's signer publishes its own CDS" \
        answers "$provider-signer" zone.example. CDS " 13 2 "
    cds[$provider]=$(ask "$provider-signer" zone.example. CDS +short +nosplit)
    cdnskey[$provider]=$(ask "$provider-signer" zone.example. CDNSKEY +short +nosplit)
    printf '%s\n' "zone.example. 3600 NS $provider.ns.zone.example." \
        "$provider.ns.zone.example. 3600 A ${public_address[$provider]}" \
        "zone.example. 3600 DS ${cds[$provider]}" >>parent.zone
done

# hand_over_cds AGENT PROVIDER
hand_over_cds() {
    update "$1" "$2" "add zone.example. 3600 CDS ${cds[$1]}" \
        "add zone.example. 3600 CDNSKEY ${cdnskey[$1]}"
    await "$2's signer publishes $1's CDS" answers "$2-signer" zone.example. CDS "${cds[$1]}"
}
hand_over_cds hare fox

audit=(dns-combiner audit zone.example. --delegation parent.zone --port "${port[public]}")
audit_objects() {
    ! "${audit[@]}" >audit.log && grep 'CDS: inconsistent' audit.log
}
show "${audit[@]}" || true # it exits 1, which is the point
echo
check "the audit reports the CDS records as inconsistent" audit_objects

hand_over_cds fox hare
check "the audit now finds the zone sound" "${audit[@]}"
