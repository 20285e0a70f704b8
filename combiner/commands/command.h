/* What a subcommand of the program looks like, and the command line it is handed. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "xfr/wire/fault.h"

enum {
    EXIT_OK = 0,
    EXIT_FAILED = 1,
    EXIT_USAGE = 2
};

typedef struct {
    const char *name;     /* the long form, without dashes */
    char letter;          /* the short form, or 0 */
    const char *argument; /* its name in the help; NULL for a flag */
    const char *help;
} command_option_t;

/* A parsed command line. Options may stand before, between or after the arguments. */
typedef struct invocation invocation_t;

typedef struct {
    const char *name;
    const char *usage;   /* the arguments, as "[ZONE]" */
    const char *summary; /* one line, for the list of commands */
    const char *details; /* more for --help, or NULL */
    size_t least_arguments;
    size_t most_arguments;           /* SIZE_MAX for any number */
    bool takes_config;               /* has -c, --config */
    bool takes_json;                 /* has --json */
    const command_option_t *options; /* the others, ending with {0}; or NULL */
    const char *const *repeatable;   /* those that take several values, ending with NULL; or NULL */
    int (*run)(const invocation_t *invocation);
} command_t;

/* Parses the words after the command's name, answers --help or bad usage, or runs the command.
 * Returns the exit status. */
int command_run(const command_t *command, int count, char **words);

size_t invocation_count(const invocation_t *invocation);
/* NULL past the last one. */
const char *invocation_argument(const invocation_t *invocation, size_t index);
bool invocation_has(const invocation_t *invocation, const char *option);
/* NULL if the option is not given. */
const char *invocation_value(const invocation_t *invocation, const char *option);
/* For a repeatable option; NULL past the last one. */
const char *invocation_value_at(const invocation_t *invocation, const char *option, size_t index);
/* -c, else $DNS_COMBINER_CONFIG, else /etc/dns-combiner/dns-combiner.yaml. */
const char *invocation_config_path(const invocation_t *invocation);

/* Each prints a line on standard error and returns the exit status that goes with it. */
int invocation_fail(const invocation_t *invocation, const char *format, ...) PRINTF_LIKE(2, 3);
int invocation_misused(const invocation_t *invocation, const char *format, ...) PRINTF_LIKE(2, 3);
