/* A zone on its way from the daemon to `dump`, which does the slow work of making it text.
 *
 *     stream = frame... ; the first record is the SOA, and the last frame is DUMP_END or
 * DUMP_FAILED frame  = u8 kind, u32 size, that many bytes */
#pragma once

enum {
    DUMP_RECORDS = 'R', /* uncompressed, in wire format */
    DUMP_END = 'E',
    DUMP_FAILED = 'F', /* the cause, as text */
    DUMP_FRAME_HEADER = 5,
};
