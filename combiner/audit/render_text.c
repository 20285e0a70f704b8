#include "combiner/audit/render.h"

#include <stdio.h>

#include "policy/audit/dnssec.h"
#include "xfr/wire/text_record.h"

enum {
    SERIAL_WIDTH = 11,
    CELL_WIDTH_MIN = 3,
    LETTERS = 26,
};

typedef struct {
    const survey_t *survey;
    apex_rrset_t rrset;
} column_t;

static const answer_t *cell_answer(column_t column, size_t row)
{
    return server_answer(&column.survey->servers.items[row], column.survey->delegation.zone.wire,
                         column.rrset.type);
}

/* Whether this is the first server to show these records. */
static bool starts_variant(column_t column, size_t row)
{
    const record_list_t *rrset = &cell_answer(column, row)->rrset;
    for (size_t i = 0; i < row; i++) {
        if (records_equal(&cell_answer(column, i)->rrset, rrset)) {
            return false;
        }
    }
    return rrset->count > 0;
}

/* Servers with the same records have the same letter. */
static char variant_letter(column_t column, size_t row)
{
    const record_list_t *rrset = &cell_answer(column, row)->rrset;
    size_t variant = 0;
    for (size_t i = 0; !records_equal(&cell_answer(column, i)->rrset, rrset); i++) {
        variant += starts_variant(column, i);
    }
    return variant < LETTERS ? (char)('A' + variant) : '+';
}

static bool column_differs(column_t column)
{
    const answer_t *first = NULL;
    for (size_t row = 0; row < column.survey->servers.count; row++) {
        const answer_t *answer = cell_answer(column, row);
        if (answer_received(answer)) {
            first = first ? first : answer;
            if (!records_equal(&first->rrset, &answer->rrset)) {
                return true;
            }
        }
    }
    return false;
}

static size_t list_columns(column_t *columns, const survey_t *survey, record_types_t types)
{
    size_t count = 0;
    for (size_t i = 0; i < APEX_RRSET_COUNT; i++) {
        column_t column = {survey, apex_rrset(i, types)};
        bool shown = !column.rrset.rare;
        for (size_t row = 0; row < survey->servers.count; row++) {
            shown |= cell_answer(column, row)->rrset.count > 0;
        }
        if (shown) {
            columns[count++] = column;
        }
    }
    return count;
}

static int column_width(column_t column)
{
    int width = (int)strlen(column.rrset.name);
    return width < CELL_WIDTH_MIN ? CELL_WIDTH_MIN : width;
}

static void end_line(buffer_t *out)
{
    while (out->size && out->data[out->size - 1] == ' ') {
        out->size--;
    }
    buffer_put_u8(out, '\n');
}

static void put_cell(buffer_t *out, int width, const answer_t *answer, const char *content)
{
    char cell[16];
    snprintf(cell, sizeof cell, "%s%s",
             !answer_received(answer) ? "?"
             : answer->rrset.count    ? content
                                      : "-",
             answer->status == ANSWER_BOGUS ? "!" : "");
    buffer_printf(out, "  %-*s", width, cell);
}

static void put_table(buffer_t *out, const survey_t *survey, const column_t *columns, size_t count)
{
    int width = 0;
    for (size_t row = 0; row < survey->servers.count; row++) {
        int length = (int)strlen(survey->servers.items[row].label);
        width = length > width ? length : width;
    }
    buffer_printf(out, "\n%-*s  %-*s", width, "SERVER", SERIAL_WIDTH, "SERIAL");
    for (size_t i = 0; i < count; i++) {
        buffer_printf(out, "  %-*s", column_width(columns[i]), columns[i].rrset.name);
    }
    end_line(out);
    for (size_t row = 0; row < survey->servers.count; row++) {
        const server_t *server = &survey->servers.items[row];
        uint32_t serial = 0;
        char number[SERIAL_WIDTH];
        answer_serial(server->answers[0], &serial);
        snprintf(number, sizeof number, "%u", serial);
        buffer_printf(out, "%-*s", width, server->label);
        put_cell(out, SERIAL_WIDTH, server->answers[0], number);
        for (size_t i = 0; i < count; i++) {
            char letter[] = {variant_letter(columns[i], row), 0};
            put_cell(out, column_width(columns[i]), cell_answer(columns[i], row), letter);
        }
        end_line(out);
    }
    buffer_printf(out, "(same letter: same records   -: none   !: does not validate   "
                       "?: no answer)\n");
}

