# shellcheck shell=bash
# What the steps are written with. They all run in one scratch folder.

declare -A port pid
bold='' green='' red='' plain=''
if [[ -t 1 && -z ${NO_COLOR-} ]]; then
    bold=$'\e[1m' green=$'\e[32m' red=$'\e[31m' plain=$'\e[0m'
fi
steps=0

# --- Telling the story

step() {
    printf '\n%s%s. %s%s\n' "$bold" $((++steps)) "$1" "$plain"
}

say() {
    printf '\n'
    printf '   %s\n' "$@"
}

indent() {
    sed 's/\t\+/ /g; s/^\(.\{88\}\).\{4,\}/\1.../; s/^/     /'
}

# Prints a command, then runs it.
show() {
    printf '\n   $ %s\n' "$*"
    "$@" 2>&1 | indent
}

fail() {
    printf '\n   %sFAILED:%s %s\n' "$red" "$plain" "$1" >&2
    exit 1
}

# check CLAIM COMMAND...: the claim holds if the command succeeds.
check() {
    "${@:2}" >check.log 2>&1 || fail "$1"
    printf '   %sok%s  %s\n' "$green" "$plain" "$1"
}

# Like check, for what takes a moment to travel down the chain.
await() {
    local deadline=$((SECONDS + 20))
    until "${@:2}" >/dev/null 2>&1 || ((SECONDS > deadline)); do
        sleep 0.1
    done
    check "$@"
}

# --- Running servers

enter_scratch_folder() {
    scratch=$(mktemp -d /tmp/dns-combiner-demo.XXXXXX) # short, as Unix sockets go in it
    trap clean_up EXIT
    trap 'exit 130' INT TERM HUP PIPE
    cd "$scratch" || exit
    mkdir bin
    ln -s "$1" bin/dns-combiner
    PATH=$scratch/bin:$PATH:/usr/sbin:/sbin
}

clean_up() {
    local status=$?
    trap '' INT TERM HUP PIPE
    set +e
    if ((status != 0 && status != 130)); then
        printf '\nThe demo failed. The logs end with:\n\n' >&2
        tail -n 15 "$scratch"/*.log >&2 2>/dev/null
    fi
    kill "${pid[@]}" 2>/dev/null
    wait
    rm -rf "$scratch"
}

# Sets port[NAME] to a port that nothing uses, below those that the kernel hands out.
choose_port() {
    local candidate
    while candidate=$((10000 + SRANDOM % 10000)); do
        if [[ " ${port[*]} " != *" $candidate "* ]] &&
            ! grep -qs ":$(printf %04X "$candidate") " /proc/net/{tcp,udp}{,6}; then
            port[$1]=$candidate
            return
        fi
    done
}

# fill FILE NAME=VALUE...: prints a file from config/ with each @NAME@ replaced.
fill() {
    local text pair
    text=$(<"${demo:?}/config/$1")
    for pair in "${@:2}" "folder=$scratch"; do
        text=${text//"@${pair%%=*}@"/"${pair#*=}"}
    done
    printf '%s\n' "$text"
}

# start NAME COMMAND...: the server stops with us, even if we are killed.
start() {
    setpriv --pdeathsig TERM "${@:2}" >>"$1.log" 2>&1 </dev/null &
    pid[$1]=$!
}

stop_servers() {
    local name
    kill "${pid[@]}"
    for name in "${!pid[@]}"; do
        wait "${pid[$name]}" || fail "$name did not stop cleanly"
        unset "pid[$name]"
    done
}

# --- DNS

# ask SERVER DIG-ARGUMENT...
ask() {
    dig -r @127.0.0.1 -p "${port[$1]}" +norecurse +tries=1 +timeout=10 "${@:2}"
}

# answers SERVER NAME TYPE TEXT: whether the answer has this text in it.
answers() {
    [[ $(ask "$1" "$2" "$3" +short +nosplit) == *"$4"* ]]
}

# publish SERIAL NSMGMT: the owner writes a version of its zone.
publish() {
    fill owner.zone "serial=$1" "nsmgmt=$2" >owner.text
    dns-combiner hsync encode <owner.text >owner.zone
}

# update AGENT PROVIDER LINE...: an agent sends an update to a provider's combiner.
# Shows the exchange, and leaves nsupdate's output in reply.log.
update() {
    printf '%s\n' "server 127.0.0.1 ${port[$2-combiner]}" "zone zone.example." "${@:3}" \
        send answer >update.text
    printf '\n   $ nsupdate -k %s.key     # to %s'\''s combiner\n' "$1" "$2"
    printf '> %s\n' "${@:3}" | indent
    nsupdate -t 10 -k "$1.key" update.text >reply.log 2>&1 || true # REFUSED is part of the story
    grep -E '^update failed|[[:space:]]TXT[[:space:]]' reply.log | uniq | indent
}

# reported TYPE OUTCOME: whether the last update's report says so.
reported() {
    grep -F "\"$1\" \"$2\"" reply.log
}

# verify_under SIGNER OTHER: verifies one provider's signed zone with the other's DNSKEY RRset in
# place of its own, as a resolver does that has cached the keys from the other provider.
verify_under() {
    # shellcheck disable=SC2016 # awk's own
    local keys='$4 == "DNSKEY" || ($4 == "RRSIG" && $5 == "DNSKEY")'
    {
        ask "$1-signer" zone.example. AXFR +onesoa +noall +answer | awk "!($keys)"
        ask "$2-signer" zone.example. DNSKEY +dnssec +noall +answer
    } | ldns-verify-zone
}
