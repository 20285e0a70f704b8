#include <arpa/inet.h>

#include "tests/unit/unit.h"
#include "xfr/address.h"
#include "xfr/wire/memory.h"

static address_t parse(const char *text)
{
    address_t address = {0};
    fault_t fault;
    CU_ASSERT(address_from_text(&address, text, PORT_DNS, &fault));
    return address;
}

static void text_goes_both_ways(void)
{
    static const char *const cases[][2] = {
        {"192.0.2.1", "192.0.2.1@53"},
        {"2001:DB8:0::1@65535", "2001:db8::1@65535"},
        {"::ffff:192.0.2.1@1", "192.0.2.1@1"},
        {"fe80::1%lo", "fe80::1%lo@53"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        address_t address = parse(cases[i][0]);
        CU_ASSERT_STRING_EQUAL(address_text(&address).text, cases[i][1]);
    }
}

static void bad_text_is_refused(void)
{
    static const char *const cases[] = {
        "",
        "@53",
        "ns.example",
        "192.0.2",
        "192.0.2.1:53",
        "[::1]:53",
        "::1@",
        "::1@0",
        "::1@65536",
        "::1@-1",
        "::1@53x",
        "::1@53@53",
        "::1@99999999999999999999",
        "192.0.2.1%lo",
        "fe80::1%nothing",
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        address_t address;
        fault_t fault;
        CU_ASSERT_FALSE(address_from_text(&address, cases[i], PORT_DNS, &fault));
    }
}

static void hosts_compare_across_families(void)
{
    address_t plain = parse("127.0.0.2");
    address_t mapped = {.v6 = {.sin6_family = AF_INET6, .sin6_port = htons(54)}};
    inet_pton(AF_INET6, "::ffff:127.0.0.2", &mapped.v6.sin6_addr);
    CU_ASSERT(address_same_host(&plain, &mapped) && !address_equal(&plain, &mapped));
    CU_ASSERT_EQUAL(address_host_hash(&plain), address_host_hash(&mapped));
    CU_ASSERT(address_is_loopback(&mapped));
    address_t wildcard = parse("::");
    address_t unset = {0};
    CU_ASSERT(address_is_wildcard(&wildcard) && !address_is_loopback(&wildcard));
    CU_ASSERT(!address_same_host(&wildcard, &unset) && address_equal(&unset, &unset));
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(text_goes_both_ways),
    UNIT_TEST(bad_text_is_refused),
    UNIT_TEST(hosts_compare_across_families),
    {0},
};
