#include "combiner/control/dump.h"

#include "combiner/commands/ask.h"
#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_record.h"

#define CUT_SHORT "the daemon stopped sending before the end of the zone"

typedef struct {
    bool json;
    uint64_t records;
    buffer_t frame;
    buffer_t text;
} printer_t;

static bool read_frame(FILE *from, uint8_t *kind, buffer_t *frame)
{
    uint8_t header[DUMP_FRAME_HEADER];
    if (fread(header, sizeof header, 1, from) != 1) {
        return false;
    }
    *kind = header[0];
    frame->size = 0;
    size_t size = load_u32(header + 1);
    return fread(buffer_extend(frame, size), 1, size, from) == size;
}

static bool print_records(printer_t *printer, fault_t *fault)
{
    buffer_t *text = &printer->text;
    text->size = 0;
    for (reader_t from = reader_of(printer->frame.data, printer->frame.size); reader_left(&from);) {
        record_t record;
        if (!reader_record(&from, &record)) {
            return fault_set(fault, "the daemon sent a record that cannot be read");
        }
        if (printer->json) {
            buffer_printf(text, "%s\n", printer->records++ ? "," : "{\"records\": [");
            buffer_put_json(text, json_record(&record));
        } else {
            buffer_put_record_text(text, &record);
            buffer_put_u8(text, '\n');
        }
    }
    return fwrite(buffer_text(text), 1, text->size, stdout) == text->size ||
           fault_set(fault, "cannot write to standard output");
}

static bool print_stream(printer_t *printer, FILE *from, fault_t *fault)
{
    for (uint8_t kind; read_frame(from, &kind, &printer->frame);) {
        if (kind == DUMP_END) {
            return true;
        }
        if (kind != DUMP_RECORDS) {
            return fault_set(fault, "%s", printable(printer->frame.data, printer->frame.size).text);
        }
        if (!print_records(printer, fault)) {
            return false;
        }
    }
    return fault_set(fault, CUT_SHORT);
}

static int run(const invocation_t *invocation)
{
    question_t question = {"GET", invocation_argument(invocation, 0),
                           .path =
                               invocation_has(invocation, "owner") ? "/dump?owner=true" : "/dump"};
    control_reply_t reply;
    printer_t printer = {.json = invocation_has(invocation, "json")};
    fault_t fault;
    int status = ask_for_stream(invocation, question, &reply);
    if (status == EXIT_OK && !print_stream(&printer, reply.body, &fault)) {
        /* No server loads this, so a script that misses our exit status gets no short zone. */
        puts("\n$INCOMPLETE this dump was cut short");
        status = invocation_fail(invocation, "%s", fault.text);
    } else if (status == EXIT_OK && printer.json) {
        puts("\n]}");
    }
    control_reply_close(&reply);
    buffer_free(&printer.frame);
    buffer_free(&printer.text);
    return status;
}

const command_t command_dump = {
    .name = "dump",
    .usage = "ZONE",
    .summary = "Print the live zone, or the owner's, as a zone file",
    .details = "It is one version, however long the reading takes. Pipe it through `dns-combiner\n"
               "hsync decode` to read the HSYNC records.",
    .least_arguments = 1,
    .most_arguments = 1,
    .takes_config = true,
    .takes_json = true,
    .options = (const command_option_t[]){{"owner", 0, NULL, "the zone as the owner sent it"}, {0}},
    .run = run,
};
