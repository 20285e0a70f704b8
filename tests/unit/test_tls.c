#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "tests/unit/rig.h"

/* A certificate with its key, in one PEM file that lives in memory. */
typedef struct {
    EVP_PKEY *key;
    X509 *certificate;
    char path[32];
    char pin[48];
} identity_t;

static rig_t rig;
static fault_t fault;
static identity_t authority, server, customer, impostor;

static void make_identity(identity_t *made, const char *name, const identity_t *issuer, int nid,
                          const char *extension_text)
{
    X509 *certificate = made->certificate = X509_new();
    made->key = EVP_EC_gen("P-256");
    X509_set_version(certificate, X509_VERSION_3);
    X509_gmtime_adj(X509_getm_notBefore(certificate), -3600);
    X509_gmtime_adj(X509_getm_notAfter(certificate), 3600);
    X509_NAME_add_entry_by_txt(X509_get_subject_name(certificate), "O", MBSTRING_ASC,
                               (const uint8_t *)name, -1, -1, 0);
    X509_set_issuer_name(certificate, X509_get_subject_name(issuer->certificate));
    X509_set_pubkey(certificate, made->key);
    X509_EXTENSION *extension = X509V3_EXT_conf_nid(NULL, NULL, nid, extension_text);
    X509_add_ext(certificate, extension, -1);
    X509_EXTENSION_free(extension);
    CU_ASSERT_FATAL(X509_sign(certificate, issuer->key, EVP_sha256()) > 0);

    int fd = memfd_create(name, MFD_CLOEXEC);
    snprintf(made->path, sizeof made->path, "/proc/self/fd/%d", fd);
    BIO *file = BIO_new_fd(fd, BIO_NOCLOSE);
    PEM_write_bio_X509(file, certificate);
    PEM_write_bio_PrivateKey(file, made->key, NULL, NULL, 0, NULL, NULL);
    BIO_free(file);

    uint8_t *info = NULL;
    uint8_t digest[SHA256_DIGEST_LENGTH];
    int size = i2d_PUBKEY(made->key, &info);
    EVP_EncodeBlock((uint8_t *)made->pin, SHA256(info, (size_t)size, digest), sizeof digest);
    OPENSSL_free(info);
}

static void serve_as(const identity_t *identity, const char *client_ca, bool https)
{
    tls_server_options_t options = {identity->path, identity->path, client_ca, https};
    tls_context_t *context = tls_server_create(&options, &fault);
    CU_ASSERT_PTR_NOT_NULL_FATAL(context);
    listener_set_tls(rig.listener, context);
    tls_context_free(context);
}

static void start(void)
{
    if (!authority.key) {
        const char *names = "DNS:ns.example,IP:127.0.0.1";
        make_identity(&authority, "authority", &authority, NID_basic_constraints, "CA:TRUE");
        make_identity(&server, "server", &authority, NID_subject_alt_name, names);
        make_identity(&customer, "customer", &authority, NID_subject_alt_name, "DNS:c.example");
        make_identity(&impostor, "impostor", &impostor, NID_subject_alt_name, names);
    }
    rig_open(&rig, "127.0.0.1");
    rig.remote.address = rig_free_address("127.0.0.1");
    CU_ASSERT_FATAL(listener_open(rig.listener, &rig.remote.address, true, &fault));
    serve_as(&server, NULL, false);
}

static void trust(tls_client_options_t options)
{
    tls_context_free(rig.remote.tls);
    rig.remote.tls = tls_client_create(&options, &fault);
    CU_ASSERT_PTR_NOT_NULL_FATAL(rig.remote.tls);
}

static bool succeeds(tls_client_options_t options)
{
    trust(options);
    rig_fetch_t fetch = rig_fetch(&rig, QUERY_AXFR);
    fault = fetch.cause;
    return fetch.result.progress.state == TRANSFER_COMPLETE &&
           fetch.records == rig.pages * RIG_PAGE_RECORDS && rig.last_transport == TRANSPORT_TLS;
}

static bool fails(tls_client_options_t options, const char *cause)
{
    size_t before = rig.requests;
    return !succeeds(options) && strstr(fault.text, cause) && rig.requests == before;
}

static void the_server_is_checked_by_ca_and_name(void)
{
    start();
    CU_ASSERT(succeeds((tls_client_options_t){.ca = authority.path, .name = "ns.example."}));
    CU_ASSERT(succeeds((tls_client_options_t){.ca = authority.path}));
    CU_ASSERT(fails((tls_client_options_t){.ca = authority.path, .name = "x.example"}, "mismatch"));
    CU_ASSERT(fails((tls_client_options_t){.name = "ns.example"}, "not accepted"));
    serve_as(&customer, NULL, false);
    CU_ASSERT(fails((tls_client_options_t){.ca = authority.path}, "mismatch"));
    serve_as(&impostor, NULL, false);
    CU_ASSERT(
        fails((tls_client_options_t){.ca = authority.path, .name = "ns.example"}, "not accepted"));
    rig_close(&rig);
}

