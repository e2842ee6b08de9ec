/* Writing the small files of an import.
 *
 * For a small file the system calls cost more than the bytes do. So each thread reads a batch of
 * files into one buffer, opening them relative to their folder, and writes all those that adjoin in
 * the image with a single call. */
#include "host/close_queue.h"
#include "ops/copy/in_data.h"
#include "volume/data.h"

#include <assert.h>
#include <errno.h>

/* Writing up to this many zeros between two files is cheaper than another system call. */
#define MAX_GAP (8 * KIB)

/* The folder of a file that the user named, whose name in the tree is a whole path. */
#define NO_FOLDER UINT32_MAX

enum { MAX_BATCH_FILES = 128 };

struct small_file {
    uint32_t item;
    uint32_t length; /* its size and the zeros that pad it */
    struct direct_io direct;
};

struct small_batch {
    size_t first, count; /* among the set's files */
    size_t length;       /* the sum of theirs */
    uint32_t folder;     /* an item of the tree, or NO_FOLDER */
};

static uint64_t end_of(const struct small_file *file)
{
    return file->direct.offset + file->length;
}

/* Returns how many bytes to write for a file in one run. That is up to the end of its last sector,
 * or of its last block if the next file starts there, so that one write can take both. */
static uint64_t padded_length(const struct import *import, const struct import_entry *entry)
{
    const struct fs *fs = &import->volume->fs;
    const struct run *run = &import->runs.items[entry->first_run];
    const uint64_t size = import_item(import, entry->item)->size;
    const uint64_t allocated = (uint64_t)run->count * fs->block_size;
    const bool next_adjoins =
        entry->first_run + 1 < import->runs.count && run[1].block == run->block + run->count;
    if (next_adjoins && allocated - size <= MAX_GAP)
        return allocated;
    return round_up(size, fs->disk->io.sector_size);
}

static bool fits_last_batch(const struct small_files *set, uint32_t folder, size_t length)
{
    if (set->batches.count == 0)
        return false;
    const struct small_batch *last = &set->batches.items[set->batches.count - 1];
    return last->folder == folder && last->count < MAX_BATCH_FILES &&
           last->length + length <= THREAD_BUFFER_SIZE;
}

static fatsh_status add_file(struct small_files *set, struct small_file file)
{
    struct env *env = set->import->volume->fs.env;
    const uint32_t parent = import_item(set->import, file.item)->parent;
    const uint32_t folder = parent == file.item ? NO_FOLDER : parent;
    assert(file.direct.granted && file.length <= THREAD_BUFFER_SIZE);
    if (!fits_last_batch(set, folder, file.length)) {
        const struct small_batch empty = {.first = set->files.count, .folder = folder};
        TRY(array_push(env, &set->batches, empty));
    }
    TRY(array_push(env, &set->files, file));
    struct small_batch *batch = &set->batches.items[set->batches.count - 1];
    batch->count++;
    batch->length += file.length;
    return FATSH_OK;
}

fatsh_status small_files_try_add(struct small_files *set, const struct import_entry *entry,
                                 bool *added)
{
    const struct import *import = set->import;
    const struct fs *fs = &import->volume->fs;
    assert(!set->workers);
    *added = false;
    if (import_item(import, entry->item)->size > SMALL_FILE || entry->run_count != 1)
        return FATSH_OK;
    struct small_file file = {.item = entry->item,
                              .length = (uint32_t)padded_length(import, entry)};
    const uint64_t offset = block_offset(fs, import->runs.items[entry->first_run].block);
    TRY(disk_try_direct_io(fs->disk, offset, file.length, DIRECT_WRITE, &file.direct));
    *added = file.direct.granted;
    return *added ? add_file(set, file) : FATSH_OK;
}

/* Reads a whole file, and returns HOST_ENDED unless it has exactly `size` bytes. Asking for one
 * byte more shows in the same call whether the file has grown, so `buffer` needs room for that. */
static int read_exactly(int fd, uint8_t *buffer, size_t size)
{
    size_t have;
    int fault = host_read_up_to(fd, buffer, size + 1, 0, &have);
    if (fault)
        return fault;
    if (have >= size)
        return have == size ? 0 : HOST_ENDED;
    fault = host_read(fd, buffer + have, size - have, have);
    return fault ? fault : host_confirm_end(fd, size);
}

