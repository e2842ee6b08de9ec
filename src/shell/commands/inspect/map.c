/* The map command, which lists where a file's bytes are, or draws a picture of the whole volume. */
#include "base/units.h"
#include "shell/mounts.h"
#include "shell/output/grid.h"
#include "shell/output/record.h"

#include <assert.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { USES = FATSH_USE_LOST + 1, MAX_ROWS = 16, PARTLY_USED = '+' };

static const struct use_style {
    const char *name;
    char mark;
    enum colour colour;
} USE_STYLES[USES] = {
    [FATSH_USE_METADATA] = {"metadata", 'M', COLOUR_YELLOW},
    [FATSH_USE_DIRECTORY] = {"directory", 'D', COLOUR_BLUE},
    [FATSH_USE_FILE] = {"file", '#', COLOUR_GREEN},
    [FATSH_USE_FREE] = {"free", '.', COLOUR_DIM},
    [FATSH_USE_HOLE] = {"hole", ' ', COLOUR_DIM},
    [FATSH_USE_LOST] = {"lost", '?', COLOUR_RED},
};

/* On a terminal each file has a mark of its own, if there are enough for all. */
static const char FILE_MARKS[] = "abcdefghijklmnopqrstuvwxyzABCEFGHIJKLNOPQRSTUVWXYZ0123456789";
enum { MARKED_FILES = sizeof FILE_MARKS - 1 };
static const enum colour FILE_COLOURS[] = {COLOUR_GREEN, COLOUR_MAGENTA, COLOUR_CYAN};

struct run_table {
    struct grid grid;
    uint32_t sector_size;
    uint64_t runs;
    uint64_t bytes;
};

static void add_range(struct grid *grid, uint64_t first, uint64_t count)
{
    char *text = count > 1 ? xformat("%" PRIu64 "-%" PRIu64, first, first + count - 1)
                           : xformat("%" PRIu64, first);
    grid_add(grid, text);
    free(text);
}

static void add_run(void *user, fatsh_use use, uint64_t offset, uint64_t length, uint64_t block,
                    const char *path, uint64_t position)
{
    (void)path;
    struct run_table *table = user;
    struct grid *grid = &table->grid;
    bool data = use != FATSH_USE_METADATA && use != FATSH_USE_HOLE;
    if (grid->count == 0)
        grid_add_headings(grid, "Use Position Bytes Block Sector");
    grid_add_coloured(grid, USE_STYLES[use].colour, USE_STYLES[use].name);
    grid_add(grid, use == FATSH_USE_METADATA ? "-" : figure_number(position).text);
    grid_add(grid, figure_number(length).text);
    grid_add(grid, block ? figure_number(block).text : "-");
    if (use == FATSH_USE_HOLE)
        grid_add(grid, "-");
    else
        add_range(grid, offset / table->sector_size, divide_up(length, table->sector_size));
    if (data) {
        table->runs++;
        table->bytes += length;
    }
}

static bool map_path(struct shell *shell, const struct value *path)
{
    fatsh_volume *volume = path->mount->volume;
    struct run_table table = {{.out = shell->out}, fatsh_volume_sector_size(volume), 0, 0};
    fatsh_status status = fatsh_extents(volume, path->path, add_run, &table);
    grid_print_table(&table.grid, "lrrrl");
    if (status == FATSH_OK) {
        uint32_t block_size = fatsh_volume_block_size(volume);
        uint64_t blocks = divide_up(table.bytes, block_size);
        fprintf(shell->out->stream, "%" PRIu64 " block%s of %s in %" PRIu64 " run%s\n", blocks,
                plural_ending(blocks), figure_size(block_size, SIZE_IN_TABLE).text, table.runs,
                plural_ending(table.runs));
    }
    return shell_ok(shell, status);
}

/* The volume's size is not known before its last extent, so the picture starts with a cell to a
 * sector, and merges pairs of cells whenever an extent lies beyond them. */
struct picture {
    struct cell_usage {
        uint64_t bytes[USES];
        uint64_t file,
            file_bytes; /* the index of the file with the longest piece here, and that length */
    } * cells, total;
    size_t capacity;    /* the number of cells, which is even */
    uint64_t cell_size; /* in bytes */
    uint32_t block_size;
    uint64_t end;

    char *file; /* the one whose runs are arriving */
    uint64_t file_end;
    bool file_is_split;
    uint64_t files, split_files, free_runs, longest_free_run;

    struct marked_file {
        char *path;
        uint64_t bytes, runs;
    } marked[MARKED_FILES];
    bool marks_files;
};

static void offer_file(struct cell_usage *cell, uint64_t file, uint64_t bytes)
{
    if (cell->file_bytes > 0 && cell->file == file) {
        cell->file_bytes += bytes;
    } else if (bytes > cell->file_bytes) {
        cell->file = file;
        cell->file_bytes = bytes;
    }
}

