# shellcheck shell=bash
declare -A public_address

step "Ignored: the agents offer their name servers"

say "The owner has not handed over the NS records, so the combiners store these and" \
    "leave the zone as it is."

offer_name_server() {
    update "$1" "$2" "add zone.example. 3600 NS $1.ns.zone.example." \
        "add $1.ns.zone.example. 3600 A ${public_address[$1]}"
}
offer_name_server hare fox
check "the update was ignored" reported NS ignored

offer_the_rest() {
    offer_name_server fox fox && reported NS ignored &&
        offer_name_server fox hare && reported NS ignored &&
        offer_name_server hare hare && reported NS ignored
}
check "so were the other three: each agent tells each combiner" offer_the_rest
check "the owner's NS record still stands" answers fox-signer zone.example. NS ns.owner.example.
