/* Moving the bytes of host files and streams into a volume (see in.h). */
#include "ops/copy/in.h"

#include "base/bytes.h"
#include "host/close_queue.h"
#include "host/workers.h"
#include "volume/data.h"
#include "volume/pause.h"

#include <assert.h>
#include <errno.h>

/* The most that a thread reads into its buffer before it writes. */
#define THREAD_BUFFER_SIZE (512 * KIB)

/* A set of small files that are written together. Set `import`, and fill the rest with zeros. */
struct small_files {
    const struct import *import;
    ARRAY(struct small_file) files;
    /* A batch is one thread's task: consecutive files of one host folder that fit its buffer. */
    ARRAY(struct small_batch) batches;
    struct workers *workers; /* NULL unless the set is being written */
};

/* ---- Large files ---- */

/* Writing one file of an import by itself, because it is large or fragmented, or may not be written
 * directly. The file is cut into pieces that each lie within one run of blocks, and each piece goes
 * the fastest way that is open to it: on several threads, within the kernel, or through a buffer.
 */

/* A piece of this length is worth starting threads for. */
#define MIN_THREADED_PIECE (8 * MIB)

struct source {
    const struct import *import;
    const struct import_entry *entry;
    int fd;
    uint8_t *buffer; /* DATA_CHUNK bytes, for the caller's thread */
};

struct piece {
    const struct source *source;
    uint64_t position; /* in the file */
    uint64_t offset;   /* on the disk */
    uint64_t length;
    struct direct_io direct;
};

/* Reads `size` bytes, from `skip` bytes into the piece. */
static fatsh_status read_part(struct env *env, const struct piece *piece, uint64_t skip,
                              uint8_t *buffer, size_t size)
{
    const struct source *source = piece->source;
    assert(skip + size <= piece->length);
    const int fault = host_read(source->fd, buffer, size, piece->position + skip);
    return fault ? host_item_fail(env, source->import->tree, source->entry->item, fault) : FATSH_OK;
}

/* The task of a thread, which copies one buffer's worth. One thread reads while another writes. */
static fatsh_status copy_slice(void *shared, size_t index, struct worker *worker)
{
    const struct piece *piece = shared;
    const uint64_t skip = index * THREAD_BUFFER_SIZE;
    const size_t size = (size_t)MIN(piece->length - skip, THREAD_BUFFER_SIZE);
    TRY(read_part(worker->env, piece, skip, worker->buffer, size));
    worker->bytes += size;
    const int fault =
        host_write(piece->direct.fd, worker->buffer, size, piece->direct.offset + skip);
    return image_fault(piece->source->import->volume->image, worker->env, fault);
}

/* Copies what is left of a piece after its first `done` bytes. */
static fatsh_status copy_through_buffer(const struct piece *piece, uint64_t done)
{
    struct disk *disk = piece->source->import->volume->fs.disk;
    uint8_t *buffer = piece->source->buffer;
    while (done < piece->length) {
        const size_t size = (size_t)MIN(piece->length - done, DATA_CHUNK);
        TRY(read_part(disk->env, piece, done, buffer, size));
        /* A direct write has been counted already, and disk_write() would count it again. */
        if (piece->direct.granted)
            TRY(image_write_ahead(disk->image, piece->direct.offset + done, buffer, size));
        else
            TRY(disk_write(disk, piece->offset + done, buffer, size, true));
        done += size;
    }
    return FATSH_OK;
}

static fatsh_status copy_piece(struct piece *piece)
{
    const struct fs *fs = &piece->source->import->volume->fs;
    struct direct_io *direct = &piece->direct;
    uint64_t done = 0;
    if (piece->length >= SMALL_FILE)
        TRY(disk_try_direct_io(fs->disk, piece->offset, piece->length, DIRECT_WRITE, direct));
    if (direct->granted) {
        host_preallocate(direct->fd, direct->offset, piece->length);
        /* Where the kernel cannot share blocks it moves every byte, and threads do that faster. */
        if (piece->length >= MIN_THREADED_PIECE && host_copy_is_plain(direct->fd)) {
            const size_t slices = (size_t)divide_up(piece->length, THREAD_BUFFER_SIZE);
            return workers_run(fs->env, slices, THREAD_BUFFER_SIZE, copy_slice, piece);
        }
        done = host_copy(piece->source->fd, piece->position, direct->fd, direct->offset,
                         piece->length);
    }
    TRY(copy_through_buffer(piece, done));
    return env_progress(fs->env, piece->length);
}