static void merge_cell_pairs(struct picture *picture)
{
    assert(picture->capacity % 2 == 0);
    for (size_t i = 0; i < picture->capacity; i++) {
        struct cell_usage old = picture->cells[i];
        picture->cells[i] = (struct cell_usage){0};
        for (size_t use = 0; use < USES; use++)
            picture->cells[i / 2].bytes[use] += old.bytes[use];
        offer_file(&picture->cells[i / 2], old.file, old.file_bytes);
    }
    picture->cell_size *= 2;
}

static void add_to_cells(struct picture *picture, fatsh_use use, uint64_t offset, uint64_t end)
{
    while (divide_up(end, picture->cell_size) > picture->capacity)
        merge_cell_pairs(picture);
    if (end > picture->end)
        picture->end = end;
    picture->total.bytes[use] += end - offset;
    for (uint64_t part; offset < end; offset += part) {
        part = picture->cell_size - offset % picture->cell_size;
        if (part > end - offset)
            part = end - offset;
        picture->cells[offset / picture->cell_size].bytes[use] += part;
        if (use == FATSH_USE_FILE)
            offer_file(&picture->cells[offset / picture->cell_size], picture->files - 1, part);
    }
}

static void count_file_run(struct picture *picture, const char *path, uint64_t offset, uint64_t end)
{
    if (!picture->file || strcmp(picture->file, path) != 0) {
        replace_string(&picture->file, xstrdup(path));
        picture->file_is_split = false;
        picture->files++;
    } else if (offset != picture->file_end && !picture->file_is_split) {
        picture->file_is_split = true;
        picture->split_files++;
    }
    if (picture->files <= MARKED_FILES) {
        struct marked_file *marked = &picture->marked[picture->files - 1];
        if (marked->runs == 0 || offset != picture->file_end)
            marked->runs++;
        if (!marked->path)
            marked->path = xstrdup(path);
        marked->bytes += end - offset;
    }
    picture->file_end = end;
}

static void add_extent(void *user, fatsh_use use, uint64_t offset, uint64_t length, uint64_t block,
                       const char *path, uint64_t position)
{
    (void)block, (void)position;
    struct picture *picture = user;
    if (use == FATSH_USE_HOLE)
        return;
    if (use == FATSH_USE_FILE)
        count_file_run(picture, path, offset, offset + length);
    add_to_cells(picture, use, offset, offset + length);
    if (use == FATSH_USE_FREE) {
        picture->free_runs++;
        if (length > picture->longest_free_run)
            picture->longest_free_run = length;
    }
}

static enum colour file_colour(uint64_t file)
{
    return FILE_COLOURS[file % COUNT_OF(FILE_COLOURS)];
}

/* Any use outweighs free space, so that a small file on a large volume shows. */
static void print_cell(struct output *out, const struct cell_usage *cell, bool marks_files)
{
    size_t dominant = FATSH_USE_FREE;
    for (size_t use = 0; use < USES; use++) {
        uint64_t to_beat = dominant == FATSH_USE_FREE ? 0 : cell->bytes[dominant];
        if (use != FATSH_USE_FREE && cell->bytes[use] > to_beat)
            dominant = use;
    }
    if (dominant == FATSH_USE_FILE && marks_files) {
        assert(cell->file < MARKED_FILES);
        output_coloured(out, file_colour(cell->file), (char[]){FILE_MARKS[cell->file], '\0'});
        return;
    }
    char mark[2] = {USE_STYLES[dominant].mark};
    if (dominant == FATSH_USE_FILE && cell->bytes[FATSH_USE_FREE] > cell->bytes[dominant])
        mark[0] = PARTLY_USED;
    output_coloured(out, USE_STYLES[dominant].colour, mark);
}

static void print_cells(struct output *out, const struct picture *picture, size_t columns,
                        uint32_t sector_size)
{
    uint64_t count = divide_up(picture->end, picture->cell_size);
    uint64_t sectors_per_cell = picture->cell_size / sector_size;
    int margin = (int)strlen(figure_number(count * sectors_per_cell).text);
    for (uint64_t i = 0; i < count; i++) {
        if (i % columns == 0)
            fprintf(out->stream, "%*" PRIu64 "  ", margin, i * sectors_per_cell);
        print_cell(out, &picture->cells[i], picture->marks_files);
        if (i % columns == columns - 1 || i == count - 1)
            fputc('\n', out->stream);
    }
    fprintf(out->stream, "\nEach mark is %s, and each row starts at the sector on its left.\n",
            figure_size(picture->cell_size, SIZE_IN_TABLE).text);
}

static void add_files_to_legend(struct grid *grid, const struct picture *picture)
{
    for (size_t i = 0; i < picture->files; i++) {
        const struct marked_file *file = &picture->marked[i];
        char *runs = file->runs > 1 ? xformat("in %" PRIu64 " runs", file->runs) : xstrdup("");
        grid_add_coloured(grid, file_colour(i), (char[]){FILE_MARKS[i], '\0'});
        grid_add_field(grid, file->path, figure_size(file->bytes, SIZE_IN_TABLE).text);
        grid_add(grid, runs);
        free(runs);
    }
}

