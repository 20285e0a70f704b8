#include "store/sorter.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

/* entry = u32 size of the rest, u8 key size, key, record */
enum {
    SIZE_FIELD = 4,
    WINDOW_BYTES = 32 * 1024,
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

struct sorter {
    const char *directory;
    size_t origin_size;
    int fd;
    uint64_t file_size;
    name_key_t last_key; /* of the file's last entry */
    run_t *runs;
    size_t run_count;
    size_t run_capacity;
    size_t *heap; /* the runs that have entries left, least first */
    size_t heap_count;
    bool met_crowded_name;
};

typedef struct {
    uint64_t prefix; /* the key's first bytes, which settle most comparisons */
    const uint8_t *entry;
} handle_t;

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

static size_t entry_size(const uint8_t *entry)
{
    return SIZE_FIELD + (size_t)load_u32(entry);
}

static int compare_entries(const uint8_t *a, const uint8_t *b)
{
    return bytes_compare(a + SIZE_FIELD + 1, a[SIZE_FIELD], b + SIZE_FIELD + 1, b[SIZE_FIELD]);
}

static void entry_key(const uint8_t *entry, name_key_t *key)
{
    key->size = entry[SIZE_FIELD];
    memcpy(key->bytes, entry + SIZE_FIELD + 1, key->size);
}

static int compare_handles(const void *left, const void *right)
{
    const handle_t *a = left;
    const handle_t *b = right;
    if (a->prefix != b->prefix) {
        return a->prefix < b->prefix ? -1 : 1;
    }
    int order = compare_entries(a->entry, b->entry);
    return order ? order : (a->entry > b->entry) - (a->entry < b->entry);
}

static void sort_entries(buffer_t *entries, size_t count)
{
    handle_t *handles = must_realloc(NULL, count * sizeof *handles);
    const uint8_t *entry = entries->data;
    for (size_t i = 0; i < count; i++, entry += entry_size(entry)) {
        uint8_t prefix[sizeof(uint64_t)] = {0};
        size_t key_size = entry[SIZE_FIELD];
        memcpy(prefix, entry + SIZE_FIELD + 1, key_size < sizeof prefix ? key_size : sizeof prefix);
        handles[i] = (handle_t){load_u64(prefix), entry};
    }
    qsort(handles, count, sizeof *handles, compare_handles);
    buffer_t sorted = {0};
    buffer_grow(&sorted, entries->size);
    for (size_t i = 0; i < count; i++) {
        buffer_put(&sorted, handles[i].entry, entry_size(handles[i].entry));
    }
    free(handles);
    buffer_free(entries);
    *entries = sorted;
}

/* Turns a batch into sorted entries, and gives the greatest key. */
static buffer_t make_entries(const sorter_t *sorter, const buffer_t *batch, name_key_t *greatest)
{
    buffer_t entries = {0};
    buffer_grow(&entries, batch->size + batch->size / 2);
    reader_t reader = reader_of(batch->data, batch->size);
    size_t count = 0;
    bool ordered = true;
    greatest->size = 0;
    for (record_t record; reader_left(&reader) && reader_record(&reader, &record); count++) {
        name_key_t key;
        name_key(&key, record.owner, sorter->origin_size);
        size_t size = (size_t)(record.rdata + record.rdlength - record.owner);
        uint8_t *entry = buffer_extend(&entries, SIZE_FIELD + 1 + key.size + size);
        save_u32(entry, (uint32_t)(1 + key.size + size));
        entry[SIZE_FIELD] = key.size;
        memcpy(entry + SIZE_FIELD + 1, key.bytes, key.size);
        memcpy(entry + SIZE_FIELD + 1 + key.size, record.owner, size);
        int order = name_key_compare(&key, greatest);
        ordered = ordered && order >= 0;
        if (order > 0) {
            entry_key(entry, greatest);
        }
    }
    if (!ordered) {
        sort_entries(&entries, count);
    }
    return entries;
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

static bool spill(sorter_t *sorter, const buffer_t *entries, fault_t *fault)
{
    if (sorter->fd < 0 && (sorter->fd = open_nameless_file(sorter->directory)) < 0) {
        return file_fault(sorter, fault);
    }
    for (size_t done = 0; done < entries->size;) {
        ssize_t written = write(sorter->fd, entries->data + done, entries->size - done);
        if (written < 0 && errno != EINTR) {
            return file_fault(sorter, fault);
        }
        done += written > 0 ? (size_t)written : 0;
    }
    /* Most primaries send names in order, and then the whole file is one run. */
    name_key_t first;
    entry_key(entries->data, &first);
    if (sorter->run_count == 0 || name_key_compare(&first, &sorter->last_key) < 0) {
        add_run(sorter);
    }
    sorter->file_size += entries->size;
    sorter->runs[sorter->run_count - 1].end = sorter->file_size;
    return true;
}

bool sorter_add(sorter_t *sorter, const buffer_t *batch, bool last, fault_t *fault)
{
    if (batch->size == 0) {
        return true;
    }
    name_key_t greatest;
    buffer_t entries = make_entries(sorter, batch, &greatest);
    if (last) {
        *add_run(sorter) = (run_t){.window = entries, .in_memory = true};
        return true;
    }
    bool spilled = spill(sorter, &entries, fault);
    sorter->last_key = greatest;
    buffer_free(&entries);
    return spilled;
}

/* Makes the run's current entry whole in its window, unless the run has ended. */
static bool fill_window(sorter_t *sorter, run_t *run, fault_t *fault)
{
    buffer_t *window = &run->window;
    while (run->unread < run->end) {
        size_t left = window->size - run->at;
        if (left >= SIZE_FIELD && left >= entry_size(window->data + run->at)) {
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

static bool run_before(const sorter_t *sorter, size_t a, size_t b)
{
    int order = compare_entries(current_entry(sorter, a), current_entry(sorter, b));
    return order ? order < 0 : a < b;
}

static void sift_down(sorter_t *sorter, size_t at)
{
    size_t *heap = sorter->heap;
    for (size_t child; (child = 2 * at + 1) < sorter->heap_count; at = child) {
        if (child + 1 < sorter->heap_count && run_before(sorter, heap[child + 1], heap[child])) {
            child++;
        }
        if (!run_before(sorter, heap[child], heap[at])) {
            break;
        }
        size_t moved = heap[at];
        heap[at] = heap[child];
        heap[child] = moved;
    }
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
        sorter->heap[i] = i;
        if (!fill_window(sorter, run, fault)) {
            return false;
        }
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
        run_t *run = &sorter->runs[sorter->heap[0]];
        const uint8_t *entry = run->window.data + run->at;
        size_t key_size = entry[SIZE_FIELD];
        if (node->count == 0) {
            entry_key(entry, key);
        } else if (bytes_compare(entry + SIZE_FIELD + 1, key_size, key->bytes, key->size) != 0) {
            break;
        }
        reader_t reader = reader_of(entry, entry_size(entry));
        reader_bytes(&reader, SIZE_FIELD + 1 + key_size);
        record_t record;
        if (!reader_record(&reader, &record)) {
            errno = EIO;
            return file_fault(sorter, fault);
        }
        bytes += reader.size - (SIZE_FIELD + 1 + key_size);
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
        }
        sift_down(sorter, 0);
    }
    return true;
}

bool sorter_met_crowded_name(const sorter_t *sorter)
{
    return sorter && sorter->met_crowded_name;
}
