/* HSYNC and HSYNCPARAM on the wire, in the draft's form and in that of the tdns prototype. */
#pragma once

#include "xfr/wire/rdata.h"

enum {
    TYPE_HSYNC_DEFAULT = 65300,
    TYPE_HSYNCPARAM_DEFAULT = 65301,
    TYPE_TDNS_HSYNC = 65285,
    TYPE_TDNS_HSYNCPARAM = 65286,
};

/* The type codes of the draft form. */
typedef struct {
    uint16_t hsync;
    uint16_t hsyncparam;
} record_types_t;

#define RECORD_TYPES_DEFAULT ((record_types_t){TYPE_HSYNC_DEFAULT, TYPE_HSYNCPARAM_DEFAULT})

typedef enum {
    HSYNC_FORM_DRAFT,
    HSYNC_FORM_TDNS,
} hsync_form_t;

/* The type codes of `form`, given those configured for the draft form. */
record_types_t hsync_form_types(hsync_form_t form, record_types_t draft);

/* A provider's short handle: any bytes, which something else owns. Size 0 means none. */
typedef struct {
    const uint8_t *bytes;
    uint8_t size;
} label_t;

typedef struct {
    char text[4 * UINT8_MAX + 1];
} label_text_t;

int label_compare(label_t a, label_t b); /* without case */
/* Printable ASCII with no space, escaped as in a zone file. No label gives ".". */
label_text_t label_text(label_t label);

typedef struct {
    label_t label;
    const uint8_t *identity;
    label_t upstream;
    bool off; /* the state OFF, which only the tdns form has */
} hsync_t;

/* The result points into `rdata`. */
bool hsync_decode(hsync_t *hsync, hsync_form_t form, const uint8_t *rdata, size_t size,
                  fault_t *fault);
/* Appends the RDATA; fails on what the form cannot express. */
bool hsync_encode(const hsync_t *hsync, hsync_form_t form, buffer_t *out, fault_t *fault);

/* The draft's key numbers. */
enum {
    PARAM_SERVERS,
    PARAM_SIGNERS,
    PARAM_AUDITORS,
    PARAM_NSMGMT,
    PARAM_PARENTSYNC,
    PARAM_SUFFIX,
    PARAM_PUBKEY,
    PARAM_PUBCDS,
    PARAM_KNOWN_COUNT,
};

typedef enum {
    PARAM_KIND_LIST,    /* labels, as character-strings */
    PARAM_KIND_MANAGER, /* "owner" or "agent" */
    PARAM_KIND_LABEL,   /* one DNS label */
    PARAM_KIND_FLAG,    /* empty */
    PARAM_KIND_UNKNOWN, /* any bytes */
} param_kind_t;

/* One key of an HSYNCPARAM record, with its number and value as in the draft form. */
typedef struct {
    uint16_t key;
    reader_t value;
} param_t;

param_kind_t param_kind(uint16_t key);
code_text_t param_name(uint16_t key); /* "keyN" for an unknown one */
/* Whether a key of PARAM_KIND_MANAGER says "agent". */
bool param_is_agent(const param_t *param);
/* Whether the value is one that the key may have. */
bool param_check(const param_t *param, fault_t *fault);

/* Each takes the next item, or returns false at the end. */
bool reader_param(reader_t *rdata, param_t *param);
bool reader_label(reader_t *list, label_t *label);

/* Checks HSYNCPARAM RDATA in `form` and appends it to `draft` in the draft form. */
bool hsyncparam_decode(buffer_t *draft, hsync_form_t form, const uint8_t *rdata, size_t size,
                       fault_t *fault);
/* Appends valid draft-form RDATA in `form`; fails on what the form cannot express. */
bool hsyncparam_encode(reader_t draft, hsync_form_t form, buffer_t *out, fault_t *fault);
