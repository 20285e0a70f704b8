#include "combiner/audit/render.h"

#include "xfr/wire/text_record.h"

/* The RDATA of those of one type; or, for TYPE_ANY, whole records. */
static json_t *records_json(const record_list_t *records, uint16_t type)
{
    json_t *array = json_array();
    buffer_t text = {0};
    for (size_t i = 0; i < records->count; i++) {
        const record_t *record = &records->items[i];
        text.size = 0;
        if (type == TYPE_ANY) {
            buffer_put_record_text(&text, record);
        } else if (type == record->type) {
            buffer_put_rdata_text(&text, type, record->rdata, record->rdlength);
        } else {
            continue;
        }
        json_array_append_new(array, json_string(buffer_text(&text)));
    }
    buffer_free(&text);
    return array;
}

/* `key` names the RRset of `type` as it stands once the verdict is acted on. */
static json_t *judgement_json(const judgement_t *judgement, const char *key, uint16_t type,
                              const record_list_t *current)
{
    const record_list_t *after = judgement_proposes(judgement) ? &judgement->result : current;
    return json_pack("{s:s, s:s, s:o, s:o, s:o}", "verdict", verdict_text(judgement->verdict),
                     "reason", judgement->reason.text, key, records_json(after, type), "add",
                     records_json(&judgement->add, TYPE_ANY), "remove",
                     records_json(&judgement->remove, TYPE_ANY));
}

static json_t *answer_json(const answer_t *answer)
{
    static const char *const statuses[] = {
        [ANSWER_MISSING] = "missing",   [ANSWER_LAME] = "lame",     [ANSWER_BOGUS] = "bogus",
        [ANSWER_INSECURE] = "insecure", [ANSWER_SECURE] = "secure",
    };
    return json_pack("{s:s, s:s?, s:o}", "status", statuses[answer->status], "problem",
                     answer_usable(answer) ? NULL : answer->problem.text, "records",
                     records_json(&answer->rrset, answer->type));
}

static json_t *server_json(const server_t *server, const uint8_t *zone, record_types_t types)
{
    const answer_t *soa = server_answer(server, zone, TYPE_SOA);
    json_t *rrsets = json_pack("{s:o}", "SOA", answer_json(soa));
    for (size_t i = 0; i < APEX_RRSET_COUNT; i++) {
        apex_rrset_t rrset = apex_rrset(i, types);
        const answer_t *answer = server_answer(server, zone, rrset.type);
        if (!rrset.rare || answer->rrset.count) {
            json_object_set_new(rrsets, rrset.name, answer_json(answer));
        }
    }
    uint32_t serial;
    return json_pack("{s:s, s:s?, s:b, s:o?, s:o}", "name", name_text(server->name.wire).text,
                     "address", *server->address ? server->address : NULL, "reachable",
                     !server_first_gap(server), "serial",
                     answer_serial(soa, &serial) ? json_integer(serial) : NULL, "rrsets", rrsets);
}

json_t *survey_render_json(const survey_t *survey, record_types_t types)
{
    const delegation_t *delegation = &survey->delegation;
    json_t *servers = json_array();
    for (size_t i = 0; i < survey->servers.count; i++) {
        json_array_append_new(servers,
                              server_json(&survey->servers.items[i], delegation->zone.wire, types));
    }
    json_t *findings = json_array();
    for (size_t i = 0; i < survey->findings.count; i++) {
        const finding_t *finding = &survey->findings.items[i];
        json_array_append_new(findings, json_pack("{s:s, s:s, s:s?, s:s}", "level",
                                                  finding->error ? "error" : "warning", "check",
                                                  finding->check, "server", finding->server,
                                                  "detail", finding->detail.text));
    }
    json_t *parent = json_pack("{s:o, s:o, s:o}", "ns", records_json(&delegation->ns, TYPE_NS),
                               "glue", records_json(&delegation->glue, TYPE_ANY), "ds",
                               records_json(&delegation->ds, TYPE_DS));
    return json_pack("{s:s, s:b, s:o, s:o, s:o, s:o, s:o, s:i}", "zone",
                     name_text(delegation->zone.wire).text, "sound", survey_is_sound(survey), "cds",
                     judgement_json(&survey->cds, "ds", TYPE_DS, &delegation->ds), "csync",
                     judgement_json(&survey->csync, "ns", TYPE_NS, &delegation->ns), "findings",
                     findings, "delegation", parent, "servers", servers, "attempts",
                     (int)survey->attempts);
}
