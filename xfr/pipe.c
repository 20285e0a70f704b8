#include "xfr/pipe.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <unistd.h>

#include "xfr/system.h"

static bool set_up(pipe_t *pipe, int fd, const tls_context_t *tls, const address_t *server,
                   fault_t *fault)
{
    *pipe = (pipe_t){.fd = fd, .tls = tls_context_retain(tls), .connecting = server != NULL};
    socket_try_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    if (!tls) {
        return true;
    }
    pipe->session = tls_session_create(tls, server);
    if (!pipe->session || !SSL_set_fd(pipe->session, fd)) {
        pipe_close(pipe);
        return fault_set(fault, "TLS: cannot start a session");
    }
    return true;
}

bool pipe_connect(pipe_t *pipe, const address_t *server, const address_t *source,
                  const tls_context_t *tls, fault_t *fault)
{
    int fd = socket_open_from(source, server, SOCK_STREAM, fault);
    if (fd < 0) {
        return false;
    }
    if (connect(fd, &server->any, address_size(server)) != 0 && errno != EINPROGRESS) {
        fault_format(fault, "%s", strerror(errno));
        close(fd);
        return false;
    }
    return set_up(pipe, fd, tls, server, fault);
}

bool pipe_adopt(pipe_t *pipe, int fd, const tls_context_t *tls, fault_t *fault)
{
    return set_up(pipe, fd, tls, NULL, fault);
}

void pipe_close(pipe_t *pipe)
{
    if (pipe->secured) {
        SSL_shutdown(pipe->session);
        ERR_clear_error();
    }
    SSL_free(pipe->session);
    tls_context_free(pipe->tls);
    close(pipe->fd);
    *pipe = (pipe_t){.fd = -1};
}

static pipe_status_t socket_status(pipe_status_t if_blocked, fault_t *fault)
{
    if (errno == EAGAIN || errno == EINTR) {
        return if_blocked;
    }
    fault_format(fault, "the connection was closed (%s)", errno ? strerror(errno) : "by the peer");
    return PIPE_FAILED;
}

/* OpenSSL's verdict on a call is right only if no older error is lying about. */
static void clear_errors(void)
{
    ERR_clear_error();
    errno = 0;
}

static pipe_status_t session_status(pipe_t *pipe, int result, fault_t *fault)
{
    switch (SSL_get_error(pipe->session, result)) {
    case SSL_ERROR_WANT_READ:
        return PIPE_WANTS_READ;
    case SSL_ERROR_WANT_WRITE:
        return PIPE_WANTS_WRITE;
    case SSL_ERROR_ZERO_RETURN:
        return PIPE_ENDED;
    case SSL_ERROR_SYSCALL:
        fault_format(fault, "TLS: the connection was closed (%s)",
                     errno ? strerror(errno) : "by the peer");
        break;
    default:
        tls_session_explain(pipe->session, fault);
    }
    pipe->secured = false;
    return PIPE_FAILED;
}

pipe_status_t pipe_establish(pipe_t *pipe, fault_t *fault)
{
    if (pipe->connecting) {
        int error = 0;
        socklen_t size = sizeof error;
        if (getsockopt(pipe->fd, SOL_SOCKET, SO_ERROR, &error, &size) != 0 || error) {
            fault_format(fault, "%s", strerror(error ? error : errno));
            return PIPE_FAILED;
        }
        pipe->connecting = false;
    }
    if (!pipe->session) {
        return PIPE_DONE;
    }
    clear_errors();
    int result = SSL_do_handshake(pipe->session);
    if (result == 1) {
        pipe->secured = true;
        return tls_session_check_alpn(pipe->session, fault) ? PIPE_DONE : PIPE_FAILED;
    }
    pipe_status_t status = session_status(pipe, result, fault);
    if (status == PIPE_ENDED) {
        fault_format(fault, "TLS: the peer closed the connection during the handshake");
        return PIPE_FAILED;
    }
    return status;
}

pipe_status_t pipe_read(pipe_t *pipe, uint8_t *to, size_t wanted, size_t *count, fault_t *fault)
{
    if (!pipe->session) {
        ssize_t size = recv(pipe->fd, to, wanted, 0);
        if (size < 0) {
            return socket_status(PIPE_WANTS_READ, fault);
        }
        *count += (size_t)size;
        return size ? PIPE_DONE : PIPE_ENDED;
    }
    clear_errors();
    for (size_t at = 0; at < wanted;) {
        int size = SSL_read(pipe->session, to + at, PIPE_READ_SLACK);
        if (size <= 0) {
            return session_status(pipe, size, fault);
        }
        at += (size_t)size;
        *count += (size_t)size;
    }
    return PIPE_DONE;
}

pipe_status_t pipe_write(pipe_t *pipe, const uint8_t *from, size_t size, size_t *count,
                         fault_t *fault)
{
    if (!pipe->session) {
        ssize_t sent = send(pipe->fd, from, size, MSG_NOSIGNAL);
        if (sent < 0) {
            return socket_status(PIPE_WANTS_WRITE, fault);
        }
        *count += (size_t)sent;
        return (size_t)sent == size ? PIPE_DONE : PIPE_WANTS_WRITE;
    }
    clear_errors();
    for (size_t at = 0, sent = 0; at < size; at += sent) {
        if (!SSL_write_ex(pipe->session, from + at, size - at, &sent)) {
            pipe_status_t status = session_status(pipe, 0, fault);
            if (status == PIPE_WANTS_WRITE || status == PIPE_FAILED) {
                return status;
            }
            fault_format(fault, "TLS: the connection was closed (by the peer)");
            return PIPE_FAILED;
        }
        *count += sent;
    }
    return PIPE_DONE;
}
