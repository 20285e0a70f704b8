# shellcheck shell=bash
declare -A pid port

step "The owner hands the NS records to the agents"

say "It changes one word, to nsmgmt=\"agent\". No agent sends anything: the records" \
    "stored earlier go live."
echo

publish 2 agent
kill -HUP "${pid[owner]}"

serves_agents_ns() {
    [[ $(ask "$1" zone.example. NS +short | sort | xargs) == \
        "fox.ns.zone.example. hare.ns.zone.example." ]]
}
for provider in fox hare; do
    await "$provider's signer serves both providers' NS records" serves_agents_ns "$provider-signer"
done

show dig -r @127.0.0.1 -p "${port[fox-signer]}" zone.example. NS +noall +answer +additional
show dns-combiner status -c fox.yaml zone.example.