static void put_summary(buffer_t *out, const record_t *record)
{
    bool is_key = record->type == TYPE_DNSKEY || record->type == TYPE_CDNSKEY;
    if (is_key && dnskey_algorithm(record)) {
        buffer_printf(out, "key %u", dnskey_tag(record));
    } else if (record->type == TYPE_CDS && ds_algorithm(record)) {
        buffer_printf(out, "key %u digest %u", ds_tag(record), ds_digest_type(record));
    } else {
        buffer_put_rdata_text(out, record->type, record->rdata, record->rdlength);
    }
}

static void put_variants(buffer_t *out, column_t column)
{
    for (size_t row = 0; row < column.survey->servers.count; row++) {
        if (!starts_variant(column, row)) {
            continue;
        }
        const record_list_t *rrset = &cell_answer(column, row)->rrset;
        buffer_printf(out, "  %s %c: ", column.rrset.name, variant_letter(column, row));
        for (size_t i = 0; i < rrset->count; i++) {
            buffer_printf(out, "%s", i ? ", " : "");
            put_summary(out, &rrset->items[i]);
        }
        end_line(out);
    }
}

static void put_records(buffer_t *out, const char *prefix, const record_list_t *records)
{
    for (size_t i = 0; i < records->count; i++) {
        buffer_printf(out, "%s", prefix);
        buffer_put_record_text(out, &records->items[i]);
        buffer_put_u8(out, '\n');
    }
}

static void put_judgement(buffer_t *out, const char *name, const judgement_t *judgement)
{
    buffer_printf(out, "%s: %s: %s\n", name, verdict_text(judgement->verdict),
                  judgement->reason.text);
    put_records(out, "  + ", &judgement->add);
    put_records(out, "  - ", &judgement->remove);
}

static void put_findings(buffer_t *out, const char *prefix, const finding_list_t *findings)
{
    for (size_t i = 0; i < findings->count; i++) {
        const finding_t *finding = &findings->items[i];
        buffer_printf(out, "%s%s: %s%s%s\n", prefix, finding->error ? "error" : "warning",
                      finding->server ? finding->server : "", finding->server ? ": " : "",
                      finding->detail.text);
    }
}

void survey_render_text(buffer_t *out, const survey_t *survey, record_types_t types)
{
    buffer_printf(out, "%s is %s\n", name_text(survey->delegation.zone.wire).text,
                  survey_is_sound(survey) ? "sound" : "NOT sound");
    if (survey->servers.count) {
        column_t columns[APEX_RRSET_COUNT];
        size_t count = list_columns(columns, survey, types);
        put_table(out, survey, columns, count);
        for (size_t i = 0; i < count; i++) {
            if (column_differs(columns[i])) {
                put_variants(out, columns[i]);
            }
        }
    }
    buffer_put_u8(out, '\n');
    put_findings(out, "", &survey->findings);
    put_judgement(out, "CDS", &survey->cds);
    put_judgement(out, "CSYNC", &survey->csync);
}

/* These lines take no TTL. */
static void put_commands(buffer_t *out, const char *command, const record_list_t *records)
{
    for (size_t i = 0; i < records->count; i++) {
        const record_t *record = &records->items[i];
        buffer_printf(out, "%s %s IN %s ", command, name_text(record->owner).text,
                      type_text(record->type).text);
        buffer_put_rdata_text(out, record->type, record->rdata, record->rdlength);
        buffer_put_u8(out, '\n');
    }
}

void survey_render_nsupdate(buffer_t *out, const survey_t *survey)
{
    const judgement_t *judgements[] = {&survey->cds, &survey->csync};
    for (size_t i = 0; i < COUNT_OF(judgements); i++) {
        buffer_printf(out, "; %s %s: %s: %s\n", name_text(survey->delegation.zone.wire).text,
                      i ? "CSYNC" : "CDS", verdict_text(judgements[i]->verdict),
                      judgements[i]->reason.text);
    }
    put_findings(out, "; ", &survey->findings);
    if (!judgement_proposes(&survey->cds) && !judgement_proposes(&survey->csync)) {
        return;
    }
    buffer_printf(out, "zone %s\n", name_text(survey->delegation.parent.wire).text);
    /* The verdicts hold for this delegation only, so the script must fail on any other. */
    put_commands(out, "prereq yxrrset", &survey->delegation.ds);
    if (!survey->delegation.ns_from_child) {
        put_commands(out, "prereq yxrrset", &survey->delegation.ns);
    }
    for (size_t i = 0; i < COUNT_OF(judgements); i++) {
        if (judgement_proposes(judgements[i])) {
            put_records(out, "update add ", &judgements[i]->add);
            put_commands(out, "update delete", &judgements[i]->remove);
        }
    }
    buffer_printf(out, "send\n");
}
