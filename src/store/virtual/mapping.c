/* Collecting the ranges that a virtual disk holds, and those that it has lost. */
#include "store/virtual/mapping.h"

#include "base/bytes.h"
#include "store/virtual/format.h"

#include <assert.h>

enum { SECTOR = 512, TABLE_CHUNK = 16 * 1024 };

static uint64_t part_size(const struct mapping *mapping)
{
    return mapping->part.end - mapping->part.start;
}

void mapping_limit(struct mapping *mapping, uint64_t size)
{
    mapping->part.end = mapping->part.start + MIN(size, part_size(mapping));
}

static fatsh_status append(struct env *env, range_list *list, struct range range)
{
    if (range.start == range.end)
        return FATSH_OK;
    if (list->count == 0 || list->items[list->count - 1].end < range.start)
        return array_push(env, list, range);
    assert(list->items[list->count - 1].end == range.start);
    list->items[list->count - 1].end = range.end;
    return FATSH_OK;
}

/* Of the `size` bytes, the first `present` can be read. */
static fatsh_status add(struct mapping *mapping, uint64_t start, uint64_t size, uint64_t present)
{
    if (start >= part_size(mapping))
        return FATSH_OK;
    size = MIN(size, part_size(mapping) - start);
    start += mapping->part.start;
    if (mapping->needs_held)
        TRY(append(mapping->env, &mapping->held, (struct range){start, start + size}));
    if (present >= size)
        return FATSH_OK;
    mapping->is_cut_short = true;
    return append(mapping->env, &mapping->missing,
                  (struct range){start + present - present % SECTOR, start + size});
}

fatsh_status mapping_add_stored(struct mapping *mapping, uint64_t start, uint64_t size,
                                uint64_t place)
{
    mapping->least_data_size = MAX(mapping->least_data_size, place + size);
    return add(mapping, start, size, mapping->data_size - MIN(place, mapping->data_size));
}

fatsh_status mapping_add_whole(struct mapping *mapping, uint64_t start, uint64_t size,
                               uint64_t least_size)
{
    mapping->least_data_size = MAX(mapping->least_data_size, least_size);
    return add(mapping, start, size, least_size <= mapping->data_size ? size : 0);
}

fatsh_status mapping_walk(struct mapping *mapping, struct mapping_table table,
                          mapping_entry_fn *callback, const void *user)
{
    assert(table.span > 0 && TABLE_CHUNK % table.entry_size == 0);
    if (table.start >= part_size(mapping))
        return FATSH_OK;
    const uint64_t entries =
        MIN(table.entries, (part_size(mapping) - table.start - 1) / table.span + 1);
    const uint64_t room = mapping->file_size - MIN(table.offset, mapping->file_size);
    /* Only in a damaged file do the tables add up to more than the file. */
    const uint64_t present =
        mapping->table_bytes > mapping->file_size ? 0 : MIN(entries, room / table.entry_size);
    const uint64_t size = present * table.entry_size;
    mapping->table_bytes += size;
    for (uint64_t done = 0; done < size; done += TABLE_CHUNK) {
        uint8_t chunk[TABLE_CHUNK];
        const size_t length = (size_t)MIN(TABLE_CHUNK, size - done);
        TRY(env_progress(mapping->env, 0));
        TRY(format_read(mapping->env, mapping->file, chunk, length, table.offset + done));
        if (!table.zero_is_a_place && all_zero(chunk, length))
            continue;
        uint64_t start = table.start + done / table.entry_size * table.span;
        for (size_t at = 0; at < length; at += table.entry_size, start += table.span)
            if (table.zero_is_a_place || !all_zero(chunk + at, table.entry_size))
                TRY(callback(mapping, user, chunk + at, start));
    }
    return add(mapping, table.start + present * table.span, (entries - present) * table.span, 0);
}

static int by_start(const void *first, const void *second)
{
    const struct range *a = first, *b = second;
    return (a->start > b->start) - (a->start < b->start);
}

/* Returns the index of the first range that ends after the offset, or the count. */
static size_t first_after(const range_list *list, uint64_t offset)
{
    size_t low = 0, high = list->count;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (list->items[middle].end <= offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

uint64_t range_list_gap(const range_list *list, uint64_t offset, uint64_t size)
{
    const size_t index = first_after(list, offset);
    if (index == list->count)
        return size;
    return MIN(size, MAX(list->items[index].start, offset) - offset);
}

fatsh_status mapping_inherit(struct mapping *mapping, const range_list *backing_lacks)
{
    assert(mapping->needs_held || backing_lacks->count == 0);
    const range_list *held = &mapping->held;
    for (size_t i = 0; i < backing_lacks->count; i++) {
        const uint64_t end = MIN(backing_lacks->items[i].end, mapping->part.end);
        for (uint64_t at = backing_lacks->items[i].start; at < end;) {
            const struct range gap = {at, at + range_list_gap(held, at, end - at)};
            if (gap.end > at)
                TRY(array_push(mapping->env, &mapping->missing, gap));
            at = gap.end < end ? held->items[first_after(held, at)].end : end;
        }
    }
    array_sort(&mapping->missing, by_start);
    return FATSH_OK;
}