/* Opens and reads one file, and leaves its descriptor in `opened` to be closed with others. */
static int read_whole(struct env *env, int folder, const struct tree_item *item, uint8_t *buffer,
                      struct close_queue *opened)
{
    int fd;
    int fault = host_open_file(env, folder, item->name, HOST_READ, &fd);
    if (fault == EMFILE) {
        close_queued(opened);
        fault = host_open_file(env, folder, item->name, HOST_READ, &fd);
    }
    if (fault)
        return fault;
    fault = read_exactly(fd, buffer, (size_t)item->size);
    close_later(opened, fd);
    return fault;
}

/* Reads the files into the worker's buffer, and writes it whenever the next file does not adjoin.
 */
static fatsh_status copy_files(const struct small_files *set, const struct small_batch *batch,
                               int folder, struct close_queue *opened, struct worker *worker)
{
    const struct small_file *files = set->files.items + batch->first;
    size_t gathered = 0;
    for (size_t i = 0; i < batch->count; i++) {
        const struct small_file *file = &files[i];
        const struct tree_item *item = import_item(set->import, file->item);
        int fault = read_whole(worker->env, folder, item, worker->buffer + gathered, opened);
        if (fault)
            return host_item_fail(worker->env, set->import->tree, file->item, fault);
        memset(worker->buffer + gathered + item->size, 0, file->length - (size_t)item->size);
        gathered += file->length;
        worker->bytes += item->size;
        if (i + 1 < batch->count && files[i + 1].direct.offset == end_of(file))
            continue;
        fault = host_write(file->direct.fd, worker->buffer, gathered, end_of(file) - gathered);
        TRY(image_fault(set->import->volume->image, worker->env, fault));
        gathered = 0;
    }
    return FATSH_OK;
}

/* The task of a thread. The caller's thread may be adding to the import's entries and runs
 * meanwhile, so this must not look at those. */
static fatsh_status copy_batch(void *shared, size_t index, struct worker *worker)
{
    const struct small_files *set = shared;
    const struct small_batch *batch = &set->batches.items[index];
    int folder = HOST_WORKING_FOLDER;
    const struct tree *tree = set->import->tree;
    const int fault =
        batch->folder == NO_FOLDER ? 0 : host_item_open(worker->env, tree, batch->folder, &folder);
    if (fault)
        return host_item_fail(worker->env, tree, batch->folder, fault);
    struct close_queue opened = {0};
    const fatsh_status status = copy_files(set, batch, folder, &opened, worker);
    close_queued(&opened);
    host_close_if_open(&folder);
    return status;
}

/* Asks the host to allocate each long range of files at once, which makes writing it faster. A
 * range goes on across short gaps, such as the directories between the files. */
static void preallocate(const struct small_files *set)
{
    const struct small_file *files = set->files.items;
    size_t first = 0;
    for (size_t i = 0; i < set->files.count; i++) {
        const uint64_t start = files[first].direct.offset;
        const uint64_t end = end_of(&files[i]);
        if (i + 1 < set->files.count && files[i + 1].direct.offset - end <= MAX_GAP)
            continue;
        if (end - start >= THREAD_BUFFER_SIZE)
            host_preallocate(files[first].direct.fd, start, end - start);
        first = i + 1;
    }
}

fatsh_status small_files_start(struct small_files *set)
{
    assert(!set->workers);
    preallocate(set);
    size_t longest = 0;
    for (size_t i = 0; i < set->batches.count; i++)
        longest = MAX(longest, set->batches.items[i].length);
    /* read_exactly() needs one byte more. */
    return workers_start(set->import->volume->fs.env, set->batches.count, longest + 1, copy_batch,
                         set, &set->workers);
}

fatsh_status small_files_finish(struct small_files *set, fatsh_status status)
{
    struct disk *disk = &set->import->volume->disk;
    if (set->workers)
        status = workers_finish(set->workers, status);
    set->workers = NULL;
    /* The cache reads whole pages, so it may have read a file's sectors before they were written.
     */
    for (size_t i = 0; i < set->files.count; i++) {
        const struct small_file *file = &set->files.items[i];
        cache_invalidate(disk, file->direct.offset - disk->start, file->length);
    }
    set->files.count = set->batches.count = 0;
    return status;
}

void small_files_free(struct small_files *set)
{
    assert(!set->workers);
    array_free(&set->files);
    array_free(&set->batches);
}
