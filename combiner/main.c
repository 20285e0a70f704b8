#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "combiner/commands/command.h"
#include "combiner/version.h"

/* Each is defined under commands/. */
/* clang-format off */
#define COMMANDS(X) \
    X(init) X(serve) X(check) X(hsync) X(zone) X(replay) X(audit) \
    X(status) X(contributions) X(preview) X(dump) \
    X(contribute) X(withdraw) X(refresh) X(retransfer) X(notify) X(approve) X(reload) X(purge) \
    X(backup) X(restore)
/* clang-format on */

#define DECLARE(name) extern const command_t command_##name;
#define ADDRESS(name) &command_##name,
COMMANDS(DECLARE)
static const command_t *const commands[] = {COMMANDS(ADDRESS) NULL};

static void print_usage(FILE *to)
{
    fputs("Usage: dns-combiner COMMAND [OPTIONS] [ARGUMENTS]\n\n"
          "Merges what DNS providers contribute into an owner's zone, on its way to a signer.\n\n"
          "Commands:\n",
          to);
    for (const command_t *const *command = commands; *command; command++) {
        fprintf(to, "  %-14s %s\n", (*command)->name, (*command)->summary);
    }
    fputs("\nEach command has --help. --version prints the version.\n", to);
}

int main(int argc, char **argv)
{
    if (argc < 2) {
        print_usage(stderr);
        return EXIT_USAGE;
    }
    const char *name = argv[1];
    if (strcmp(name, "--help") == 0 || strcmp(name, "-h") == 0 || strcmp(name, "help") == 0) {
        print_usage(stdout);
        return EXIT_OK;
    }
    if (strcmp(name, "--version") == 0) {
        puts("dns-combiner " COMBINER_VERSION);
        return EXIT_OK;
    }
    /* A peer that hangs up must give an error, not end the process. */
    signal(SIGPIPE, SIG_IGN);
    for (const command_t *const *command = commands; *command; command++) {
        if (strcmp(name, (*command)->name) == 0) {
            return command_run(*command, argc - 2, argv + 2);
        }
    }
    fprintf(stderr, "dns-combiner: unknown command \"%s\"\nTry: dns-combiner --help\n", name);
    return EXIT_USAGE;
}
