#include "store/sorter.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "store/sort_batch.h"

enum {
    WRITE_BYTES = 128 * 1024,
    WINDOW_BYTES = 32 * 1024,
    PREFETCH_BYTES = 128,
};

/* Entries in order: a stretch of the file, or the last batch. */
typedef struct {
    uint64_t start;
    uint64_t end;
    uint64_t unread; /* the first byte of the stretch that is not in the window yet */
    buffer_t window;
    size_t at; /* the current entry in the window */
    bool in_memory;
} run_t;

typedef struct {
    uint64_t prefix; /* of the run's current entry, so that the merge seldom leaves the heap */
    size_t run;
} contender_t;

struct sorter {
    const char *directory;
    size_t origin_size;
    int fd;
    uint64_t file_size;
    name_key_t last_key; /* of the file's last entry */
    run_t *runs;
    size_t run_count;
    size_t run_capacity;
    contender_t *heap; /* the runs that have entries left, least first */
    size_t heap_count;
    bool met_crowded_name;
};

sorter_t *sorter_new(const char *directory, const uint8_t *origin)
{
    sorter_t *sorter = must_alloc(sizeof *sorter);
    *sorter = (sorter_t){.directory = directory, .origin_size = name_size(origin), .fd = -1};
    return sorter;
}

void sorter_free(sorter_t *sorter)
{
    if (!sorter) {
        return;
    }
    if (sorter->fd >= 0) {
        close(sorter->fd);
    }
    for (size_t i = 0; i < sorter->run_count; i++) {
        buffer_free(&sorter->runs[i].window);
    }
    free(sorter->runs);
    free(sorter->heap);
    free(sorter);
}

static run_t *add_run(sorter_t *sorter)
{
    sorter->runs = must_grow(sorter->runs, sorter->run_count, &sorter->run_capacity, sizeof(run_t));
    run_t *run = &sorter->runs[sorter->run_count++];
    *run = (run_t){.start = sorter->file_size, .end = sorter->file_size};
    return run;
}

static bool file_fault(const sorter_t *sorter, fault_t *fault)
{
    return fault_set(fault, "storage: cannot use a temporary file in %s: %s", sorter->directory,
                     strerror(errno));
}