/* Copies every piece, and fails if the file's size is no longer what the scan found. */
static fatsh_status copy_pieces(const struct source *source)
{
    const struct import *import = source->import;
    const struct import_entry *entry = source->entry;
    const struct fs *fs = &import->volume->fs;
    const uint64_t size = import_item(import, entry->item)->size;
    const struct inode file = {
        .runs = {.items = import->runs.items + entry->first_run, .count = entry->run_count}};
    for (uint64_t position = 0; position < size;) {
        struct piece piece = {.source = source, .position = position};
        inode_locate(fs, &file, position, &piece.offset, &piece.length);
        piece.length = MIN(piece.length, MIN(size - position, KERNEL_CHUNK));
        assert(piece.length > 0);
        TRY(copy_piece(&piece));
        position += piece.length;
    }
    const int fault = host_confirm_end(source->fd, size);
    return fault ? host_item_fail(fs->env, import->tree, entry->item, fault) : FATSH_OK;
}

/* A file that takes several reads can be rewritten between them and still end at its old size, so
 * its modification time is compared too. */
static fatsh_status copy_and_check_unchanged(const struct source *source)
{
    struct env *env = source->import->volume->fs.env;
    struct host_status before;
    const int fault = host_examine_open(source->fd, &before);
    if (fault)
        return host_item_fail(env, source->import->tree, source->entry->item, fault);
    TRY(copy_pieces(source));
    if (host_was_modified_since(source->fd, &before))
        return host_item_fail(env, source->import->tree, source->entry->item, HOST_CHANGED);
    return FATSH_OK;
}

/* Copies one file into its blocks. `buffer` has room for DATA_CHUNK bytes. */
static fatsh_status import_copy_file(const struct import *import, const struct import_entry *entry,
                                     uint8_t *buffer)
{
    struct source source = {.import = import, .entry = entry, .fd = -1};
    source.buffer = buffer;
    struct env *env = import->volume->fs.env;
    const int fault = host_item_open(env, import->tree, entry->item, &source.fd);
    if (fault)
        return host_item_fail(env, import->tree, entry->item, fault);
    const bool one_read =
        entry->run_count == 1 && import_item(import, entry->item)->size < SMALL_FILE;
    const fatsh_status status = one_read ? copy_pieces(&source) : copy_and_check_unchanged(&source);
    host_close_if_open(&source.fd);
    return status;
}

/* ---- Small files ---- */

/* Writing the small files of an import.
 *
 * For a small file the system calls cost more than the bytes do. So each thread reads a batch of
 * files into one buffer, opening them relative to their folder, and writes all those that adjoin in
 * the image with a single call. */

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