static void the_server_is_checked_by_pin(void)
{
    start();
    const char *pins[] = {impostor.pin, authority.pin, server.pin};
    CU_ASSERT(succeeds((tls_client_options_t){.pins = pins, .pin_count = 3}));
    CU_ASSERT(fails((tls_client_options_t){.pins = pins, .pin_count = 2}, "pin"));
    CU_ASSERT(succeeds((tls_client_options_t){.ca = authority.path, .pins = pins, .pin_count = 2}));
    CU_ASSERT(
        fails((tls_client_options_t){.ca = authority.path, .pins = pins, .pin_count = 1}, "pin"));
    serve_as(&impostor, NULL, false);
    CU_ASSERT(succeeds((tls_client_options_t){.pins = pins, .pin_count = 1}));
    CU_ASSERT(fails((tls_client_options_t){.ca = authority.path, .pins = pins, .pin_count = 1},
                    "not accepted"));
    rig_close(&rig);
}

static void clients_can_be_made_to_show_a_certificate(void)
{
    start();
    serve_as(&server, authority.path, false);
    tls_client_options_t options = {.ca = authority.path};
    CU_ASSERT(fails(options, "TLS"));
    CU_ASSERT_EQUAL(rig.problem_kind, PROBLEM_TLS);
    options.certificate = options.key = impostor.path;
    CU_ASSERT(fails(options, "TLS"));
    options.certificate = options.key = customer.path;
    CU_ASSERT(succeeds(options));
    rig_close(&rig);
}

static void there_is_no_fall_back(void)
{
    start();
    CU_ASSERT_EQUAL(rig_fetch(&rig, QUERY_SOA).result.progress.state, TRANSFER_FAILED);
    CU_ASSERT(rig.problems == 1 && rig.problem_kind == PROBLEM_TLS);
    serve_as(&server, NULL, true);
    CU_ASSERT(fails((tls_client_options_t){.ca = authority.path}, "ALPN"));
    rig.remote.address = rig_free_address("127.0.0.1");
    CU_ASSERT(listener_open(rig.listener, &rig.remote.address, false, &fault));
    rig.client_limits.idle_seconds = 1;
    rig_apply_limits(&rig);
    CU_ASSERT(fails((tls_client_options_t){.ca = authority.path}, "cannot connect"));
    CU_ASSERT_EQUAL(rig.requests, 0);
    rig_close(&rig);
}

static void a_blocked_transfer_survives_a_new_certificate(void)
{
    start();
    trust((tls_client_options_t){.ca = authority.path});
    rig.pages = 1500;
    rig_fetch_t fetch = {.pause_at = 1};
    rig_start(&rig, &fetch, QUERY_AXFR, "z", false);
    RIG_WAIT(&rig, fetch.records);
    for (size_t made = 0; made != rig.pages_made;) {
        made = rig.pages_made;
        rig_settle(&rig);
    }
    serve_as(&impostor, NULL, false);
    fetch_resume(fetch.fetch);
    RIG_WAIT(&rig, fetch.done);
    CU_ASSERT_STRING_EQUAL(fetch.cause.text, "");
    CU_ASSERT_EQUAL(fetch.records, rig.pages * RIG_PAGE_RECORDS);
    rig_close(&rig);
}

static void count_acknowledged(void *context, const notify_result_t *result)
{
    *(size_t *)context += !result->cause;
}

static void notify_goes_over_tls(void)
{
    start();
    trust((tls_client_options_t){.ca = authority.path});
    size_t acknowledged = 0;
    notifier_t *notifier = notifier_create(rig.base, rig.client, count_acknowledged, &acknowledged);
    record_t soas[] = {rig_soa(unit_name("z"), 1), rig_soa(unit_name("hold"), 1)};
    notifier_send(notifier, &rig.remote, &soas[0]);
    notifier_send(notifier, &rig.remote, &soas[1]);
    RIG_WAIT(&rig, acknowledged && rig.held_count);
    CU_ASSERT(rig.held[0]->transport == TRANSPORT_TLS &&
              rig.held[0]->message.opcode == OPCODE_NOTIFY);
    notifier_free(notifier);
    rig_close(&rig);
}

static void bad_settings_are_explained(void)
{
    start();
    const char *pin = "c2hvcnQ=";
    const struct {
        tls_client_options_t options;
        const char *cause;
    } cases[] = {
        {{0}, "ca, name or pin"},
        {{.pins = &pin, .pin_count = 1}, "44 characters"},
        {{.ca = "/nonexistent/ca.pem"}, "No such file"},
        {{.ca = authority.path, .certificate = customer.path}, "both"},
        {{.ca = authority.path, .certificate = customer.path, .key = server.path}, "mismatch"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CU_ASSERT(!tls_client_create(&cases[i].options, &fault) &&
                  strstr(fault.text, cases[i].cause));
    }
    rig_close(&rig);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(the_server_is_checked_by_ca_and_name),
    UNIT_TEST(the_server_is_checked_by_pin),
    UNIT_TEST(clients_can_be_made_to_show_a_certificate),
    UNIT_TEST(there_is_no_fall_back),
    UNIT_TEST(a_blocked_transfer_survives_a_new_certificate),
    UNIT_TEST(notify_goes_over_tls),
    UNIT_TEST(bad_settings_are_explained),
    {0},
};
