#include "tests/bench/tool/tool.h"

#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "xfr/wire/memory.h"

static const struct {
    const char *name;
    void (*run)(arguments_t arguments);
} commands[] = {
    {"primary", run_primary}, {"wait", run_wait},     {"change", run_change},
    {"storm", run_storm},     {"axfr", run_axfr},     {"verify", run_verify},
    {"stall", run_stall},     {"update", run_update}, {"probe", run_probe},
};

uint32_t argument(arguments_t arguments, const char *name)
{
    size_t size = strlen(name);
    for (; *arguments; arguments++) {
        if (strncmp(*arguments, name, size) == 0 && (*arguments)[size] == '=') {
            char *end = NULL;
            unsigned long value = strtoul(*arguments + size + 1, &end, 10);
            if (*end || value > UINT32_MAX) {
                die("%s: not a number", *arguments);
            }
            return (uint32_t)value;
        }
    }
    return 0;
}

void die(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    vfprintf(stderr, format, values);
    va_end(values);
    fputc('\n', stderr);
    _exit(1);
}

double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

bool readable_within(int descriptor, double seconds)
{
    long long nanoseconds = seconds > 0 ? (long long)(seconds * 1e9) : 0;
    struct timespec span = {nanoseconds / 1000000000, nanoseconds % 1000000000};
    return ppoll(&(struct pollfd){.fd = descriptor, .events = POLLIN}, 1, &span, NULL) > 0;
}

void pause_for(double seconds)
{
    readable_within(-1, seconds);
}

int main(int argc, char **argv)
{
    signal(SIGPIPE, SIG_IGN);
    setvbuf(stdout, NULL, _IOLBF, 0);
    for (size_t i = 0; argc > 1 && i < COUNT_OF(commands); i++) {
        if (strcmp(argv[1], commands[i].name) == 0) {
            commands[i].run(argv + 2);
            /* The primary's threads may still be in OpenSSL, so skip its clean-up at exit. */
            _exit(0);
        }
    }
    die("Usage: bench-tool COMMAND NAME=NUMBER...; `make bench` drives it");
}
