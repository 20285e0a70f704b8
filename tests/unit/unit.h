/* Each test_*.c is a program of its own: it defines `unit_tests`, and unit.c runs them. */
#pragma once

#include <CUnit/CUnit.h>

#include "xfr/wire/name.h"

typedef struct {
    const char *name;
    void (*run)(void);
} unit_test_t;

// clang-format off
#define UNIT_TEST(function) {#function, function}
// clang-format on

/* Ends with {0}. */
extern const unit_test_t unit_tests[];

/* A name from text; valid until the program ends. */
const uint8_t *unit_name(const char *text);

/* The bytes that a string of hex digits (and spaces) spells; valid until the program ends. */
reader_t unit_hex(const char *digits);
