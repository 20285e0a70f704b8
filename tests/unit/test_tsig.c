#include "tests/unit/tsig_vectors.h"
#include "tests/unit/unit.h"
#include "xfr/tsig.h"

static fault_t fault;

static tsig_key_t *make_key(const char *name, const char *algorithm, const char *secret)
{
    return tsig_key_create(unit_name(name), algorithm, (const uint8_t *)secret, strlen(secret),
                           &fault);
}

static buffer_t bytes_of(const char *hex)
{
    buffer_t buffer = {0};
    reader_t bytes = unit_hex(hex);
    buffer_put(&buffer, bytes.data, bytes.size);
    return buffer;
}

/* Frees the buffer. */
static bool spells(buffer_t *buffer, const char *hex)
{
    reader_t expected = unit_hex(hex);
    bool same = bytes_compare(buffer->data, buffer->size, expected.data, expected.size) == 0;
    buffer_free(buffer);
    return same;
}

static tsig_error_t verify_request(tsig_t *tsig, const tsig_key_t *key, reader_t wire, uint64_t now,
                                   tsig_record_t *record)
{
    message_t message;
    if (!message_parse(&message, wire.data, wire.size, &fault) || !message.tsig_at ||
        !tsig_record_parse(record, &message, &fault)) {
        return TSIG_MALFORMED;
    }
    return tsig_verify_request(tsig, key, &message, record, now, &fault);
}

static tsig_error_t judge(const tsig_key_t *key, reader_t wire, uint64_t now)
{
    tsig_t tsig = {0};
    tsig_error_t error = verify_request(&tsig, key, wire, now, &(tsig_record_t){0});
    tsig_clear(&tsig);
    return error;
}

static bool verify_reply(tsig_t *tsig, const char *hex, uint64_t now)
{
    reader_t wire = unit_hex(hex);
    message_t message;
    return message_parse(&message, wire.data, wire.size, &fault) &&
           tsig_verify_reply(tsig, &message, now, &fault);
}

static bool ask(tsig_t *tsig, const tsig_key_t *key, const char *expected)
{
    buffer_t out = bytes_of(VECTOR_REQUEST);
    tsig_sign_request(tsig, key, &out, 0, VECTOR_TIME);
    CU_ASSERT_EQUAL(out.size, unit_hex(VECTOR_REQUEST).size + tsig_size(key));
    return spells(&out, expected);
}

static bool answer(tsig_t *tsig, const char *expected)
{
    buffer_t out = bytes_of(VECTOR_REPLY);
    tsig_sign_reply(tsig, &out, 0, VECTOR_TIME);
    return spells(&out, expected);
}

static void for_each_algorithm(void (*check)(const vector_t *, const tsig_key_t *, tsig_t *))
{
    for (size_t i = 0; i < COUNT_OF(vectors); i++) {
        tsig_key_t *key = make_key("Key.", vectors[i].algorithm, VECTOR_SECRET);
        tsig_t tsig = {0};
        CU_ASSERT_PTR_NOT_NULL_FATAL(key);
        check(&vectors[i], key, &tsig);
        tsig_key_free(key);
        tsig_clear(&tsig);
    }
}

static void check_client(const vector_t *vector, const tsig_key_t *key, tsig_t *tsig)
{
    CU_ASSERT(ask(tsig, key, vector->request));
    CU_ASSERT(verify_reply(tsig, vector->first, VECTOR_TIME));
    CU_ASSERT(verify_reply(tsig, vector->second, VECTOR_TIME));
    CU_ASSERT(verify_reply(tsig, VECTOR_REPLY, VECTOR_TIME));
    CU_ASSERT_EQUAL(judge(key, unit_hex(vector->request), VECTOR_TIME),
                    TSIG_OK); /* shares the key */
    CU_ASSERT(verify_reply(tsig, VECTOR_REPLY, VECTOR_TIME));
    CU_ASSERT_EQUAL(tsig->unsigned_count, 2);
    CU_ASSERT(verify_reply(tsig, vector->after_gap, VECTOR_TIME));
    CU_ASSERT_EQUAL(tsig->unsigned_count, 0);
}

static void client_agrees_with_dnspython(void)
{
    for_each_algorithm(check_client);
}

static void check_server(const vector_t *vector, const tsig_key_t *key, tsig_t *tsig)
{
    tsig_record_t record;
    CU_ASSERT_EQUAL(verify_request(tsig, key, unit_hex(vector->request), VECTOR_TIME, &record),
                    TSIG_OK);
    CU_ASSERT(answer(tsig, vector->first));
    CU_ASSERT(answer(tsig, vector->second));

    CU_ASSERT_EQUAL(verify_request(tsig, key, unit_hex(vector->truncated), VECTOR_TIME, &record),
                    TSIG_OK);
    CU_ASSERT(answer(tsig, vector->truncated_reply));
    CU_ASSERT_EQUAL(judge(key, unit_hex(vector->too_short), VECTOR_TIME), TSIG_MALFORMED);

    uint64_t later = VECTOR_TIME + TSIG_FUDGE + 1;
    CU_ASSERT_EQUAL(verify_request(tsig, key, unit_hex(vector->request), later, &record),
                    TSIG_BADTIME);
    buffer_t out = bytes_of(VECTOR_NOTAUTH);
    tsig_sign_error(tsig, &record, TSIG_BADTIME, &out, 0, later);
    CU_ASSERT(spells(&out, vector->badtime));
}

