#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>

#include "combiner/config/config.h"
#include "combiner/files.h"
#include "tests/unit/unit.h"

#define SECRET "c2VjcmV0IG9mIHRoZSB0ZXN0cyBvZiB0aGUgbG9hZGVy"
#define HEAD "identity: agent.fox.example\nlisten: 127.0.0.1@5353\n"
#define REMOTE "remotes: [{name: owner, address: 192.0.2.1}]\n"

typedef struct {
    char path[40];
} folder_t;

static folder_t folder_make(void)
{
    folder_t folder = {"/tmp/test-config-XXXXXX"};
    CU_ASSERT_PTR_NOT_NULL_FATAL(mkdtemp(folder.path));
    return folder;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

static void folder_remove(const folder_t *folder)
{
    nftw(folder->path, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

typedef struct {
    char text[200];
} path_t;

static path_t path_in(const folder_t *folder, const char *name)
{
    path_t path;
    snprintf(path.text, sizeof path.text, "%s/%s", folder->path, name);
    return path;
}

static path_t write_file(const folder_t *folder, const char *name, const char *text)
{
    path_t path = path_in(folder, name);
    char *directory = path_beside(path.text, "");
    fault_t fault;
    CU_ASSERT(directory_make(directory, 0700, &fault));
    free(directory);
    FILE *file = fopen(path.text, "w");
    CU_ASSERT_PTR_NOT_NULL_FATAL(file);
    fputs(text, file);
    fclose(file);
    return path;
}

static const config_t *load(const folder_t *folder, const char *text)
{
    fault_t fault;
    const config_t *config = config_load(write_file(folder, "main.yaml", text).text, &fault);
    if (!config) {
        puts(fault.text);
    }
    CU_ASSERT_PTR_NOT_NULL_FATAL(config);
    return config;
}

static const zone_settings_t *settings_of(const config_t *config, const char *zone)
{
    const zone_config_t *found = config_zone(config, unit_name(zone));
    CU_ASSERT_PTR_NOT_NULL_FATAL(found);
    return found ? found->settings : config->default_settings;
}

static void defaults_are_filled_in(void)
{
    folder_t folder = folder_make();
    const config_t *config = load(&folder, HEAD REMOTE "zones:\nhttp:\nkeys: []\n");
    CU_ASSERT_STRING_EQUAL(config->storage, "/var/lib/dns-combiner");
    CU_ASSERT_EQUAL(config->log_level, CONFIG_LOG_INFO);
    CU_ASSERT_EQUAL(config->record_types.hsyncparam, 65301);
    CU_ASSERT_EQUAL(config->limits.transfer_size, UINT64_C(16) << 30);
    CU_ASSERT_EQUAL(config->default_settings->refresh_max, 86400);
    CU_ASSERT(!config->zone_count && !config->http.listen.count &&
              !config->provisioning.keys.count);
    const remote_t *owner = config_remote(config, "owner");
    CU_ASSERT(owner->notify && owner->ixfr && owner->edns && !owner->key && !owner->tls);
    CU_ASSERT_STRING_EQUAL(address_text(&owner->address).text, "192.0.2.1@53");
    config_release(config_retain(config));
    CU_ASSERT(name_equal(config->identity, unit_name("agent.fox.example.")));
    config_release(config);

    config = config_default(unit_name("lab."));
    CU_ASSERT(config->limits.provider_records == 256 && !config_zone(config, unit_name("a.")));
    config_release(config);
    folder_remove(&folder);
}

static const char everything[] =
    "zones: [{name: Lab.Example, file: z/lab}, {name: in., catalog: Consume},\n"
    "        {name: out., catalog: produce}, {name: t., template: FULL}]\n"
    "IDENTITY: agent.fox.example.\n"
    "listen: [127.0.0.1, '::1@5353']\n"
    "storage: state\n"
    "log: {level: DEBUG}\n"
    "record-types: {hsync: 65400, hsyncparam: 65401}\n"
    "keys: [{name: fox., algorithm: HMAC-SHA512, secret: " SECRET
    "}, {name: admin, secret: AAAA}]\n"
    "remotes:\n"
    "  - {name: owner, address: 192.0.2.65@54, key: FOX, source: 192.0.2.9,\n"
    "     notify: No, ixfr: off, edns: FALSE, identity: agent.hare.example}\n"
    "  - {name: signer, address: 2001:db8::1, tls: {name: signer.example}}\n"
    "agents: [{identity: a., key: fox., relay: true, token: one}, {identity: b., token-file: t}]\n"
    "templates:\n"
    "  - {name: default, primaries: owner}\n"
    "  - {name: full, primaries: [signer, owner], secondaries: signer, allow-transfer: owner,\n"
    "     key-ttl: 0, withhold-own: [dnskey, CDS], expire: 2w, refresh-min: 3, refresh-max: 4m,\n"
    "     retry-min: 5, retry-max: 6, journal-size: 7K, journal-versions: 8, max-shrink: 30%,\n"
    "     zonemd: verify, verify-signer: yes, record: /rec, record-size: 9M}\n"
    "provisioning: {keys: admin, template: full}\n"
    "signaling: {nameservers: [ns1.fox.example]}\n"
    "http: {listen: 127.0.0.1}\n"
    "limits: {transfer-size: 1, provider-records: 2, connections: 3, connections-per-address: 4,\n"
    "  primary-connections: 5, idle-time: 6, transfer-time: 7, http-body: 8, catalog-members: 9,\n"
    "  store-size: 10G}\n";

static void check_peers(const config_t *config)
{
    const tsig_key_t *fox = config_key(config, unit_name("Fox."));
    CU_ASSERT_EQUAL(tsig_key_mac_size(fox), 64);
    const remote_t *owner = &config->remotes[0];
    CU_ASSERT(owner->key == fox && !owner->notify && !owner->ixfr && !owner->edns);
    CU_ASSERT_STRING_EQUAL(address_text(&owner->source).text, "192.0.2.9");
    CU_ASSERT_PTR_EQUAL(config_remote_by_identity(config, unit_name("agent.hare.example.")), owner);
    CU_ASSERT(config->remotes[1].tls && address_port(&config->remotes[1].address) == 853);

    address_t host = {0};
    address_from_bytes(&host, (const uint8_t[]){192, 0, 2, 'A'}, 4, 999);
    CU_ASSERT_PTR_EQUAL(config_remote_by_host(config, &host), owner);
    address_from_bytes(&host, (const uint8_t[]){192, 0, 2, 'a'}, 4, 54);
    CU_ASSERT_PTR_NULL(config_remote_by_host(config, &host));

    CU_ASSERT(config->agents[0].relay && !config->agents[1].relay);
    CU_ASSERT_PTR_EQUAL(config_agent_by_key(config, unit_name("fox.")), &config->agents[0]);
    CU_ASSERT_PTR_NULL(config_agent_by_key(config, unit_name("admin.")));
    CU_ASSERT_PTR_EQUAL(config_agent_by_token(config, "one", 3), &config->agents[0]);
    CU_ASSERT_PTR_EQUAL(config_agent_by_token(config, "two", 3), &config->agents[1]);
    CU_ASSERT(!config_agent_by_token(config, "ONE", 3) && !config_agent_by_token(config, "", 0));
}

static void check_full_template(const zone_settings_t *full)
{
    CU_ASSERT(full->primaries.count == 2 && !strcmp(full->primaries.items[0]->name, "signer"));
    CU_ASSERT(full->secondaries.items[0] == full->primaries.items[0]);
    CU_ASSERT(full->allow_transfer.items[0] == full->primaries.items[1]);
    CU_ASSERT(full->has_key_ttl && full->key_ttl == 0);
    CU_ASSERT_EQUAL(full->withhold_own, edit_set_of(TYPE_DNSKEY) | edit_set_of(TYPE_CDS));
    CU_ASSERT(full->expire == EXPIRE_AFTER && full->expire_after == 1209600);
    CU_ASSERT(full->refresh_min == 3 && full->refresh_max == 240);
    CU_ASSERT(full->retry_min == 5 && full->retry_max == 6);
    CU_ASSERT(full->journal_size == 7168 && full->journal_versions == 8 && full->max_shrink == 30);
    CU_ASSERT(full->verify_zonemd && full->verify_signer && full->record_size == 9 << 20);
    CU_ASSERT_STRING_EQUAL(full->record, "/rec");
}

static void every_key_is_read(void)
{
    folder_t folder = folder_make();
    write_file(&folder, "t", "two\r\n");
    const config_t *config = load(&folder, everything);
    CU_ASSERT(config->listen.count == 2 && address_port(&config->listen.items[0]) == 53);
    CU_ASSERT_STRING_EQUAL(config->storage, path_in(&folder, "state").text);
    CU_ASSERT(config->log_level == CONFIG_LOG_DEBUG && config->record_types.hsync == 65400);
    check_peers(config);
    check_full_template(settings_of(config, "t."));
    CU_ASSERT_PTR_EQUAL(config->provisioning.settings, config_template(config, "full"));
    CU_ASSERT_PTR_EQUAL(config->provisioning.keys.items[0], config->keys.items[1]);
    CU_ASSERT(name_equal(config->signaling_nameservers.items[0], unit_name("ns1.fox.example.")));
    CU_ASSERT_STRING_EQUAL(address_text(config->http.listen.items).text, "127.0.0.1@8053");
    CU_ASSERT_STRING_EQUAL(name_text(config->zones[0].name).text, "lab.example.");
    CU_ASSERT_STRING_EQUAL(config->zones[0].file, path_in(&folder, "z/lab").text);
    CU_ASSERT(config->zones[1].catalog == CATALOG_CONSUME);
    CU_ASSERT(config->zones[2].catalog == CATALOG_PRODUCE);
    const limits_t *limits = &config->limits;
    CU_ASSERT(limits->transfer_size == 1 && limits->provider_records == 2 &&
              limits->connections == 3 && limits->connections_per_address == 4 &&
              limits->primary_connections == 5 && limits->idle_time == 6 &&
              limits->transfer_time == 7 && limits->http_body == 8 &&
              limits->catalog_members == 9 && limits->store_size == UINT64_C(10) << 30);
    config_release(config);
    folder_remove(&folder);
}

static void zones_share_and_override_settings(void)
{
    folder_t folder = folder_make();
    const config_t *config =
        load(&folder, HEAD REMOTE "zones:\n"
                                  "  - a.\n"
                                  "  - &b {name: b., key-ttl: 60, expire: never}\n"
                                  "  - {name: c., expire: never, key-ttl: 60}\n"
                                  "  - {<<: *b, name: d., key-ttl: off, refresh-max: 1}\n"
                                  "templates: {name: default, primaries: owner, key-ttl: 5}\n");
    CU_ASSERT_PTR_EQUAL(settings_of(config, "a."), config_template(config, "default"));
    CU_ASSERT_EQUAL(settings_of(config, "a.")->key_ttl, 5);
    CU_ASSERT_PTR_EQUAL(settings_of(config, "b."), settings_of(config, "c."));
    CU_ASSERT(settings_of(config, "b.")->key_ttl == 60);
    const zone_settings_t *merged = settings_of(config, "d.");
    CU_ASSERT(merged->expire == EXPIRE_NEVER && !merged->has_key_ttl);
    CU_ASSERT(merged->refresh_min == 1 && merged->refresh_max == 1 && merged->primaries.count == 1);
    config_release(config);
    folder_remove(&folder);
}

static void includes_append_in_name_order(void)
{
    folder_t folder = folder_make();
    write_file(&folder, "d/2.yml", "zones: {name: c., file: c}\ninclude: ../more/x\n");
    write_file(&folder, "d/1.yaml", REMOTE "zones: [{name: b., primaries: owner}]\n");
    write_file(&folder, "d/3.yaml", "# nothing yet\n");
    write_file(&folder, "d/1.yaml~", "not: read");
    write_file(&folder, "more/x", "storage: here\nlisten: 127.0.0.2\n");
    const config_t *config = load(&folder, HEAD "include: d/\nzones: [{name: a., file: a}]\n"
                                                "remotes: {name: other, address: 192.0.2.2}\n");
    CU_ASSERT_FATAL(config->zone_count == 3 && config->remote_count == 2);
    CU_ASSERT_EQUAL(config->listen.count, 2);
    CU_ASSERT(name_equal(config->zones[1].name, unit_name("b.")));
    CU_ASSERT_STRING_EQUAL(config->zones[2].file, path_in(&folder, "d/c").text);
    CU_ASSERT_STRING_EQUAL(config->storage, path_in(&folder, "d/../more/here").text);
    fault_t fault;
    char *storage = config_storage_path(config->path, &fault);
    CU_ASSERT(storage && strcmp(storage, config->storage) == 0);
    free(storage);
    config_release(config);
    folder_remove(&folder);
}

static void the_storage_path_needs_no_secrets(void)
{
    folder_t folder = folder_make();
    path_t path = write_file(&folder, "c", "keys: {file: absent}\nzones: [a]\nstorage: /s\nx: [");
    fault_t fault;
    char *storage = config_storage_path(path.text, &fault);
    CU_ASSERT(storage && strcmp(storage, "/s") == 0);
    free(storage);
    CU_ASSERT_PTR_NULL(config_storage_path(path_in(&folder, "absent").text, &fault));
    folder_remove(&folder);
}

static void key_files_of_every_tool_give_the_same_key(void)
{
    static const char *const files[] = {
        "key \"other\" {\n\talgorithm hmac-md5;\n\tsecret \"AAAA\";\n};\n// the one\n"
        "KEY \"Fox\" { /* a\n b */ Secret \"//8=\"; algorithm HMAC-SHA384; };\n",
        "# hmac-sha384:fox.://8=\nkey:\n  - id: fox.\n    algorithm: hmac-sha384\n    secret: //8=",
        "key:\r\n\tname: \"fox\"\r\n\talgorithm: hmac-sha384\r\n\tsecret: \"//8=\"\r\n",
        "\357\273\277hmac-sha384:fox.://8=\n",
    };
    fault_t fault;
    tsig_key_t *expected =
        tsig_key_create(unit_name("fox."), "hmac-sha384", (const uint8_t *)"\xff\xff", 2, &fault);
    folder_t folder = folder_make();
    for (size_t i = 0; i < sizeof files / sizeof *files; i++) {
        write_file(&folder, "k", files[i]);
        const config_t *config =
            load(&folder, i ? HEAD "keys: {file: k}" : HEAD "keys: {name: fox, file: k}");
        CU_ASSERT(tsig_key_equal(config->keys.items[0], expected));
        config_release(config);
    }
    write_file(&folder, "s", " //8=\r\n");
    const config_t *config =
        load(&folder, HEAD "keys: {name: fox, algorithm: hmac-sha384, secret-file: s}");
    CU_ASSERT(tsig_key_equal(config->keys.items[0], expected));
    config_release(config);
    tsig_key_free(expected);
    folder_remove(&folder);
}

static void off_may_be_written_as_a_boolean(void)
{
    folder_t folder = folder_make();
    const config_t *config = load(
        &folder, HEAD "templates: {name: default, record: r, key-ttl: 1, max-shrink: 1}\n"
                      "zones: {name: a, file: a, record: false, key-ttl: No, max-shrink: none}");
    const zone_settings_t *settings = settings_of(config, "a.");
    CU_ASSERT_PTR_NULL(settings->record);
    CU_ASSERT_FALSE(settings->has_key_ttl);
    CU_ASSERT_EQUAL(settings->max_shrink, MAX_SHRINK_OFF);
    config_release(config);
    folder_remove(&folder);
}

/* Each follows the two lines of HEAD. */
static const struct {
    const char *text;
    int line;
    const char *says;
} mistakes[] = {
    {"zoens: []", 3, "unknown key \"zoens\" in the configuration; did you mean \"zones\"?"},
    {"zones:\n- name: a\n  key_ttl: 1", 5, "did you mean \"key-ttl\"?"},
    {"log: {colour: red}", 3, "choose from: level"},
    {"log: {level: warn}", 3, "did you mean \"warning\"?"},
    {"log: debug", 3, "such as {level: ...}"},
    {"Listen: 127.0.0.2", 3, "\"listen\" is repeated (first at "},
    {"zones: []\nzones: []", 4, "\"zones\" is repeated"},
    {"zones:\n- name: a\n  name: b", 5, "lack its \"-\""},
    {REMOTE "zones: {name: a, primaries: ownr}", 4, "did you mean \"owner\"?"},
    {"zones: {name: a, primaries: 192.0.2.1}", 3, "put the address in a remote"},
    {REMOTE "zones: {name: a, primaries: [owner, owner]}", 4, "listed twice"},
    {"zones: {name: a, template: t}", 3, "there is no template \"t\""},
    {"zones:\n- {name: a, file: a}\n- {name: A., file: a}", 5, "a. is defined twice"},
    {"zones: [a]", 3, "a. has no source"},
    {"zones: {name: a, file: a, catalog: produce}", 3, "two sources"},
    {"zones: a.example,b.example", 3, "not a domain name"},
    {"zones: {file: a}", 3, "a zone needs the key \"name\""},
    {"templates: [{name: t}, {name: T}]", 3, "defined twice"},
    {"templates: {name: t, withhold-own: TXT}", 3, "not a type that providers contribute"},
    {"templates: {name: t, max-shrink: 0.3}", 3, "percentage"},
    {"templates: {name: t, retry-min: 9, retry-max: 8}", 3, "retry-min is more than retry-max"},
    {"templates: {name: t, expire: nevr}", 3, "did you mean \"never\"?"},
    {"limits: {connections: 0}", 3, "connections: \"0\" is not a whole number from 1"},
    {"limits:\n  idle-time:", 4, "idle-time: the value is missing"},
    {"remotes: {name: a, address: '192.0.2.1:53'}", 3, "IP@PORT"},
    {"remotes: {name: a, address: 192.0.2.1, source: '::1'}", 3, "both be IPv4"},
    {"remotes: {name: a, address: 192.0.2.1, tls: {}}", 3, "give ca, name or pin"},
    {"remotes: {name: a, address: 192.0.2.1, tls: }", 3, "give ca, name or pin"},
    {"remotes: {name: a, address: 192.0.2.1, key: }", 3, "the value is missing"},
    {"remotes: [{name: a, address: '::1'}, {name: a, address: '::2'}]", 3, "defined twice"},
    {"keys: [{name: a, secret: AAAA}, {name: a., secret: AAAA}]", 3, "a. is defined twice"},
    {"keys: {name: a}", 3, "exactly one of"},
    {"keys: {name: a, file: absent}", 3, "absent: cannot open it"},
    {"keys: {name: fix, file: key}", 3, "did you mean \"fox.\"?"},
    {"keys: {file: key, algorithm: hmac-md5}", 3, "hmac-md5 here but hmac-sha256 in"},
    {"keys: {file: key}\nagents:\n- {identity: a, key: fox}\n- {identity: b, key: fox}", 6,
     "already the key of the agent a."},
    {"agents: [{identity: a, token: x}, {identity: b, token: x}]", 3, "the same token"},
    {"agents: {identity: a}", 3, "needs a \"key\""},
    {"agents: {identity: a, token: x}\nhttp: {listen: 0.0.0.0}", 4, "in clear text"},
    {"http: {listen: 127.0.0.1@5353}", 3, "listened on twice"},
    {"tls: {listen: '::1', certificate: absent, key: absent}", 3, "absent"},
    {"http: {listen: 0.0.0.0@5353}", 3, "0.0.0.0@5353 overlaps 127.0.0.1@5353"},
    {"http: {listen: ['::', 0.0.0.0, '::1']}", 3, "::1@8053 overlaps ::@8053"},
    {"remotes: {name: a, address: 127.0.0.2, source: 127.0.0.1@5353}", 3, "write only 127.0.0.1"},
    {"templates: {name: t, record: true}", 3, "name the directory"},
    {"zones:\n  -a.example", 4, "put a space after the \"-\""},
    {"zones:\n- a.example#old", 4, "it has a '#'"},
    {"zones: '*.example'", 3, "it has a '*'"},
    {"<<: {zones: [a]}", 3, "does not work at the top level"},
    {"record-types: {hsync: 48}", 3, "already has a meaning"},
    {"record-types: {hsync: 65301}", 3, "must differ"},
    {"include: .", 3, "would be read twice"},
    {"include: absent", 3, "cannot open"},
    {"storage: /a\u00a0", 3, "no-break space"},
    {"storage:\u00a0/a\nzones: []", 4, "no-break space"},
    {"log:\n\tlevel: info", 4, "not tabs"},
    {"http: {listen: [::1]}", 3, "in quotes"},
    {"---\nzones: []", 4, "a second YAML document"},
    {"# caf\xe9\nzones: []", 3, "save the file as UTF-8"},
    {"zones: &a [*a]", 3, "no &anchor"},
    {"zones: [[[[[[[[[[[[[[[[[[[[[[[[[[[[[[a", 3, "nested too deeply"},
    {"keys: [&a [1,1,1,1,1,1,1,1,1], &b [*a,*a,*a,*a,*a,*a,*a], &c [*b,*b,*b,*b,*b,*b,*b],\n"
     " &d [*c,*c,*c,*c,*c,*c,*c], &e [*d,*d,*d,*d,*d,*d,*d], &f [*e,*e,*e,*e,*e,*e,*e], *f]",
     4, "too many values"},
    {"\"\\e[2J\": 1", 3, "\\027[2J"},
    /* A secret in the wrong place. */
    {"keys: {name: a, secret: " SECRET "!}", 3, "not base64"},
    {"keys: {name: a, secret:" SECRET "}", 3, "space after the colon"},
    {"keys: {name: a, " SECRET "}", 3, "not of the form"},
    {"keys: {name: a, algorithm: " SECRET "}", 3, "algorithm"},
    {"keys: {name: a, secret-file: " SECRET "}", 3, "cannot open"},
    {"keys: {name: a, secret-file: key}", 3, "for a key file use \"file\""},
    {"keys: {name: a, file: secret}", 3, "secret:1: expected a key's name"},
    {"remotes: {name: a, address: '::1', key: " SECRET "}", 3, "there is no key"},
    {"agents: {identity: a, token: a " SECRET "}", 3, "one word"},
};

static void mistakes_name_file_line_and_fix(void)
{
    folder_t folder = folder_make();
    write_file(&folder, "key", "key fox { algorithm hmac-sha256; secret \"" SECRET "\"; };");
    write_file(&folder, "secret", SECRET);
    for (size_t i = 0; i < sizeof mistakes / sizeof *mistakes; i++) {
        char text[400];
        snprintf(text, sizeof text, HEAD "%s\n", mistakes[i].text);
        path_t path = write_file(&folder, "main.yaml", text);
        fault_t fault = {""};
        const config_t *config = config_load(path.text, &fault);
        snprintf(text, sizeof text, "%s:%d: ", path.text, mistakes[i].line);
        if (config || strncmp(fault.text, text, strlen(text)) != 0 ||
            !strstr(fault.text, mistakes[i].says) || strcasestr(fault.text, "c2VjcmV0")) {
            printf("%s\ngave: %s\n", mistakes[i].text, fault.text);
            CU_FAIL("a mistake");
        }
        config_release(config);
    }
    folder_remove(&folder);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(defaults_are_filled_in),
    UNIT_TEST(every_key_is_read),
    UNIT_TEST(zones_share_and_override_settings),
    UNIT_TEST(off_may_be_written_as_a_boolean),
    UNIT_TEST(includes_append_in_name_order),
    UNIT_TEST(the_storage_path_needs_no_secrets),
    UNIT_TEST(key_files_of_every_tool_give_the_same_key),
    UNIT_TEST(mistakes_name_file_line_and_fix),
    {0},
};
