/* A scenario's files on disk. One from somebody else must not read anything outside its folder. */
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "combiner/files.h"
#include "combiner/lab/scenario.h"
#include "xfr/wire/text_decode.h"

static bool is_inside(const char *path, const char *folder)
{
    size_t size = strcmp(folder, "/") == 0 ? 0 : strlen(folder);
    return strncmp(path, folder, size) == 0 && path[size] == '/';
}

/* The context is the path of the scenario's YAML file. */
static bool read_beside(void *context, const char *name, buffer_t *text, fault_t *fault)
{
    char *here = path_beside(context, ".");
    char *folder = realpath(here, NULL);
    char *path = path_beside(context, name);
    char *real = folder ? realpath(path, NULL) : NULL;
    struct stat status;
    bool ok;
    if (!real) {
        ok = fault_set(fault, "cannot open %s: %s", printable_text(path).text, strerror(errno));
    } else if (!is_inside(real, folder)) {
        ok = fault_set(fault, "%s leads out of the scenario's folder; copy the file into it",
                       printable_text(path).text);
    } else if (stat(real, &status) != 0 || !S_ISREG(status.st_mode)) {
        ok = fault_set(fault, "%s is not a plain file", printable_text(path).text);
    } else {
        ok = file_read_text(strcmp(path, "-") == 0 ? real : path, text, fault);
    }
    free(real);
    free(path);
    free(folder);
    free(here);
    return ok;
}

scenario_t *scenario_load(const char *path, fault_t *fault)
{
    struct stat status;
    bool is_folder = stat(path, &status) == 0 && S_ISDIR(status.st_mode);
    buffer_t file = {0};
    buffer_printf(&file, "%s", path);
    if (is_folder) {
        buffer_printf(&file, "%s" SCENARIO_FILE, path[strlen(path) - 1] == '/' ? "" : "/");
    }
    const char *name = buffer_text(&file);
    buffer_t text = {0};
    scenario_t *scenario = NULL;
    if (is_folder && stat(name, &status) != 0 && errno == ENOENT) {
        fault_format(fault,
                     "%s has no " SCENARIO_FILE "; a `record` directory has a folder for each zone",
                     printable_text(path).text);
    } else if (is_folder ? read_beside(file.data, SCENARIO_FILE, &text, fault)
                         : file_read_text(name, &text, fault)) {
        scenario = scenario_parse(name, text.data, text.size, read_beside, file.data, fault);
    }
    buffer_free(&text);
    buffer_free(&file);
    return scenario;
}
