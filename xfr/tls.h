/* TLS contexts for zone transfer (RFC 9103): TLS 1.3 only, with ALPN "dot" required of both ends.
 * Contexts are counted references. A program that uses TLS must ignore SIGPIPE. */
#pragma once

#include <openssl/types.h>

#include "xfr/address.h"

typedef struct tls_context tls_context_t;

/* Files are PEM. At least one of `ca`, `name` and `pins` is needed; the rest may be NULL.
 * The chain is checked against `ca`, or against the system's CAs if there is neither `ca` nor a
 * pin; the certificate must then be for `name` or, without one, for the address connected to.
 * A pin must match the server's own key, or with `ca` any key in its chain. */
typedef struct {
    const char *ca;
    const char *name;
    const char *const *pins; /* base64 of the SHA-256 of a SubjectPublicKeyInfo */
    size_t pin_count;
    const char *certificate; /* ours, with `key`, for servers that ask for one */
    const char *key;
} tls_client_options_t;

typedef struct {
    const char *certificate;
    const char *key;
    const char *ca; /* if not NULL, clients must show a certificate that it issued */
    bool https;     /* for HTTP: no ALPN, and TLS 1.2 is accepted too */
} tls_server_options_t;

tls_context_t *tls_client_create(const tls_client_options_t *options, fault_t *fault);
tls_context_t *tls_server_create(const tls_server_options_t *options, fault_t *fault);
/* Another reference to the same context. Both accept NULL. */
tls_context_t *tls_context_retain(const tls_context_t *context);
void tls_context_free(tls_context_t *context);

/* Returned by value, like name_text_t. */
typedef struct {
    char text[45];
} tls_pin_text_t;

/* The pin by which a client can know a server that has this context. */
tls_pin_text_t tls_server_pin(const tls_context_t *context);

/* A new session with no socket yet, for SSL_free; NULL if OpenSSL fails. A client passes the
 * address it connects to, and keeps the context until the handshake ends. A server passes NULL,
 * and its session may outlive the context. */
SSL *tls_session_create(const tls_context_t *context, const address_t *server);
/* After the handshake: fails unless "dot" was agreed. */
bool tls_session_check_alpn(const SSL *session, fault_t *fault);
/* Says why the last call on the session failed with SSL_ERROR_SSL. */
void tls_session_explain(const SSL *session, fault_t *fault);