static void print_legend(struct output *out, const struct picture *picture)
{
    struct grid grid = {.out = out};
    for (size_t use = 0; use < USES; use++) {
        const struct use_style *style = &USE_STYLES[use];
        uint64_t bytes = picture->total.bytes[use];
        if (bytes == 0 && use != FATSH_USE_FILE && use != FATSH_USE_FREE)
            continue;
        if (use == FATSH_USE_FILE && picture->marks_files) {
            add_files_to_legend(&grid, picture);
            continue;
        }
        grid_add_coloured(&grid, style->colour, (char[]){style->mark, '\0'});
        grid_add_field(&grid, style->name, figure_size(bytes, SIZE_IN_TABLE).text);
        bool may_be_partial = use == FATSH_USE_FILE && picture->cell_size > picture->block_size;
        grid_add(&grid, may_be_partial ? "(+ where most of the mark is free)" : "");
    }
    grid_print_table(&grid, "llrl");
    double share = picture->files ? (double)picture->split_files / (double)picture->files : 0;
    fprintf(out->stream, "Fragmentation: %.1f%% (%" PRIu64 " of %" PRIu64 " file%s in pieces)\n",
            share * 100, picture->split_files, picture->files, plural_ending(picture->files));
    fprintf(out->stream, "Free space: %" PRIu64 " run%s, the longest %s\n", picture->free_runs,
            plural_ending(picture->free_runs),
            figure_size(picture->longest_free_run, SIZE_IN_TABLE).text);
}

/* A power of two, which keeps the numbers in the margin round. */
static size_t picture_columns(const struct output *out)
{
    enum { MAX_MARGIN = 13 };
    size_t columns = 8;
    while (columns * 2 + MAX_MARGIN <= terminal_width(out->descriptor))
        columns *= 2;
    return columns;
}

static bool draw_volume(struct shell *shell, const struct mount *mount)
{
    size_t columns = picture_columns(shell->out);
    uint32_t sector_size = fatsh_volume_sector_size(mount->volume);
    struct picture picture = {.capacity = columns * MAX_ROWS,
                              .cell_size = sector_size,
                              .block_size = fatsh_volume_block_size(mount->volume)};
    picture.cells = xcalloc(picture.capacity, sizeof *picture.cells);
    fatsh_status status = fatsh_extents(mount->volume, NULL, add_extent, &picture);
    picture.marks_files =
        shell->out->terminal && picture.files > 0 && picture.files <= MARKED_FILES;
    if (status == FATSH_OK || (status == FATSH_E_DAMAGED && picture.end > 0)) {
        print_cells(shell->out, &picture, columns, sector_size);
        print_legend(shell->out, &picture);
    }
    free(picture.cells);
    free(picture.file);
    for (size_t i = 0; i < MARKED_FILES; i++)
        free(picture.marked[i].path);
    return shell_ok(shell, status);
}

struct extent_printer {
    struct output *out;
    const fatsh_volume *volume;
};

static void print_extent(void *user, fatsh_use use, uint64_t offset, uint64_t length,
                         uint64_t block, const char *path, uint64_t position)
{
    const struct extent_printer *printer = user;
    const uint32_t sector_size = fatsh_volume_sector_size(printer->volume);
    json_t *record = record_new();
    record_text(record, "use", USE_STYLES[use].name);
    if (path)
        record_text(record, "path", path);
    if (path && use != FATSH_USE_METADATA)
        record_number(record, "position", position);
    record_number(record, "bytes", length);
    if (block)
        record_number(record, "block", block);
    if (use != FATSH_USE_HOLE) {
        record_number(record, "sector", offset / sector_size);
        record_number(record, "sectors", divide_up(length, sector_size));
    }
    record_print(printer->out, record);
}

static bool run_map(struct shell *shell, const struct call *call)
{
    const struct value *path = call_operand(call, 0);
    const struct mount *mount = path ? path->mount : mount_current(shell);
    if (!mount)
        return false;
    if (!call_has(call, "--json"))
        return path ? map_path(shell, path) : draw_volume(shell, mount);
    struct extent_printer printer = {shell->out, mount->volume};
    return shell_ok(shell,
                    fatsh_extents(mount->volume, path ? path->path : NULL, print_extent, &printer));
}

const struct command MAP_COMMAND = {
    .name = "map",
    .summary = "Show where a file lies, or picture the volume",
    .details = "With a PATH it lists the file's index or table sectors, and then its runs: the "
               "position in the file, the length, the format's own number for the first block, and "
               "the sectors as `dump` counts them. Alone it draws the whole volume, with the share "
               "of files that are in more than one run. On a terminal, up to 60 files each have a "
               "mark of their own.",
    .options = OPTIONS({JSON_OPTION}),
    .arguments = {{"PATH", KIND_PATH, OPTIONAL}},
    .flags = READS_IMAGE,
    .run = run_map,
};
