#include "combiner/log.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "combiner/clock.h"

enum {
    FLUSH_BYTES = 32 * 1024,
    DETAIL_BYTES = 2048,
    STRANGER_BURST = 50,
    STRANGERS_A_SECOND = 2,
};

static void put_text(buffer_t *out, const char *text)
{
    buffer_put(out, text, strlen(text));
}

static bool is_plain(uint8_t byte)
{
    return byte > ' ' && byte <= '~' && byte != '"' && byte != '\\' && byte != '=';
}

static void put_field(buffer_t *out, const char *key, const char *value)
{
    put_text(out, key);
    size_t plain = 0;
    while (is_plain((uint8_t)value[plain])) {
        plain++;
    }
    if (plain && !value[plain]) {
        buffer_put(out, value, plain);
        return;
    }
    buffer_put_u8(out, '"');
    for (const uint8_t *at = (const uint8_t *)value; *at; at++) {
        if (*at < ' ' || *at > '~') {
            buffer_printf(out, "\\x%02x", *at);
            continue;
        }
        if (*at == '"' || *at == '\\') {
            buffer_put_u8(out, '\\');
        }
        buffer_put_u8(out, *at);
    }
    buffer_put_u8(out, '"');
}

static void put_name(buffer_t *out, const char *key, const uint8_t *name)
{
    if (name) {
        put_field(out, key, name_text(name).text);
    }
}

static void put_serial(buffer_t *out, const char *key, const uint32_t *serial)
{
    if (serial) {
        char digits[12];
        snprintf(digits, sizeof digits, "%" PRIu32, *serial);
        put_field(out, key, digits);
    }
}

static void tick(log_t *log)
{
    uint64_t now = clock_seconds();
    if (now == log->second) {
        return;
    }
    uint64_t earned = (now - log->second) * STRANGERS_A_SECOND;
    log->strangers = earned < log->strangers ? log->strangers - (unsigned)earned : 0;
    log->second = now;
    struct tm parts;
    gmtime_r(&(time_t){(time_t)now}, &parts);
    strftime(log->stamp, sizeof log->stamp, "%Y-%m-%dT%H:%M:%SZ", &parts);
}

static bool admits(log_t *log, const log_event_t *event)
{
    if (event->level < log->level) {
        return false;
    }
    tick(log);
    if (!event->from_stranger) {
        return true;
    }
    if (log->strangers >= STRANGER_BURST) {
        log->suppressed++;
        return false;
    }
    log->strangers++;
    return true;
}

static void write_line(log_t *log, const log_event_t *event, const char *detail)
{
    static const char *const levels[] = {" debug", " info", " warning", " error"};
    buffer_t *out = &log->pending;
    put_text(out, log->stamp);
    put_text(out, levels[event->level]);
    put_name(out, " zone=", event->zone);
    put_field(out, " op=", event->op);
    if (event->peer && address_is_set(event->peer)) {
        put_field(out, " peer=", address_text(event->peer).text);
    }
    if (event->tls) {
        put_text(out, " transport=tls");
    }
    put_name(out, " key=", event->key);
    put_name(out, " provider=", event->provider);
    put_serial(out, " from=", event->from);
    put_serial(out, " to=", event->to);
    put_serial(out, " serial=", event->serial);
    put_field(out, " outcome=", event->outcome);
    if (detail && *detail) {
        put_field(out, " detail=", detail);
    }
    if (event->from_stranger && log->suppressed) {
        buffer_printf(out, " suppressed=%" PRIu64, log->suppressed);
        log->suppressed = 0;
    }
    buffer_put_u8(out, '\n');
    if (out->size >= FLUSH_BYTES) {
        log_flush(log);
    }
}

void log_event(log_t *log, const log_event_t *event)
{
    if (admits(log, event)) {
        write_line(log, event, NULL);
    }
}

void log_detail(log_t *log, const log_event_t *event, const char *format, ...)
{
    if (admits(log, event)) {
        char detail[DETAIL_BYTES];
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(detail, sizeof detail, format, arguments);
        va_end(arguments);
        write_line(log, event, detail);
    }
}

void log_flush(log_t *log)
{
    if (!log->pending.size) {
        return;
    }
    log->outlet = log->outlet ? log->outlet : log_outlet_open(log->fd);
    size_t dropped = log_outlet_put(log->outlet, &log->pending);
    log->pending.size = 0;
    if (dropped) {
        log_detail(log, &(log_event_t){CONFIG_LOG_ERROR, .op = "log", .outcome = "failed"},
                   "%zu lines were dropped, as standard error did not take them", dropped);
    }
}

void log_close(log_t *log)
{
    log_flush(log);
    log_outlet_close(log->outlet);
    log->outlet = NULL;
    buffer_free(&log->pending);
}
