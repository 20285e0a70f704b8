#include <stdlib.h>
#include <unistd.h>

#include "combiner/server/added.h"
#include "tests/unit/unit.h"

static const config_t *load(void)
{
    static const char text[] =
        "identity: agent.fox.example\n"
        "listen: 127.0.0.1@5353\n"
        "keys: [{name: one., secret: AAAA}, {name: two., secret: BBBB}]\n"
        "remotes:\n"
        "  - {name: signer, address: 192.0.2.1@1}\n"
        "  - {name: first, address: 192.0.2.1@2, key: one.}\n"
        "  - {name: second, address: 192.0.2.1@3, key: two.}\n"
        "  - {name: other, address: 192.0.2.2@1}\n"
        "  - {name: listed, address: 192.0.2.2@2, tls: {name: owner.example}}\n"
        "  - {name: strict, address: 192.0.2.3, require-tls: true}\n"
        "templates: [{name: default, primaries: [listed], secondaries: [signer]}]\n";
    char path[] = "/tmp/test-added-XXXXXX";
    int fd = mkstemp(path);
    CU_ASSERT_EQUAL(write(fd, text, sizeof text - 1), sizeof text - 1);
    close(fd);
    fault_t fault;
    const config_t *config = config_load(path, &fault);
    unlink(path);
    CU_ASSERT_PTR_NOT_NULL_FATAL(config);
    return config;
}

/* For a zone added with the one primary 192.0.2.`host`: "ADDRESS KEY [tls]", or the problem. */
static void check(uint8_t host, bool guarded, const char *key, const char *expected)
{
    const config_t *config = load();
    buffer_t addresses = {0};
    origin_put_address(&addresses, (const uint8_t[]){192, 0, 2, host}, 4, guarded);
    origin_t origin = {ORIGIN_ADDED_SECONDARY, .key = unit_name(key), .algorithm = "",
                       .addresses = reader_of(addresses.data, addresses.size)};
    name_map_t keys = {0};
    added_primaries_t *added = added_primaries_new(&origin, config, &keys);
    remote_list_t list = added_primaries_list(added);
    const char *problem = added_primaries_problem(added);
    CU_ASSERT_EQUAL(list.count, problem ? 0 : 1);
    buffer_t found = {0};
    for (size_t i = 0; i < list.count; i++) {
        const remote_t *remote = list.items[i];
        buffer_printf(&found, "%s %s%s", address_text(&remote->address).text,
                      remote->key ? name_text(tsig_key_name(remote->key)).text : "none",
                      remote->tls ? " tls" : "");
    }
    CU_ASSERT(problem ? strstr(problem, expected) != NULL : !strcmp(buffer_text(&found), expected));
    buffer_free(&found);
    added_primaries_free(added);
    buffer_free(&addresses);
    config_release(config);
}

static void address_of_no_remote_uses_port_53(void)
{
    check(9, false, ".", "192.0.2.9@53 none");
    check(9, false, "two.", "192.0.2.9@53 two.");
}

static void likeliest_remote_of_a_host_lends_its_settings(void)
{
    check(1, true, ".", "192.0.2.1@2 one.");
    check(1, true, "two.", "192.0.2.1@3 two.");
    check(2, true, "two.", "192.0.2.2@2 two. tls");
}

static void protection_is_never_dropped(void)
{
    check(9, true, ".", "no remote has the address 192.0.2.9");
    check(3, false, ".", "require-tls");
    check(1, true, "three.", "three. is not configured");
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(address_of_no_remote_uses_port_53),
    UNIT_TEST(likeliest_remote_of_a_host_lends_its_settings),
    UNIT_TEST(protection_is_never_dropped),
    {0},
};