static int open_nameless_file(const char *directory)
{
    int fd = open(directory, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    if (fd < 0 && errno == EOPNOTSUPP) {
        buffer_t path = {0};
        buffer_printf(&path, "%s/sort.XXXXXX", directory);
        fd = mkostemp((char *)path.data, O_CLOEXEC);
        if (fd >= 0) {
            unlink((char *)path.data);
        }
        buffer_free(&path);
    }
    return fd;
}

static bool write_out(sorter_t *sorter, reader_t entries, fault_t *fault)
{
    for (size_t done = 0; done < entries.size;) {
        ssize_t written = write(sorter->fd, entries.data + done, entries.size - done);
        if (written < 0 && errno != EINTR) {
            return file_fault(sorter, fault);
        }
        done += written > 0 ? (size_t)written : 0;
    }
    sorter->file_size += entries.size;
    return true;
}

/* In pieces: a sorted copy of the whole batch would cost more in page faults than the sort. */
static bool write_batch(sorter_t *sorter, const sort_batch_t *batch, fault_t *fault)
{
    if (!batch->order) {
        return write_out(sorter, reader_of(batch->entries.data, batch->entries.size), fault);
    }
    buffer_t piece = {0};
    bool written = true;
    for (size_t next = 0; written && next < batch->count; piece.size = 0) {
        next = sort_batch_copy(batch, next, WRITE_BYTES, &piece);
        written = write_out(sorter, reader_of(piece.data, piece.size), fault);
    }
    buffer_free(&piece);
    return written;
}

static bool spill(sorter_t *sorter, const sort_batch_t *batch, fault_t *fault)
{
    if (sorter->fd < 0 && (sorter->fd = open_nameless_file(sorter->directory)) < 0) {
        return file_fault(sorter, fault);
    }
    /* Most primaries send names in order, and then the whole file is one run. */
    name_key_t first;
    entry_key(batch->order ? batch->order->entry : batch->entries.data, &first);
    if (sorter->run_count == 0 || name_key_compare(&first, &sorter->last_key) < 0) {
        add_run(sorter);
    }
    bool written = write_batch(sorter, batch, fault);
    sorter->runs[sorter->run_count - 1].end = sorter->file_size;
    sorter->last_key = batch->greatest;
    return written;
}

static void keep_in_memory(sorter_t *sorter, sort_batch_t *batch)
{
    run_t *run = add_run(sorter);
    *run = (run_t){.in_memory = true};
    if (batch->order) {
        buffer_grow(&run->window, batch->entries.size);
        sort_batch_copy(batch, 0, SIZE_MAX, &run->window);
    } else {
        run->window = batch->entries;
        batch->entries = (buffer_t){0};
    }
}

bool sorter_add(sorter_t *sorter, const buffer_t *records, bool last, fault_t *fault)
{
    if (records->size == 0) {
        return true;
    }
    sort_batch_t batch;
    sort_batch_make(&batch, records, sorter->origin_size);
    if (last) {
        keep_in_memory(sorter, &batch);
    }
    bool added = last || spill(sorter, &batch, fault);
    sort_batch_free(&batch);
    return added;
}

/* Makes the run's current entry whole in its window, unless the run has ended. */
static bool fill_window(sorter_t *sorter, run_t *run, fault_t *fault)
{
    buffer_t *window = &run->window;
    while (run->unread < run->end) {
        size_t left = window->size - run->at;
        if (left >= ENTRY_SIZE_FIELD && left >= entry_size(window->data + run->at)) {
            break;
        }
        if (left) {
            memmove(window->data, window->data + run->at, left);
        }
        run->at = 0;
        window->size = left;
        uint64_t wanted = run->end - run->unread;
        wanted = wanted < WINDOW_BYTES - left % WINDOW_BYTES ? wanted
                                                             : WINDOW_BYTES - left % WINDOW_BYTES;
        errno = EIO;
        if (pread(sorter->fd, buffer_extend(window, wanted), wanted, (off_t)run->unread) !=
            (ssize_t)wanted) {
            return file_fault(sorter, fault);
        }
        run->unread += wanted;
    }
    return true;
}

static const uint8_t *current_entry(const sorter_t *sorter, size_t run)
{
    return sorter->runs[run].window.data + sorter->runs[run].at;
}

static bool run_before(const sorter_t *sorter, contender_t a, contender_t b)
{
    if (a.prefix != b.prefix) {
        return a.prefix < b.prefix;
    }
    int order = entry_compare(current_entry(sorter, a.run), current_entry(sorter, b.run));
    return order ? order < 0 : a.run < b.run;
}

static void sift_down(sorter_t *sorter, size_t at)
{
    contender_t *heap = sorter->heap;
    contender_t sinking = heap[at];
    for (size_t child; (child = 2 * at + 1) < sorter->heap_count; at = child) {
        if (child + 1 < sorter->heap_count) {
            child += run_before(sorter, heap[child + 1], heap[child]);
        }
        if (!run_before(sorter, heap[child], sinking)) {
            break;
        }
        heap[at] = heap[child];
    }
    heap[at] = sinking;
}

bool sorter_rewind(sorter_t *sorter, fault_t *fault)
{
    sorter->heap = must_realloc(sorter->heap, sorter->run_count * sizeof *sorter->heap);
    sorter->heap_count = sorter->run_count;
    for (size_t i = 0; i < sorter->run_count; i++) {
        run_t *run = &sorter->runs[i];
        run->at = 0;
        run->unread = run->start;
        run->window.size = run->in_memory ? run->window.size : 0;
        if (!fill_window(sorter, run, fault)) {
            return false;
        }
        sorter->heap[i] = (contender_t){entry_prefix(current_entry(sorter, i)), i};
    }
    for (size_t i = sorter->heap_count / 2; i-- > 0;) {
        sift_down(sorter, i);
    }
    return true;
}

bool sorter_next(sorter_t *sorter, record_list_t *node, name_key_t *key, fault_t *fault)
{
    record_list_clear(node);
    size_t bytes = 0;
    while (sorter->heap_count) {
        run_t *run = &sorter->runs[sorter->heap[0].run];
        const uint8_t *entry = run->window.data + run->at;
        size_t key_size = entry[ENTRY_SIZE_FIELD];
        if (node->count == 0) {
            entry_key(entry, key);
        } else if (bytes_compare(entry + ENTRY_SIZE_FIELD + 1, key_size, key->bytes, key->size) !=
                   0) {
            break;
        }
        reader_t reader = reader_of(entry, entry_size(entry));
        reader_bytes(&reader, ENTRY_SIZE_FIELD + 1 + key_size);
        record_t record;
        if (!reader_record(&reader, &record)) {
            errno = EIO;
            return file_fault(sorter, fault);
        }
        bytes += reader.size - (ENTRY_SIZE_FIELD + 1 + key_size);
        if (bytes > SORTER_NAME_BYTES_MAX) {
            sorter->met_crowded_name = true;
            return fault_set(fault, "the records of %.300s are over the limit of %d MiB for a name",
                             name_text(record.owner).text, SORTER_NAME_BYTES_MAX >> 20);
        }
        record_list_add(node, &record);
        run->at += reader.size;
        if (!fill_window(sorter, run, fault)) {
            return false;
        }
        if (run->at == run->window.size) {
            sorter->heap[0] = sorter->heap[--sorter->heap_count];
        } else {
            /* With many runs, the processor cannot foresee what each will read next. */
            __builtin_prefetch(run->window.data + run->at + PREFETCH_BYTES);
            sorter->heap[0].prefix = entry_prefix(run->window.data + run->at);
        }
        sift_down(sorter, 0);
    }
    return true;
}

bool sorter_met_crowded_name(const sorter_t *sorter)
{
    return sorter && sorter->met_crowded_name;
}