static void server_agrees_with_dnspython(void)
{
    for_each_algorithm(check_server);
}

static void check_bad_replies(const vector_t *vector, const tsig_key_t *key, tsig_t *tsig)
{
    ask(tsig, key, vector->request);
    CU_ASSERT(!verify_reply(tsig, VECTOR_REPLY, VECTOR_TIME) && strstr(fault.text, "no TSIG"));
    CU_ASSERT(!verify_reply(tsig, vector->second, VECTOR_TIME) && strstr(fault.text, "BADSIG"));
    CU_ASSERT(!verify_reply(tsig, vector->first, VECTOR_TIME + 301) &&
              strstr(fault.text, "BADTIME"));
    CU_ASSERT(!verify_reply(tsig, vector->badtime, VECTOR_TIME) && strstr(fault.text, "301 s"));

    CU_ASSERT(verify_reply(tsig, vector->first, VECTOR_TIME));
    CU_ASSERT(verify_reply(tsig, vector->second, VECTOR_TIME));
    CU_ASSERT(verify_reply(tsig, VECTOR_REPLY, VECTOR_TIME));
    CU_ASSERT_FALSE(verify_reply(tsig, vector->after_gap, VECTOR_TIME)); /* one went missing */

    ask(tsig, key, vector->request);
    CU_ASSERT(verify_reply(tsig, vector->first, VECTOR_TIME));
    size_t accepted = 0;
    while (accepted < 200 && verify_reply(tsig, VECTOR_REPLY, VECTOR_TIME)) {
        accepted++;
    }
    CU_ASSERT_EQUAL(accepted, 99);

    CU_ASSERT(ask(tsig, NULL, VECTOR_REQUEST));
    CU_ASSERT_FALSE(verify_reply(tsig, vector->first, VECTOR_TIME));
}

static void bad_replies_are_named(void)
{
    for_each_algorithm(check_bad_replies);
}

/* Only the ID, which a forwarder may change, and the case of the two names are free. */
static void check_tampering(const vector_t *vector, const tsig_key_t *key, tsig_t *tsig)
{
    (void)tsig;
    buffer_t wire = bytes_of(vector->request);
    size_t key_at = unit_hex(VECTOR_REQUEST).size;
    size_t algorithm_at = key_at + name_size(tsig_key_name(key)) + RECORD_FIXED_SIZE;
    size_t names_end = algorithm_at + name_size(tsig_key_algorithm(key));
    for (size_t at = 0; at < wire.size; at++) {
        bool in_name = (at >= key_at && at < algorithm_at - RECORD_FIXED_SIZE) ||
                       (at >= algorithm_at && at < names_end);
        for (unsigned bit = 1; bit < 0x100; bit *= 2) {
            bool is_free = at < 2 || (in_name && bit == 0x20 && wire.data[at] >= 'a');
            wire.data[at] ^= (uint8_t)bit;
            CU_ASSERT_EQUAL(judge(key, reader_of(wire.data, wire.size), VECTOR_TIME) == TSIG_OK,
                            is_free);
            wire.data[at] ^= (uint8_t)bit;
        }
    }
    buffer_free(&wire);
}

static void every_other_bit_is_protected(void)
{
    for_each_algorithm(check_tampering);
}

static void errors_come_in_the_order_key_mac_time(void)
{
    reader_t request = unit_hex(vectors[3].request);
    tsig_key_t *right = make_key("key", "HMAC-SHA256.", VECTOR_SECRET);
    tsig_key_t *other_secret = make_key("key", "hmac-sha256", "another");
    tsig_key_t *other_algorithm = make_key("key", "hmac-md5.SIG-ALG.reg.int", VECTOR_SECRET);
    tsig_key_t *same = make_key("KEY", "hmac-sha256", VECTOR_SECRET);
    CU_ASSERT_EQUAL(judge(NULL, request, 0), TSIG_BADKEY);
    CU_ASSERT_EQUAL(judge(other_algorithm, request, 0), TSIG_BADKEY);
    CU_ASSERT_EQUAL(judge(other_secret, request, 0), TSIG_BADSIG);
    CU_ASSERT_EQUAL(judge(right, request, VECTOR_TIME - 301), TSIG_BADTIME);
    CU_ASSERT_EQUAL(judge(right, request, VECTOR_TIME - 300), TSIG_OK);
    CU_ASSERT_EQUAL(judge(right, request, VECTOR_TIME + 300), TSIG_OK);
    CU_ASSERT(tsig_key_equal(right, same));
    CU_ASSERT(!tsig_key_equal(right, other_secret) && !tsig_key_equal(right, NULL));
    tsig_key_free(right);
    tsig_key_free(other_secret);
    tsig_key_free(other_algorithm);
    tsig_key_free(same);
}

static void bad_keys_are_refused(void)
{
    CU_ASSERT_PTR_NULL(make_key("key", "hmac-sha", "secret"));
    CU_ASSERT_PTR_NULL(make_key("key", "hmac-sha256.example", "secret"));
    CU_ASSERT_PTR_NULL(make_key("key", "hmac-sha256", ""));
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(client_agrees_with_dnspython),
    UNIT_TEST(server_agrees_with_dnspython),
    UNIT_TEST(bad_replies_are_named),
    UNIT_TEST(every_other_bit_is_protected),
    UNIT_TEST(errors_come_in_the_order_key_mac_time),
    UNIT_TEST(bad_keys_are_refused),
    {0},
};
