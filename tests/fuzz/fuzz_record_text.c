/* Input: a type code and RDATA, as a peer may send them. Its text must read back the same. */
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 2 || size - 2 > RDATA_SIZE_MAX) {
        return 0;
    }
    record_t record = {FUZZ_ZONE, data + 2, 0, load_u16(data), CLASS_IN, (uint16_t)(size - 2)};
    const rdata_layout_t *layout = rdata_layout(record.type);
    size_t start;
    size_t end;
    if (type_is_data(record.type) &&
        (!layout || rdata_find_names(layout, record.rdata, record.rdlength, &start, &end))) {
        require_text_round_trip(&record);
    }
    return 0;
}
