/* HTTP/1.0, so that the answer is simply all that comes until the connection ends. evhttp's client
 * cannot use a Unix socket. */
#include "combiner/control/client.h"

#include <errno.h>
#include <event2/http.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "combiner/control/socket.h"

enum {
    PATIENCE_SECONDS = 60,
    HEADER_LINE_MAX = 512,
};

/* A daemon that stops reading has an answer for us, or none: either shows when we read. */
static void send_all(int fd, const buffer_t *bytes)
{
    for (size_t done = 0; done < bytes->size;) {
        ssize_t sent = send(fd, bytes->data + done, bytes->size - done, MSG_NOSIGNAL);
        if (sent < 0 && errno != EINTR) {
            return;
        }
        done += sent > 0 ? (size_t)sent : 0;
    }
}

static bool read_head(control_reply_t *reply, fault_t *fault)
{
    char line[HEADER_LINE_MAX];
    errno = 0;
    for (bool first = true; fgets(line, sizeof line, reply->body); first = false) {
        if (first && strchr(line, ' ')) {
            reply->status = (int)strtol(strchr(line, ' '), NULL, 10);
        } else if (strcmp(line, "\r\n") == 0) {
            return true;
        }
    }
    if (errno == EAGAIN) {
        return fault_set(fault, "the daemon has not answered in %d seconds", PATIENCE_SECONDS);
    }
    return fault_set(fault, "the daemon hung up without an answer; its log tells what was done");
}

bool control_request(control_reply_t *reply, const char *storage, const char *method,
                     const char *path, json_t *body, bool patient, fault_t *fault)
{
    *reply = (control_reply_t){0};
    buffer_t text = {0};
    if (body) {
        buffer_put_json(&text, body);
    }
    int fd = control_socket_connect(storage, &reply->absent, fault);
    if (fd >= 0) {
        struct timeval patience = {.tv_sec = patient ? 0 : PATIENCE_SECONDS};
        setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
        buffer_t request = {0};
        buffer_printf(&request, "%s %s HTTP/1.0\r\nContent-Length: %zu\r\n\r\n", method, path,
                      text.size);
        buffer_put(&request, text.data, text.size);
        send_all(fd, &request);
        buffer_free(&request);
        if (!(reply->body = fdopen(fd, "r"))) {
            fault_format(fault, "cannot read from the daemon: %s", strerror(errno));
            close(fd);
        }
    }
    buffer_free(&text);
    return reply->body && read_head(reply, fault);
}

void control_reply_close(control_reply_t *reply)
{
    if (reply->body) {
        fclose(reply->body);
        reply->body = NULL;
    }
}

static size_t read_piece(void *to, size_t size, void *from)
{
    return fread(to, 1, size, from);
}

bool control_reply_json(control_reply_t *reply, json_t **answer, fault_t *fault)
{
    *answer = json_load_callback(read_piece, reply->body, 0, NULL);
    if (member_text(*answer, "error")) {
        return fault_set(fault, "%s", member_text(*answer, "error"));
    }
    if (reply->status == HTTP_ENTITYTOOLARGE) {
        return fault_set(fault, "the request is larger than the daemon's limits.http-body");
    }
    if (reply->status >= HTTP_BADREQUEST) {
        return fault_set(fault, "the daemon answered with status %d", reply->status);
    }
    return *answer || fault_set(fault, "the daemon's answer was cut short");
}

void buffer_put_url_text(buffer_t *out, const char *text)
{
    char *encoded = evhttp_encode_uri(text);
    buffer_printf(out, "%s", encoded);
    free(encoded);
}
