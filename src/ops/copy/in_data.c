/* Deciding when, and in which way, each file of an import gets its bytes.
 *
 * Small files are written in rounds. A round takes the entries that have been made since the last
 * one and gives their small files to other threads, while the caller's thread makes more entries.
 * All other files wait for the last round, during which the caller's thread copies them. */
#include "ops/copy/in_data.h"

#include "volume/data.h"

#include <assert.h>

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
