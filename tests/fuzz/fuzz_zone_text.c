/* Input: a zone file, in any encoding. Each record that is read must be one that a transfer could
 * carry, and must print and read back the same. */
#include "tests/fuzz/fuzz.h"
#include "xfr/wire/text_decode.h"

static bool check_record(void *context, const record_t *record, size_t line, fault_t *fault)
{
    (void)context, (void)fault;
    require(line > 0 && record->rclass == CLASS_IN && type_is_data(record->type));
    const rdata_layout_t *layout = rdata_layout(record->type);
    size_t start;
    size_t end;
    require(!layout || rdata_find_names(layout, record->rdata, record->rdlength, &start, &end));
    require_text_round_trip(record);
    return true;
}

static void check_whole_version(const char *text, size_t size)
{
    zone_text_options_t options = fuzz_text_options();
    options.zone = FUZZ_ZONE;
    options.complete = true;
    options.has_default_ttl = false;
    record_list_t records = {0};
    fault_t fault = {""};
    if (zone_text_to_list(text, size, &options, &records, &fault)) {
        size_t soas = 0;
        for (size_t i = 0; i < records.count; i++) {
            require(name_within(records.items[i].owner, FUZZ_ZONE));
            soas += records.items[i].type == TYPE_SOA;
        }
        require(soas == 1 && record_list_find(&records, FUZZ_ZONE, TYPE_SOA));
        require(record_list_find(&records, FUZZ_ZONE, TYPE_NS));
    } else {
        require(is_explained(&fault));
    }
    record_list_free(&records);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    buffer_t text = {must_copy(data, size), size, size};
    fault_t fault = {""};
    if (text_decode(&text, &fault)) {
        require(!memchr(text.data, '\0', text.size));
        char *exact = must_copy(text.data, text.size);
        zone_text_options_t options = fuzz_text_options();
        require(zone_text_parse(exact, text.size, &options, check_record, NULL, &fault) ||
                (is_explained(&fault) && strncmp(fault.text, "line ", 5) == 0));
        check_whole_version(exact, text.size);
        free(exact);
    } else {
        require(is_explained(&fault));
    }
    buffer_free(&text);
    return 0;
}
