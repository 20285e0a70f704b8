#include "combiner/init/software.h"

#include <strings.h>

#include "xfr/wire/text_decode.h"

#define KNOT_KEY_AND_REMOTE                                                                        \
    "key:\n"                                                                                       \
    "  - id: ${key}\n"                                                                             \
    "    algorithm: hmac-sha256\n"                                                                 \
    "    secret: ${secret}\n"                                                                      \
    "remote:\n"                                                                                    \
    "  - id: combiner-${label}\n"                                                                  \
    "    address: ${host}@${port}\n"                                                               \
    "    via: ${via}\n"                                                                            \
    "    key: ${key}\n"                                                                            \
    "acl:\n"                                                                                       \
    "  - id: combiner-${label}\n"                                                                  \
    "    address: ${host}\n"                                                                       \
    "    key: ${key}\n"

#define BIND_KEY                                                                                   \
    "key \"${key}\" {\n"                                                                           \
    "    algorithm hmac-sha256;\n"                                                                 \
    "    secret \"${secret}\";\n"                                                                  \
    "};\n"

static const software_t primaries[] = {
    {
        .name = "nsd",
        .file = "nsd.conf",
        .lines = "key:\n"
                 "    name: \"${key}\"\n"
                 "    algorithm: hmac-sha256\n"
                 "    secret: \"${secret}\"\n"
                 "zone:\n"
                 "    name: \"${zone}\"\n"
                 "    zonefile: \"${zone}zone\"\n"
                 "    # If the zone is there already, add these to it:\n"
                 "    provide-xfr: ${host} ${key}\n"
                 "    notify: ${host}@${port} ${key}\n"
                 "    outgoing-interface: ${via}\n",
    },
    {
        .name = "knot",
        .file = "knot.conf",
        .lines = KNOT_KEY_AND_REMOTE "    action: transfer\n"
                                     "zone:\n"
                                     "  - domain: \"${zone}\"\n"
                                     "    # If the zone is there already, add these to it:\n"
                                     "    acl: combiner-${label}\n"
                                     "    notify: combiner-${label}\n",
    },
    {
        .name = "bind",
        .file = "named.conf",
        .lines = BIND_KEY "zone \"${zone}\" {\n"
                          "    type primary;\n"
                          "    file \"${zone}zone\";\n"
                          "    notify explicit;\n"
                          "    # If the zone is there already, add these to it:\n"
                          "    allow-transfer { key \"${key}\"; };\n"
                          "    also-notify { ${host} port ${port} key \"${key}\"; };\n"
                          "    notify-source${-v6} ${via};\n"
                          "};\n",
    },
    {0},
};

