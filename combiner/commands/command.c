#include "combiner/commands/command.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "xfr/wire/memory.h"

#define DEFAULT_CONFIG "/etc/dns-combiner/dns-combiner.yaml"

typedef struct {
    const char *option; /* NULL for a plain argument */
    const char *value;
} word_t;

struct invocation {
    const command_t *command;
    word_t *words;
    size_t count;
};

static const command_option_t config_option = {
    "config", 'c', "FILE",
    "the configuration (default: $DNS_COMBINER_CONFIG, or " DEFAULT_CONFIG ")"};
static const command_option_t json_option = {"json", 0, NULL, "print JSON"};
static const command_option_t help_option = {"help", 'h', NULL, "print this help"};

/* The command's own options and the shared ones, as one list. */
static const command_option_t *option_at(const command_t *command, size_t index)
{
    if (command->takes_config && index-- == 0) {
        return &config_option;
    }
    for (const command_option_t *own = command->options; own && own->name; own++) {
        if (index-- == 0) {
            return own;
        }
    }
    if (command->takes_json && index-- == 0) {
        return &json_option;
    }
    return index == 0 ? &help_option : NULL;
}

static void print_help(const command_t *command)
{
    printf("Usage: dns-combiner %s [OPTIONS]%s%s\n\n%s.\n", command->name,
           *command->usage ? " " : "", command->usage, command->summary);
    if (command->details) {
        printf("\n%s\n", command->details);
    }
    printf("\nOptions:\n");
    const command_option_t *option;
    for (size_t i = 0; (option = option_at(command, i)); i++) {
        char letter[] = {'-', option->letter, ',', 0};
        int width = printf("  %3s --%s %s", option->letter ? letter : "", option->name,
                           option->argument ? option->argument : "");
        printf("%*s %s\n", width < 28 ? 28 - width : 0, "", option->help);
    }
}

/* Also gives the value that is part of the word, as in --config=FILE or -cFILE. */
static const command_option_t *match_option(const command_t *command, const char *word,
                                            const char **value)
{
    const command_option_t *option;
    for (size_t i = 0; (option = option_at(command, i)); i++) {
        size_t length = strlen(option->name);
        if (word[1] == '-' && strncmp(word + 2, option->name, length) == 0 &&
            (word[2 + length] == '\0' || word[2 + length] == '=')) {
            *value = word[2 + length] ? word + 3 + length : NULL;
            return option;
        }
        if (word[1] == option->letter) {
            *value = word[2] ? word + 2 : NULL;
            return option;
        }
    }
    return NULL;
}

static bool is_repeatable(const command_t *command, const command_option_t *option)
{
    for (const char *const *name = command->repeatable; name && *name; name++) {
        if (strcmp(*name, option->name) == 0) {
            return true;
        }
    }
    return false;
}

/* After an option that needs a value, such a word shows that the value was left out. */
static bool is_long_option(const command_t *command, const char *word)
{
    const char *value;
    return strncmp(word, "--", 2) == 0 && match_option(command, word, &value);
}

static int add_option(invocation_t *invocation, const command_option_t *option, const char *value)
{
    if (option->argument && invocation_has(invocation, option->name) &&
        !is_repeatable(invocation->command, option)) {
        return invocation_misused(invocation, "--%s is given twice; give one", option->name);
    }
    /* An unset shell variable must not select the machine's own daemon. */
    if (option == &config_option && !*value) {
        return invocation_misused(invocation, "--config is empty; name a file");
    }
    invocation->words[invocation->count++] = (word_t){option->name, value};
    return EXIT_OK;
}

static int parse(invocation_t *invocation, int count, char **words)
{
    bool options_ended = false;
    for (int i = 0; i < count; i++) {
        const char *word = words[i];
        if (options_ended || word[0] != '-' || word[1] == '\0') {
            invocation->words[invocation->count++] = (word_t){.value = word};
            continue;
        }
        if (strcmp(word, "--") == 0) {
            options_ended = true;
            continue;
        }
        const char *value = NULL;
        const command_option_t *option = match_option(invocation->command, word, &value);
        if (!option) {
            return invocation_misused(invocation, "unknown option %s", word);
        }
        if (value && !option->argument) {
            return invocation_misused(invocation, "--%s takes no value", option->name);
        }
        if (option->argument && !value) {
            if (++i == count || is_long_option(invocation->command, words[i])) {
                return invocation_misused(invocation, "%s needs %s", word, option->argument);
            }
            value = words[i];
        }
        int status = add_option(invocation, option, value ? value : "");
        if (status != EXIT_OK) {
            return status;
        }
    }
    return EXIT_OK;
}

static int check_and_run(const invocation_t *invocation)
{
    const command_t *command = invocation->command;
    if (invocation_has(invocation, "help")) {
        print_help(command);
        return EXIT_OK;
    }
    if (invocation_count(invocation) < command->least_arguments) {
        return invocation_misused(invocation, "expected %s", command->usage);
    }
    if (invocation_count(invocation) > command->most_arguments) {
        return invocation_misused(invocation, "unexpected argument \"%s\"",
                                  invocation_argument(invocation, command->most_arguments));
    }
    return command->run(invocation);
}

int command_run(const command_t *command, int count, char **words)
{
    invocation_t invocation = {command, must_alloc((size_t)count * sizeof(word_t)), 0};
    int status = parse(&invocation, count, words);
    if (status == EXIT_OK) {
        status = check_and_run(&invocation);
    }
    if ((fflush(stdout) != 0 || ferror(stdout)) && status == EXIT_OK) {
        status = invocation_fail(&invocation, "cannot write to standard output");
    }
    free(invocation.words);
    return status;
}

static bool word_is(const word_t *word, const char *option)
{
    return option && word->option ? strcmp(option, word->option) == 0 : option == word->option;
}

const char *invocation_value_at(const invocation_t *invocation, const char *option, size_t index)
{
    for (size_t i = 0; i < invocation->count; i++) {
        if (word_is(&invocation->words[i], option) && index-- == 0) {
            return invocation->words[i].value;
        }
    }
    return NULL;
}

const char *invocation_value(const invocation_t *invocation, const char *option)
{
    return invocation_value_at(invocation, option, 0);
}

bool invocation_has(const invocation_t *invocation, const char *option)
{
    return invocation_value(invocation, option) != NULL;
}

const char *invocation_argument(const invocation_t *invocation, size_t index)
{
    return invocation_value_at(invocation, NULL, index);
}

size_t invocation_count(const invocation_t *invocation)
{
    size_t count = 0;
    for (size_t i = 0; i < invocation->count; i++) {
        count += word_is(&invocation->words[i], NULL);
    }
    return count;
}

const char *invocation_config_path(const invocation_t *invocation)
{
    const char *path = invocation_value(invocation, "config");
    path = path ? path : getenv("DNS_COMBINER_CONFIG");
    return path && *path ? path : DEFAULT_CONFIG;
}

PRINTF_LIKE(2, 0)
static void complain(const invocation_t *invocation, const char *format, va_list arguments)
{
    fprintf(stderr, "dns-combiner %s: ", invocation->command->name);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
}

int invocation_fail(const invocation_t *invocation, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    complain(invocation, format, arguments);
    va_end(arguments);
    return EXIT_FAILED;
}

int invocation_misused(const invocation_t *invocation, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    complain(invocation, format, arguments);
    va_end(arguments);
    fprintf(stderr, "Try: dns-combiner %s --help\n", invocation->command->name);
    return EXIT_USAGE;
}