/* Adds a file and sets `*added`, if it is small, lies in one run and may be written directly. */
static fatsh_status small_files_try_add(struct small_files *set, const struct import_entry *entry,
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

/* Starts the threads. No file may be added until small_files_finish(). */
static fatsh_status small_files_start(struct small_files *set)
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

/* Writes what the threads have left if `status` is FATSH_OK, waits for them, and empties the set.
 */
static fatsh_status small_files_finish(struct small_files *set, fatsh_status status)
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

static void small_files_free(struct small_files *set)
{
    assert(!set->workers);
    array_free(&set->files);
    array_free(&set->batches);
}

/* ---- Choosing the way ---- */

/* Deciding when, and in which way, each file of an import gets its bytes.
 *
 * Small files are written in rounds. A round takes the entries that have been made since the last
 * one and gives their small files to other threads, while the caller's thread makes more entries.
 * All other files wait for the last round, during which the caller's thread copies them. */

/* This many new entries are worth starting threads for. */
enum { MIN_ROUND_ENTRIES = 512 };

struct import_writer {
    struct small_files round;
    size_t next_entry;    /* the first that no round has looked at */
    ARRAY(size_t) others; /* the entries that have bytes and that no round has taken */
    bool failed;          /* a round has failed, so no other is started */
};

static fatsh_status require_writer(struct import *import)
{
    struct env *env = import->volume->fs.env;
    if (import->writer)
        return FATSH_OK;
    import->writer = calloc(1, sizeof *import->writer);
    if (!import->writer)
        return fail_memory(env);
    import->writer->round.import = import;
    return FATSH_OK;
}

/* Finishes the round that is under way, and starts one for the entries before `end`. */
static fatsh_status next_round(struct import *import, size_t end)
{
    assert(end <= import->entries.count);
    TRY(require_writer(import));
    struct import_writer *writer = import->writer;
    TRY(small_files_finish(&writer->round, FATSH_OK));
    for (; writer->next_entry < end; writer->next_entry++) {
        struct import_entry *entry = &import->entries.items[writer->next_entry];
        bool added;
        if (import->dropped.count > 0 && map_find(&import->dropped, entry->item))
            entry->run_count = 0;
        TRY(small_files_try_add(&writer->round, entry, &added));
        if (!added && entry->run_count > 0)
            TRY(array_push(import->volume->fs.env, &writer->others, writer->next_entry));
    }
    return small_files_start(&writer->round);
}

static fatsh_status write_early(struct import *import)
{
    const struct import_writer *writer = import->writer;
    const size_t count = import->entries.count;
    const size_t first = writer ? writer->next_entry : 0;
    if (import->writes_late)
        return FATSH_OK;
    if (count < first + MIN_ROUND_ENTRIES || (writer && workers_busy(writer->round.workers)))
        return FATSH_OK;
    /* A small file's padding depends on where the next file with bytes lies, so a round must stop
     * just before such a file. That keeps the image independent of where the rounds end. */
    if (import->entries.items[count - 1].run_count == 0)
        return FATSH_OK;
    const fatsh_status status = next_round(import, count - 1);
    if (import->writer)
        import->writer->failed = status != FATSH_OK;
    return status;
}

fatsh_status import_add(struct import *import, uint32_t item, const struct runs *runs)
{
    struct env *env = import->volume->fs.env;
    const size_t count = import_item(import, item)->size > 0 ? runs->count : 0;
    const struct import_entry entry = {item, (uint32_t)import->runs.count, (uint32_t)count};
    for (size_t i = 0; i < count; i++)
        TRY(array_push(env, &import->runs, runs->items[i]));
    TRY(array_push(env, &import->entries, entry));
    return write_early(import);
}

fatsh_status import_drop(struct import *import, uint32_t item)
{
    assert(import->writes_late);
    return map_add(import->volume->fs.env, &import->dropped, item, (union map_value){0});
}

static fatsh_status copy_others(const struct import *import)
{
    const struct import_writer *writer = import->writer;
    if (writer->others.count == 0)
        return FATSH_OK;
    uint8_t *buffer = malloc(DATA_CHUNK);
    if (!buffer)
        return fail_memory(import->volume->fs.env);
    fatsh_status status = FATSH_OK;
    for (size_t i = 0; i < writer->others.count && status == FATSH_OK; i++)
        status = import_copy_file(import, &import->entries.items[writer->others.items[i]], buffer);
    free(buffer);
    return status;
}

/* How far the rounds had got when an entry was refused depends on timing. Writing the small files
 * of all the entries before it leaves the same bytes in free blocks every time. */
static fatsh_status finish_rounds(struct import *import)
{
    TRY(next_round(import, import->entries.count));
    return small_files_finish(&import->writer->round, FATSH_OK);
}

static bool is_refusal(fatsh_status status)
{
    return status != FATSH_OK && !is_host_failure(status);
}

static fatsh_status write_rest(struct import *import, fatsh_status status)
{
    if (status == FATSH_OK) {
        status = next_round(import, import->entries.count);
    } else if (import->writer && !import->writer->failed && is_refusal(status)) {
        const fatsh_status finished = finish_rounds(import);
        if (finished != FATSH_OK)
            status = finished;
    }
    struct import_writer *writer = import->writer;
    if (!writer)
        return status;
    if (status == FATSH_OK)
        status = copy_others(import);
    status = small_files_finish(&writer->round, status);
    small_files_free(&writer->round);
    array_free(&writer->others);
    free(writer);
    import->writer = NULL;
    return status;
}

fatsh_status import_finish(struct import *import, fatsh_status status)
{
    if (import->entries.count > 0)
        status = write_rest(import, status);
    array_free(&import->entries);
    array_free(&import->runs);
    map_free(&import->dropped);
    return status;
}

/* ---- Streams ---- */

/* Writing what a descriptor gives into a file of a volume. */

/* Fills the buffer unless the input ends. The program that writes into a pipe may do something to
 * the image meanwhile. */
static fatsh_status read_chunk(struct stream *stream)
{
    struct env *env = stream->volume->fs.env;
    size_t got = 1;
    if (stream->before.kind != HOST_REGULAR)
        image_pause(stream->volume->image);
    for (stream->buffered = 0; stream->buffered < DATA_CHUNK && got > 0; stream->buffered += got) {
        const int fault =
            host_read_stream(env, stream->descriptor, stream->buffer + stream->buffered,
                             DATA_CHUNK - stream->buffered, &got);
        if (fault)
            return fail_host(env, fault, "the input");
        TRY(env_progress(env, got));
    }
    return volume_end_wait(stream->volume);
}

/* The files that the kernel makes up, as under /proc, have no blocks, and no true size or times. */
static bool is_stored_file(const struct stream *stream)
{
    return stream->before.kind == HOST_REGULAR && stream->before.allocated > 0;
}

fatsh_status stream_open(fatsh_volume *volume, int descriptor, struct stream *stream)
{
    struct env *env = volume->fs.env;
    *stream =
        (struct stream){.volume = volume, .descriptor = descriptor, .buffer = malloc(DATA_CHUNK)};
    if (!stream->buffer)
        return fail_memory(env);
    const int fault = host_examine_open(descriptor, &stream->before);
    if (fault)
        return fail_host(env, fault, "the input");
    TRY(read_chunk(stream));
    stream->size = stream->buffered;
    stream->size_is_whole = stream->buffered < DATA_CHUNK;
    /* Blocks that are asked for at once come in one run, if the volume has one. */
    uint64_t position;
    if (!stream->size_is_whole && is_stored_file(stream) &&
        host_position(descriptor, &position) == 0 && position < stream->before.size) {
        stream->size += stream->before.size - position;
        stream->size_is_whole = true;
    }
    return FATSH_OK;
}

fatsh_status stream_store(struct stream *stream, struct vnode *file)
{
    struct fs *fs = &file->volume->fs;
    struct inode *inode = &file->inode;
    TRY(data_put(fs, inode, 0, stream->buffer, stream->buffered, 0));
    uint64_t stored = stream->buffered;
    for (; stream->buffered == DATA_CHUNK; stored += stream->buffered) {
        TRY(read_chunk(stream));
        TRY(stored + stream->buffered <= stream->size
                ? data_put(fs, inode, stored, stream->buffer, stream->buffered, 0)
                : data_write(fs, inode, stored, stream->buffer, stream->buffered));
    }
    if (stored < stream->size ||
        (is_stored_file(stream) && host_was_modified_since(stream->descriptor, &stream->before)))
        return fail_at(fs->env, FATSH_E_IO, "the input", "changed while being copied");
    return inode_store(fs, inode);
}

void stream_close(struct stream *stream)
{
    free(stream->buffer);
}