static const software_t signers[] = {
    {
        .name = "knot",
        .file = "knot.conf",
        .lines = KNOT_KEY_AND_REMOTE
        "    action: notify\n"
        "policy:\n"
        "  - id: combiner-${label}\n"
        "    dnskey-management: incremental  # keep the other signers' keys\n"
        "    delete-delay: 1d                # required by the above\n"
        "    dnskey-ttl: 3600                # the combiner's key-ttl\n"
        "    cds-cdnskey-publish: always     # \"none\" would strip this signer's own CDS\n"
        "zone:\n"
        "  - domain: \"${zone}\"\n"
        "    master: combiner-${label}\n"
        "    acl: combiner-${label}\n"
        "    dnssec-signing: on\n"
        "    dnssec-policy: combiner-${label}\n",
        .caveat = "Knot publishes CDS for its own key at once. If the parent acts on CDS, have\n"
                  "the other signers' CDS contributed before this signer's zone is served.",
        .withhold = "DNSKEY, CDS, CDNSKEY",
    },
    {
        .name = "powerdns",
        .file = "pdns.conf",
        .lines = "secondary=yes\n"
                 "# Without this, PowerDNS drops the other signers' keys.\n"
                 "direct-dnskey=yes\n"
                 "query-local-address=${via}\n",
        .commands = "pdnsutil import-tsig-key ${key} hmac-sha256 '${secret}'\n"
                    "pdnsutil create-secondary-zone ${zone} '${host:port}'\n"
                    "pdnsutil add-zone-key ${zone} ksk active ecdsa256\n"
                    "pdnsutil add-zone-key ${zone} zsk active ecdsa256\n"
                    "pdnsutil set-meta ${zone} SOA-EDIT INCREMENT-WEEKS\n"
                    "pdnsutil activate-tsig-key ${zone} ${key} secondary\n",
        .caveat = "These take a restart. The backend needs DNSSEC on, as by gsqlite3-dnssec=yes.",
        .withhold = "DNSKEY",
    },
    {
        .name = "bind",
        .file = "named.conf",
        .lines = BIND_KEY "dnssec-policy \"combiner-${label}\" {\n"
                          "    dnskey-ttl 3600;  # must equal the combiner's key-ttl\n"
                          "    keys {\n"
                          "        ksk lifetime unlimited algorithm 13;\n"
                          "        zsk lifetime unlimited algorithm 13;\n"
                          "    };\n"
                          "};\n"
                          "zone \"${zone}\" {\n"
                          "    type secondary;\n"
                          "    file \"${zone}unsigned\";\n"
                          "    primaries { ${host} port ${port} key \"${key}\"; };\n"
                          "    transfer-source${-v6} ${via};\n"
                          "    inline-signing yes;\n"
                          "    dnssec-policy \"combiner-${label}\";\n"
                          "};\n",
        .caveat = "BIND before 9.20 silently drops the other signers' keys, so it must be the\n"
                  "zone's only signer. 9.18 does not load a zone whose first transfer holds CDS\n"
                  "or CDNSKEY records. We have not run 9.20.",
        .withhold = "DNSKEY, CDS, CDNSKEY",
    },
    {
        .name = "opendnssec",
        .file = "addns.xml",
        .lines = "<Adapter>\n"
                 "  <DNS>\n"
                 "    <TSIG>\n"
                 "      <Name>${key}</Name>\n"
                 "      <Algorithm>hmac-sha256</Algorithm>\n"
                 "      <Secret>${secret}</Secret>\n"
                 "    </TSIG>\n"
                 "    <Inbound>\n"
                 "      <RequestTransfer>\n"
                 "        <Remote>\n"
                 "          <Address>${host}</Address><Port>${port}</Port><Key>${key}</Key>\n"
                 "        </Remote>\n"
                 "      </RequestTransfer>\n"
                 "      <AllowNotify>\n"
                 "        <Peer><Prefix>${host}</Prefix><Key>${key}</Key></Peer>\n"
                 "      </AllowNotify>\n"
                 "    </Inbound>\n"
                 "  </DNS>\n"
                 "</Adapter>\n",
        .commands = "ods-enforcer zone add --zone ${zone} --in-type DNS \\\n"
                    "    --input /etc/opendnssec/addns.xml\n",
        .caveat = "OpenDNSSEC 2.1 needs whole zones and no EDNS, which the configuration sees to,\n"
                  "and a <Listener> in conf.xml. Even so it can lose the other signers' keys when\n"
                  "it signs again: watch its output. Our tests do not run it.",
        .withhold = "DNSKEY",
        .transfers_only = true,
    },
    {0},
};

const software_role_t software_primaries = {"primary", "primary-address", "127.0.0.1@5300",
                                            primaries};
const software_role_t software_signers = {"signer", "signer-address", "127.0.0.1@5354", signers};

const software_t *software_find(const software_role_t *role, const char *name, fault_t *fault)
{
    for (const software_t *choice = role->choices; choice->name; choice++) {
        if (!name || strcasecmp(name, choice->name) == 0) {
            return choice;
        }
    }
    buffer_t names = {0};
    for (const software_t *choice = role->choices; choice->name; choice++) {
        const char *separator = choice[1].name ? ", " : " or ";
        buffer_printf(&names, "%s%s", names.size ? separator : "", choice->name);
    }
    fault_format(fault, "expected %s, not \"%s\" (an address goes after --%s)", buffer_text(&names),
                 printable_text(name ? name : "").text, role->address_option);
    buffer_free(&names);
    return NULL;
}
