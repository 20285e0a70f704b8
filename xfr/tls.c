#include "xfr/tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "xfr/wire/bytes.h"
#include "xfr/wire/memory.h"

enum {
    PIN_SIZE = SHA256_DIGEST_LENGTH,
    PIN_TEXT_SIZE = 44,
};

static const uint8_t alpn_dot[] = {3, 'd', 'o', 't'};

struct tls_context {
    atomic_size_t references;
    SSL_CTX *ssl;
    char *name;        /* that a server's certificate must bear, or NULL */
    bool checks_chain; /* false for a client that goes by pins alone */
    buffer_t pins;     /* PIN_SIZE bytes each */
};

/* The first error in OpenSSL's queue is the cause; the others say where it was noticed. */
static const char *take_error(void)
{
    unsigned long code = ERR_get_error();
    ERR_clear_error();
    const char *reason =
        ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
    return reason ? reason : "unknown error";
}

/* Without this OpenSSL would prompt on the terminal. */
static int refuse_passphrase(char *passphrase, int size, int writing, void *context)
{
    (void)writing;
    (void)context;
    memset(passphrase, 0, (size_t)size);
    return -1;
}

static tls_context_t *create(const SSL_METHOD *method, int lowest_version, fault_t *fault)
{
    SSL_CTX *ssl = SSL_CTX_new(method);
    if (!ssl || !SSL_CTX_set_min_proto_version(ssl, lowest_version)) {
        fault_format(fault, "cannot set up TLS: %s", take_error());
        SSL_CTX_free(ssl);
        return NULL;
    }
    /* A transfer is judged by its closing SOA, so a missing close_notify hides nothing. */
    SSL_CTX_set_options(ssl,
                        SSL_OP_IGNORE_UNEXPECTED_EOF | SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
    SSL_CTX_set_mode(ssl, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                              SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_session_cache_mode(ssl, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_num_tickets(ssl, 0);
    SSL_CTX_set_default_passwd_cb(ssl, refuse_passphrase);
    tls_context_t *context = must_alloc(sizeof *context);
    atomic_init(&context->references, 1);
    context->ssl = ssl;
    return context;
}

static bool load_identity(SSL_CTX *ssl, const char *certificate, const char *key, fault_t *fault)
{
    if (!certificate || !key) {
        return fault_set(fault, "TLS needs both a certificate and its key");
    }
    if (SSL_CTX_use_certificate_chain_file(ssl, certificate) != 1) {
        return fault_set(fault, "cannot read a PEM certificate from %.300s: %s", certificate,
                         take_error());
    }
    if (SSL_CTX_use_PrivateKey_file(ssl, key, SSL_FILETYPE_PEM) != 1 ||
        SSL_CTX_check_private_key(ssl) != 1) {
        return fault_set(fault,
                         "cannot use %.300s as the certificate's key (PEM, no passphrase): %s", key,
                         take_error());
    }
    return true;
}

static bool load_authorities(SSL_CTX *ssl, const char *ca, fault_t *fault)
{
    if ((ca ? SSL_CTX_load_verify_file(ssl, ca) : SSL_CTX_set_default_verify_paths(ssl)) != 1) {
        return fault_set(fault, "cannot read CA certificates from %.300s: %s",
                         ca ? ca : "the system's store", take_error());
    }
    /* What the operator names is trusted, be it a root or not. */
    X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(ssl), X509_V_FLAG_PARTIAL_CHAIN);
    return true;
}

static bool add_pin(tls_context_t *context, const char *text, fault_t *fault)
{
    uint8_t pin[PIN_SIZE + 1];
    if (strlen(text) != PIN_TEXT_SIZE || strcspn(text, "=") != PIN_TEXT_SIZE - 1 ||
        EVP_DecodeBlock(pin, (const uint8_t *)text, PIN_TEXT_SIZE) != sizeof pin) {
        return fault_set(fault, "a pin is the SHA-256 of a public key in base64: 44 characters "
                                "that end in \"=\"");
    }
    buffer_put(&context->pins, pin, PIN_SIZE);
    return true;
}

static bool digest_key(const X509 *certificate, uint8_t digest[PIN_SIZE])
{
    uint8_t *info = NULL;
    int size = i2d_X509_PUBKEY(X509_get_X509_PUBKEY(certificate), &info);
    bool hashed = size > 0 && EVP_Digest(info, (size_t)size, digest, NULL, EVP_sha256(), NULL);
    OPENSSL_free(info);
    return hashed;
}

tls_pin_text_t tls_server_pin(const tls_context_t *context)
{
    tls_pin_text_t pin = {""};
    uint8_t digest[PIN_SIZE];
    if (digest_key(SSL_CTX_get0_certificate(context->ssl), digest)) {
        EVP_EncodeBlock((uint8_t *)pin.text, digest, PIN_SIZE);
    }
    return pin;
}

static bool is_pinned(const tls_context_t *context, const X509 *certificate)
{
    uint8_t digest[PIN_SIZE];
    bool hashed = digest_key(certificate, digest);
    for (size_t at = 0; hashed && at < context->pins.size; at += PIN_SIZE) {
        if (memcmp(context->pins.data + at, digest, PIN_SIZE) == 0) {
            return true;
        }
    }
    return false;
}

static int verify_server(X509_STORE_CTX *store, void *argument)
{
    const tls_context_t *context = argument;
    if (context->checks_chain && X509_verify_cert(store) != 1) {
        return 0;
    }
    bool accepted = context->pins.size == 0 || is_pinned(context, X509_STORE_CTX_get0_cert(store));
    if (context->checks_chain) {
        STACK_OF(X509) *chain = X509_STORE_CTX_get0_chain(store);
        for (int i = 1; !accepted && i < sk_X509_num(chain); i++) {
            accepted = is_pinned(context, sk_X509_value(chain, i));
        }
    }
    X509_STORE_CTX_set_error(store, accepted ? X509_V_OK : X509_V_ERR_APPLICATION_VERIFICATION);
    return accepted;
}

static bool set_up_client(tls_context_t *context, const tls_client_options_t *options,
                          fault_t *fault)
{
    if (!options->ca && !options->name && !options->pin_count) {
        return fault_set(fault, "TLS needs a way to check the server: give ca, name or pin");
    }
    if (options->name && (!*options->name || *options->name == '.')) {
        return fault_set(fault, "the TLS name must be a host name");
    }
    for (size_t i = 0; i < options->pin_count; i++) {
        if (!add_pin(context, options->pins[i], fault)) {
            return false;
        }
    }
    if (options->name) {
        context->name = must_copy_text(options->name);
        char *last = context->name + strlen(context->name) - 1;
        if (*last == '.') {
            *last = '\0';
        }
    }
    context->checks_chain = options->ca || !options->pin_count;
    SSL_CTX_set_verify(context->ssl, SSL_VERIFY_PEER, NULL);
    SSL_CTX_set_cert_verify_callback(context->ssl, verify_server, context);
    SSL_CTX_set_alpn_protos(context->ssl, alpn_dot, sizeof alpn_dot);
    return (!context->checks_chain || load_authorities(context->ssl, options->ca, fault)) &&
           ((!options->certificate && !options->key) ||
            load_identity(context->ssl, options->certificate, options->key, fault));
}

tls_context_t *tls_client_create(const tls_client_options_t *options, fault_t *fault)
{
    tls_context_t *context = create(TLS_client_method(), TLS1_3_VERSION, fault);
    if (context && !set_up_client(context, options, fault)) {
        tls_context_free(context);
        return NULL;
    }
    return context;
}

static int select_dot(SSL *session, const uint8_t **chosen, uint8_t *chosen_size,
                      const uint8_t *offered, unsigned offered_size, void *argument)
{
    (void)session;
    (void)argument;
    for (reader_t reader = reader_of(offered, offered_size); reader_left(&reader);) {
        *chosen_size = reader_u8(&reader);
        *chosen = reader_bytes(&reader, *chosen_size);
        if (*chosen && bytes_compare(*chosen, *chosen_size, alpn_dot + 1, *alpn_dot) == 0) {
            return SSL_TLSEXT_ERR_OK;
        }
    }
    return SSL_TLSEXT_ERR_ALERT_FATAL;
}

tls_context_t *tls_server_create(const tls_server_options_t *options, fault_t *fault)
{
    tls_context_t *context =
        create(TLS_server_method(), options->https ? TLS1_2_VERSION : TLS1_3_VERSION, fault);
    if (!context) {
        return NULL;
    }
    if (!load_identity(context->ssl, options->certificate, options->key, fault) ||
        (options->ca && !load_authorities(context->ssl, options->ca, fault))) {
        tls_context_free(context);
        return NULL;
    }
    if (options->ca) {
        SSL_CTX_set_verify(context->ssl, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    }
    if (!options->https) {
        SSL_CTX_set_alpn_select_cb(context->ssl, select_dot, NULL);
    }
    return context;
}

tls_context_t *tls_context_retain(const tls_context_t *context)
{
    tls_context_t *shared = (tls_context_t *)context;
    if (shared) {
        atomic_fetch_add(&shared->references, 1);
    }
    return shared;
}

void tls_context_free(tls_context_t *context)
{
    if (context && atomic_fetch_sub(&context->references, 1) == 1) {
        SSL_CTX_free(context->ssl);
        buffer_free(&context->pins);
        free(context->name);
        free(context);
    }
}

static bool expect_server(SSL *session, const tls_context_t *context, const address_t *server)
{
    X509_VERIFY_PARAM *expected = SSL_get0_param(session);
    if (!context->name) {
        address_text_t host = address_host_text(server);
        host.text[strcspn(host.text, "%")] = '\0';
        return X509_VERIFY_PARAM_set1_ip_asc(expected, host.text);
    }
    SSL_set_hostflags(session, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    return X509_VERIFY_PARAM_set1_ip_asc(expected, context->name) ||
           (SSL_set1_host(session, context->name) &&
            SSL_set_tlsext_host_name(session, context->name));
}

SSL *tls_session_create(const tls_context_t *context, const address_t *server)
{
    SSL *session = SSL_new(context->ssl);
    if (!session || (server && !expect_server(session, context, server))) {
        SSL_free(session);
        session = NULL;
    } else if (server) {
        SSL_set_connect_state(session);
    } else {
        SSL_set_accept_state(session);
    }
    ERR_clear_error();
    return session;
}

bool tls_session_check_alpn(const SSL *session, fault_t *fault)
{
    const uint8_t *agreed = NULL;
    unsigned size = 0;
    SSL_get0_alpn_selected(session, &agreed, &size);
    return bytes_compare(agreed, size, alpn_dot + 1, *alpn_dot) == 0 ||
           fault_set(fault, "TLS: the peer did not agree on ALPN \"dot\", as RFC 9103 requires");
}

void tls_session_explain(const SSL *session, fault_t *fault)
{
    const char *reason = take_error();
    long verdict = SSL_get_verify_result(session);
    if (verdict == X509_V_ERR_APPLICATION_VERIFICATION) {
        fault_format(fault, "TLS: the key in the peer's certificate matches no configured pin");
    } else if (verdict != X509_V_OK) {
        fault_format(fault, "TLS: the peer's certificate was not accepted: %s",
                     X509_verify_cert_error_string(verdict));
    } else {
        fault_format(fault, "TLS: %s", reason);
    }
}
