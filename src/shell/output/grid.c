/* Lines up cells of text in columns, by their width on the screen. */
#include "shell/output/grid.h"

#include "frontend/alloc.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

enum { GAP = 2 };

void grid_add_coloured(struct grid *grid, enum colour colour, const char *text)
{
    struct cell cell = {xstrdup(text), colour, output_width(grid->out, text)};
    *APPEND(grid->cells, grid->count) = cell;
}

void grid_add(struct grid *grid, const char *text)
{
    grid_add_coloured(grid, COLOUR_NONE, text);
}

void grid_add_field(struct grid *grid, const char *title, const char *text)
{
    grid_add(grid, title);
    grid_add(grid, text);
}

void grid_add_headings(struct grid *grid, const char *headings)
{
    char *copy = xstrdup(headings);
    for (char *rest = copy; rest;)
        grid_add_coloured(grid, COLOUR_BOLD, strsep(&rest, " "));
    free(copy);
}

static void grid_free(struct grid *grid)
{
    for (size_t i = 0; i < grid->count; i++)
        free(grid->cells[i].text);
    free(grid->cells);
    grid->cells = NULL;
    grid->count = 0;
}

/* `*owed` carries the blanks before a cell, which are printed only if text follows them. */
static void print_cell(struct output *out, const struct cell *cell, size_t width, bool right,
                       size_t *pending_blanks)
{
    assert(cell->width <= width);
    size_t padding = width - cell->width;
    if (right)
        *pending_blanks += padding;
    if (*cell->text) {
        output_spaces(out, *pending_blanks);
        output_coloured(out, cell->colour, cell->text);
        *pending_blanks = 0;
    }
    *pending_blanks += GAP + (right ? 0 : padding);
}

void grid_print_table(struct grid *grid, const char *alignment)
{
    size_t columns = strlen(alignment);
    assert(columns > 0 && grid->count % columns == 0);
    size_t *widths = xcalloc(columns, sizeof *widths);
    for (size_t i = 0; i < grid->count; i++) {
        if (grid->cells[i].width > widths[i % columns])
            widths[i % columns] = grid->cells[i].width;
    }
    for (size_t i = 0, pending_blanks = 0; i < grid->count; i++) {
        size_t column = i % columns;
        print_cell(grid->out, &grid->cells[i], widths[column], alignment[column] == 'r',
                   &pending_blanks);
        if (column == columns - 1) {
            fputc('\n', grid->out->stream);
            pending_blanks = 0;
        }
    }
    free(widths);
    grid_free(grid);
}

/* Finds each column's width when they are `rows` long, and returns the width of them all. */
static size_t measure_columns(const struct grid *grid, size_t rows, size_t *widths)
{
    size_t total = 0;
    for (size_t first = 0, column = 0; first < grid->count; first += rows, column++) {
        widths[column] = 0;
        for (size_t i = first; i < first + rows && i < grid->count; i++) {
            if (grid->cells[i].width > widths[column])
                widths[column] = grid->cells[i].width;
        }
        total += widths[column] + (column > 0 ? GAP : 0);
    }
    return total;
}

void grid_print_columns(struct grid *grid)
{
    size_t room = terminal_width(grid->out->descriptor);
    size_t columns = room / (1 + GAP) + 1;
    size_t *widths = xcalloc(columns, sizeof *widths);
    size_t rows;
    do
        rows = (grid->count + columns - 1) / columns;
    while (measure_columns(grid, rows, widths) >= room && --columns > 0);
    for (size_t row = 0; row < rows; row++) {
        for (size_t i = row, pending_blanks = 0; i < grid->count; i += rows)
            print_cell(grid->out, &grid->cells[i], widths[i / rows], false, &pending_blanks);
        fputc('\n', grid->out->stream);
    }
    free(widths);
    grid_free(grid);
}
