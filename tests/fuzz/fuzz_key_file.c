/* Input: a TSIG key file. Its one key must also be found by name, and under no other. */
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "combiner/config/key_file.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    int fd = memfd_create("key", 0);
    require(fd >= 0 && write(fd, data, size) == (ssize_t)size);
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    fault_t fault = {""};
    tsig_key_t *only = key_file_read(path, NULL, &fault);
    require(only || *fault.text);
    tsig_key_t *named = key_file_read(path, only ? tsig_key_name(only) : FUZZ_ZONE, &fault);
    require(only ? tsig_key_equal(only, named)
                 : !named || name_equal(tsig_key_name(named), FUZZ_ZONE));
    tsig_key_free(only);
    tsig_key_free(named);
    close(fd);
    return 0;
}
