#include "combiner/control/restore.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "combiner/clock.h"
#include "combiner/commands/ask.h"
#include "combiner/commands/table.h"
#include "combiner/control/storage_user.h"
#include "combiner/files.h"
#include "store/backup.h"
#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_value.h"

enum {
    BASE_ADVANCE = 100000, /* and one for each second since the backup */
    STORAGE_MODE = 0750,
};

static FILE *open_checked(const char *path, backup_info_t *info, fault_t *fault)
{
    FILE *file = fopen(path, "re");
    if (!file) {
        fault_format(fault, "cannot open it: %s", strerror(errno));
    } else if (fseek(file, 0, SEEK_SET) != 0) {
        fault_format(fault, "it is read twice, so it cannot be a pipe");
    } else if (backup_read(file, NULL, info, fault)) {
        rewind(file);
        return file;
    }
    if (file) {
        fclose(file);
    }
    file_locate_fault(path, fault);
    return NULL;
}

static bool make_storage(const char *storage, storage_user_t user, notes_t *warnings,
                         fault_t *fault)
{
    if (access(storage, F_OK) == 0) {
        return true;
    }
    if (getuid() == 0 && user.user == 0) {
        notes_add(warnings,
                  "%s is new and belongs to root: if the daemon has a user of its own, give it to "
                  "that user with chown -R",
                  printable_text(storage).text);
    }
    return directory_make(storage, STORAGE_MODE, fault) &&
           (getuid() != 0 || lchown(storage, user.user, user.group) == 0 ||
            fault_set(fault, "cannot set the owner of %s: %s", printable_text(storage).text,
                      strerror(errno)));
}

static bool restore_as_user(const invocation_t *invocation, FILE *backup, restore_t *restore,
                            fault_t *fault)
{
    const config_t *config = config_load(invocation_config_path(invocation), fault);
    storage_user_t user;
    bool restored =
        config &&
        storage_user_find(&user, config->storage, invocation_value(invocation, "user"), fault) &&
        make_storage(config->storage, user, &restore->warnings, fault) &&
        storage_user_enter(user, fault) && restore_store(config, backup, restore, fault);
    storage_user_leave();
    config_release(config);
    return restored;
}

static void print_result(const restore_t *restore, uint64_t age)
{
    printf("restored a backup made %s ago, without journals\n", duration_text(age).text);
    printf("%" PRIu64 " zone%s moved to a serial at least %" PRIu32 " ahead\n", restore->advanced,
           plural((long long)restore->advanced), restore->advance);
    if (restore->kept) {
        printf("%" PRIu64 " signed zone%s kept the owner's serial\n", restore->kept,
               plural((long long)restore->kept));
    }
    if (restore->catalogs) {
        printf("%" PRIu64 " catalog%s will be served once fetched or made again\n",
               restore->catalogs, plural((long long)restore->catalogs));
    }
    if (restore->aside) {
        printf("the replaced database is kept in %s\n", printable_text(restore->aside).text);
    }
    for (size_t i = 0; i < restore->warnings.count; i++) {
        print_toned(TONE_WARNING, "warning: %s", restore->warnings.items[i]);
        putchar('\n');
    }
    puts("Contributions made since the backup are gone: have each agent send its records again.");
}

static void print_result_json(const restore_t *restore, uint64_t age)
{
    json_t *result =
        json_pack("{sI sI sI sI sI so so}", "age", (json_int_t)age, "advance",
                  (json_int_t)restore->advance, "advanced", (json_int_t)restore->advanced, "kept",
                  (json_int_t)restore->kept, "catalogs", (json_int_t)restore->catalogs, "replaced",
                  json_text(restore->aside), "warnings", json_notes(&restore->warnings));
    print_json(result);
    json_decref(result);
}

static int fail_unchanged(const invocation_t *invocation, const fault_t *fault)
{
    buffer_t text = {0};
    buffer_printf(&text, "%s; nothing was changed", fault->text);
    int status = fail_with_json(invocation, buffer_text(&text));
    buffer_free(&text);
    return status;
}

static int run(const invocation_t *invocation)
{
    fault_t fault;
    uint64_t advance = 0;
    const char *given = invocation_value(invocation, "advance");
    if (given && (!number_from_text(&advance, given, RESTORE_ADVANCE_MAX, &fault) || !advance)) {
        return invocation_misused(invocation, "--advance takes a number from 1 to %d",
                                  RESTORE_ADVANCE_MAX);
    }
    if (invocation_has(invocation, "user") && getuid() != 0) {
        return fail_with_json(invocation, "only root can use --user");
    }
    signal(SIGXFSZ, SIG_IGN);
    backup_info_t info;
    FILE *backup = open_checked(invocation_argument(invocation, 0), &info, &fault);
    if (!backup) {
        return fail_unchanged(invocation, &fault);
    }
    restore_t restore = {.now = clock_seconds()};
    uint64_t age = restore.now > info.made_at ? restore.now - info.made_at : 0;
    advance = given ? advance : BASE_ADVANCE + age;
    restore.advance = advance < RESTORE_ADVANCE_MAX ? (uint32_t)advance : RESTORE_ADVANCE_MAX;
    bool restored = restore_as_user(invocation, backup, &restore, &fault);
    if (restored) {
        (invocation_has(invocation, "json") ? print_result_json : print_result)(&restore, age);
    }
    fclose(backup);
    free(restore.aside);
    notes_free(&restore.warnings);
    return restored ? EXIT_OK : fail_unchanged(invocation, &fault);
}

const command_t command_restore = {
    .name = "restore",
    .usage = "FILE",
    .summary = "Replace the database by a backup, while the daemon is stopped",
    .details =
        "Our serials move ahead of both the backup's and the replaced database's, so that none\n"
        "names two contents, and the journals are dropped. The replaced database is kept.",
    .least_arguments = 1,
    .most_arguments = 1,
    .takes_config = true,
    .takes_json = true,
    .options =
        (const command_option_t[]){
            {"advance", 0, "N", "how far ahead (default: 100000, and 1 a second since the backup)"},
            {"user", 0, "NAME", "the daemon's user, for root (default: who owns the storage)"},
            {0}},
    .run = run,
};
