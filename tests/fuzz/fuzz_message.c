/* Input: a DNS message. What is read from it must survive being packed and read again. */
#include "tests/fuzz/fuzz.h"
#include "xfr/wire/packer.h"

static int sign_of(int order)
{
    return (order > 0) - (order < 0);
}

static void check_names(const uint8_t *name, const uint8_t *other)
{
    name_t again;
    fault_t fault;
    name_text_t text = name_text(name);
    require(name_size(name) <= NAME_SIZE_MAX && is_printable(text.text));
    require(name_from_text(&again, text.text, NAME_ROOT, &fault));
    require(bytes_compare(name, name_size(name), again.wire, name_size(again.wire)) == 0);

    name_key_t key;
    name_key_t other_key;
    name_key(&key, name, 1);
    name_key(&other_key, other, 1);
    require(sign_of(name_key_compare(&key, &other_key)) == sign_of(name_compare(name, other)));
    require(name_equal(name, other) == (name_compare(name, other) == 0));
    require(name_within(name, other) ==
            (other_key.size <= key.size && !memcmp(key.bytes, other_key.bytes, other_key.size)));
}

/* Packs the records that fit, and drops the others from the list. */
static void pack_section(packer_t *packer, section_t section, record_list_t *records)
{
    size_t kept = 0;
    for (size_t i = 0; i < records->count; i++) {
        const record_t *record = &records->items[i];
        size_t before = packer_size(packer);
        if (section == SECTION_QUESTION
                ? packer_question(packer, record->owner, record->type, record->rclass)
                : packer_record(packer, section, record)) {
            require(packer_size(packer) <= before + record_size(record));
            records->items[kept++] = *record;
        } else {
            require(packer_size(packer) == before && before + record_size(record) > packer->limit);
        }
    }
    records->count = kept;
}

static void check_round_trip(const message_t *message, record_list_t *sections, size_t limit)
{
    buffer_t out = {0};
    packer_t packer;
    packer_begin(&packer, &out, message->id, message->flags, limit);
    for (section_t section = 0; section < SECTION_COUNT; section++) {
        pack_section(&packer, section, &sections[section]);
    }
    message_t again;
    fault_t fault;
    require(out.size <= limit && message_parse(&again, out.data, out.size, &fault));
    require(again.id == message->id && again.flags == message->flags);
    for (section_t section = 0; section < SECTION_COUNT; section++) {
        record_list_t records = {0};
        require(read_section(&again, section, &records));
        require(record_list_identical(&records, &sections[section]));
        record_list_free(&records);
    }
    buffer_free(&out);
}

static void check_order(record_list_t *records, const uint8_t *qname)
{
    for (size_t i = 0; i < records->count; i++) {
        check_names(records->items[i].owner, i ? records->items[i - 1].owner : qname);
    }
    record_list_sort(records);
    for (size_t i = 1; i < records->count; i++) {
        require(record_compare(&records->items[i - 1], &records->items[i]) < 0);
        require(record_compare(&records->items[i], &records->items[i - 1]) > 0);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    message_t message;
    fault_t fault = {""};
    if (!message_parse(&message, data, size, &fault)) {
        require(is_explained(&fault));
        return 0;
    }
    reader_t option;
    if (message_option(&message, OPTION_RELAY, &option)) {
        require(option.data > data && option.data + option.size <= data + size);
    }
    record_list_t sections[SECTION_COUNT] = {0};
    for (section_t section = 0; section < SECTION_COUNT; section++) {
        read_section(&message, section, &sections[section]);
    }
    check_round_trip(&message, sections, MESSAGE_SIZE_MAX);
    check_round_trip(&message, sections, HEADER_SIZE + message.id % size);
    check_order(&sections[SECTION_ANSWER], message.qname.wire);
    for (section_t section = 0; section < SECTION_COUNT; section++) {
        record_list_free(&sections[section]);
    }
    return 0;
}
