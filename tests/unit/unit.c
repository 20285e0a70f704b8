#include "tests/unit/unit.h"

#include <CUnit/Basic.h>
#include <stdio.h>
#include <stdlib.h>

#include "xfr/wire/memory.h"

static arena_t fixtures;

const uint8_t *unit_name(const char *text)
{
    name_t name;
    fault_t fault;
    if (!name_from_text(&name, text, NAME_ROOT, &fault)) {
        fprintf(stderr, "%s\n", fault.text);
        abort();
    }
    return arena_copy(&fixtures, name.wire, name_size(name.wire));
}

reader_t unit_hex(const char *digits)
{
    uint8_t *bytes = arena_alloc(&fixtures, strlen(digits) / 2 + 1);
    size_t size = 0;
    for (; *digits; digits++) {
        if (*digits != ' ') {
            char pair[] = {digits[0], digits[1], 0};
            bytes[size++] = (uint8_t)strtoul(pair, NULL, 16);
            digits++;
        }
    }
    return reader_of(bytes, size);
}

int main(int argc, char **argv)
{
    (void)argc;
    CU_initialize_registry();
    CU_pSuite suite = CU_add_suite(argv[0], NULL, NULL);
    for (const unit_test_t *test = unit_tests; test->name; test++) {
        CU_add_test(suite, test->name, test->run);
    }
    printf("%s", argv[0]);
    CU_basic_set_mode(CU_BRM_NORMAL);
    CU_basic_run_tests();
    bool passed = CU_get_number_of_tests_run() > 0 && CU_get_number_of_failures() == 0;
    CU_cleanup_registry();
    arena_free(&fixtures);
    return passed ? 0 : 1;
}
