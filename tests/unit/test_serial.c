#include "policy/serial.h"
#include "tests/unit/scene.h"

enum {
    VERSION = 1,
    CONTENT = 2,
    KEEP_SOA = 4,
};

typedef enum {
    QUIET,
    PUBLISH,
    RETRANSFER,
} effect_t;

static bool step(serial_state_t *state, uint32_t owner, unsigned flags, uint32_t serial,
                 effect_t effect)
{
    serial_change_t change = {owner, flags & VERSION, flags & CONTENT, flags & KEEP_SOA};
    serial_decision_t decision = serial_decide(*state, change);
    *state = decision.state;
    return state->served && state->serial == serial && decision.publish == (effect != QUIET) &&
           decision.retransfer == (effect == RETRANSFER);
}

static void ours_follows_the_owners_where_it_can(void)
{
    serial_state_t state = {0};
    CU_ASSERT(step(&state, 0x90000000, VERSION | CONTENT, 0x90000000, PUBLISH));
    state = (serial_state_t){0};
    CU_ASSERT(step(&state, 10, VERSION | CONTENT, 10, PUBLISH));
    CU_ASSERT(step(&state, 10, 0, 10, QUIET));
    CU_ASSERT(step(&state, 10, CONTENT, 11, PUBLISH));
    CU_ASSERT(step(&state, 11, VERSION | CONTENT, 12, PUBLISH));
    CU_ASSERT(step(&state, 12, VERSION, 13, PUBLISH));
    CU_ASSERT(step(&state, 20, VERSION, 20, PUBLISH));
    CU_ASSERT(step(&state, 3, VERSION | CONTENT, 21, PUBLISH));
}

static void serials_wrap(void)
{
    serial_state_t state = {true, UINT32_MAX, UINT32_MAX};
    CU_ASSERT(step(&state, UINT32_MAX, CONTENT, 0, PUBLISH));
    CU_ASSERT(step(&state, 5, VERSION, 5, PUBLISH));
    CU_ASSERT(step(&state, 0x80000005, VERSION, 6, PUBLISH));
    /* The owner's serial now looks ahead, but a contribution is no new owner version. */
    CU_ASSERT(step(&state, 0x80000005, CONTENT, 7, PUBLISH));
}

static void a_signed_zone_keeps_the_owners_serial(void)
{
    serial_state_t state = {0};
    CU_ASSERT(step(&state, 10, VERSION | CONTENT | KEEP_SOA, 10, PUBLISH));
    CU_ASSERT(step(&state, 10, KEEP_SOA, 10, QUIET));
    CU_ASSERT(step(&state, 10, VERSION | KEEP_SOA, 10, QUIET));
    CU_ASSERT(step(&state, 11, VERSION | KEEP_SOA, 11, PUBLISH));
    CU_ASSERT(step(&state, 11, VERSION | CONTENT | KEEP_SOA, 11, RETRANSFER));
    CU_ASSERT(step(&state, 4, VERSION | CONTENT | KEEP_SOA, 4, RETRANSFER));
    CU_ASSERT(step(&state, 5, VERSION | CONTENT | KEEP_SOA, 5, PUBLISH));
}

static void the_last_contribution_leaves_a_signed_zone(void)
{
    serial_state_t state = {true, 10, 10};
    CU_ASSERT(step(&state, 10, CONTENT, 11, PUBLISH));
    CU_ASSERT(step(&state, 10, CONTENT, 12, PUBLISH));
    CU_ASSERT(step(&state, 10, CONTENT | KEEP_SOA, 10, RETRANSFER));
    CU_ASSERT(step(&state, 10, 0, 10, QUIET));
    /* 11 and 12 have named other contents. */
    CU_ASSERT(step(&state, 10, CONTENT, 13, PUBLISH));
    /* Even with the same content, our serial would break the SOA's signature. */
    CU_ASSERT(step(&state, 10, KEEP_SOA, 10, RETRANSFER));
    CU_ASSERT(step(&state, 11, VERSION | CONTENT, 14, PUBLISH));
}

#define OTHERS SCENE_SOA_SIGNATURE "@ NS a.\n"
#define DIGEST                                                                                     \
    "@ TYPE63 \\# 18 0000000a01f0 000000000000000000000000\n"                                      \
    "@ RRSIG ZONEMD 13 2 3600 20300101000000 20200101000000 1 @ AAAA\n"

static record_list_t head_of(const char *text)
{
    record_list_t head = {0};
    scene_parse(&head, text);
    record_list_sort(&head);
    return head;
}

static bool finishes_as(uint32_t serial, bool differs, const char *text)
{
    record_list_t owner = head_of("@ SOA a. b. 10 2 3 4 5\n" OTHERS DIGEST);
    record_list_t head = {0};
    record_list_t expected = head_of(text);
    record_list_add_all(&head, &owner);
    head_finish(&head, serial, differs);
    bool same = record_list_identical(&head, &expected) && head_content_equal(&head, &owner) &&
                head_content_equal(&owner, &head);
    record_list_free(&owner);
    record_list_free(&head);
    record_list_free(&expected);
    return same;
}

static void a_false_zonemd_is_dropped(void)
{
    CU_ASSERT(finishes_as(10, false, "@ SOA a. b. 10 2 3 4 5\n" OTHERS DIGEST));
    CU_ASSERT(finishes_as(10, true, "@ SOA a. b. 10 2 3 4 5\n" OTHERS));
    CU_ASSERT(finishes_as(11, false, "@ SOA a. b. 11 2 3 4 5\n" OTHERS));
}

static void every_other_change_is_content(void)
{
    static const char *const others[] = {
        "@ SOA a. b. 10 9 3 4 5\n@ NS a.",   "@ SOA a. b. 10 2 3 4 9\n@ NS a.",
        "@ SOA a. B. 10 2 3 4 5\n@ NS a.",   "@ 9 SOA a. b. 10 2 3 4 5\n@ NS a.",
        "@ SOA a. b. 10 2 3 4 5\n@ 9 NS a.", "@ SOA a. b. 10 2 3 4 5\n@ NS a.\nx.ns A 192.0.2.1",
    };
    record_list_t head = head_of("@ SOA a. b. 10 2 3 4 5\n@ NS a.");
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        record_list_t other = head_of(others[i]);
        CU_ASSERT_FALSE(head_content_equal(&head, &other) || head_content_equal(&other, &head));
        record_list_free(&other);
    }
    record_list_free(&head);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(ours_follows_the_owners_where_it_can),
    UNIT_TEST(serials_wrap),
    UNIT_TEST(a_signed_zone_keeps_the_owners_serial),
    UNIT_TEST(the_last_contribution_leaves_a_signed_zone),
    UNIT_TEST(a_false_zonemd_is_dropped),
    UNIT_TEST(every_other_change_is_content),
    {0},
};
