/* The progress bar on standard error, for work that outlasts half a second. */
#include "shell/output/progress.h"

#include "base/units.h"
#include "frontend/alloc.h"
#include "host/system.h"
#include "host/terminal.h"
#include "shell/output/output.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static const double QUIET_SECONDS = 0.5;
static const double REDRAW_SECONDS = 0.1;

enum { MAX_BAR_WIDTH = 30, ROOM_FOR_FIGURES = 64 };

/* There is one standard error, and so one bar. */
static struct {
    const char *label; /* NULL while there is no work to show */
    double started;
    double next_draw;
    bool visible;
} bar;

static double now(void)
{
    return (double)host_milliseconds() / 1000;
}

static void add_duration(struct chars *line, double seconds)
{
    uint64_t whole = seconds < 1e9 ? (uint64_t)(seconds + 0.5) : 1000000000;
    chars_add_format(line, "  %" PRIu64 ":%02" PRIu64, whole / 60, whole % 60);
}

static void add_bar(struct chars *line, double share, size_t columns)
{
    size_t width = columns > ROOM_FOR_FIGURES ? columns - ROOM_FOR_FIGURES : 0;
    if (width > MAX_BAR_WIDTH)
        width = MAX_BAR_WIDTH;
    if (width > 0) {
        chars_add_text(line, " [");
        for (size_t i = 0; i < width; i++)
            chars_add_char(line, i < (size_t)(share * (double)width) ? '#' : '-');
        chars_add_char(line, ']');
    }
    chars_add_format(line, " %3d%%", (int)(share * 100));
}

char *progress_describe(const char *label, uint64_t done, uint64_t total, double elapsed,
                        size_t columns)
{
    assert(columns > 0);
    double rate = (double)done / elapsed;
    bool measured = done > 0 && done <= total;
    struct chars line = {0};
    chars_add_text(&line, label);
    if (measured)
        add_bar(&line, (double)done / (double)total, columns);
    if (done > 0)
        chars_add_format(&line, "  %s  %s/s", figure_size(done, SIZE_IN_TABLE).text,
                         figure_size((uint64_t)rate, SIZE_IN_TABLE).text);
    add_duration(&line, measured ? (double)(total - done) / rate : elapsed);
    chars_add_text(&line, measured ? " left" : " so far");
    if (line.length >= columns)
        line.data[columns - 1] = '\0';
    return line.data;
}

static void draw(uint64_t done, uint64_t total, double elapsed)
{
    char *line = progress_describe(bar.label, done, total, elapsed, terminal_width(HOST_STDERR));
    fprintf(stderr, "\r%s\033[K", line);
    free(line);
    bar.visible = true;
}

void progress_start(const char *label)
{
    bar.label = label;
    bar.started = now();
    bar.next_draw = bar.started + QUIET_SECONDS;
}

void progress_update(uint64_t done, uint64_t total)
{
    if (!bar.label)
        return;
    double time = now();
    if (time < bar.next_draw)
        return;
    bar.next_draw = time + REDRAW_SECONDS;
    /* A job in the background must not draw over what the user is typing. */
    if (terminal_is_capable(HOST_STDERR) && host_is_in_foreground(HOST_STDERR))
        draw(done, total, time - bar.started);
}

void progress_hide(void)
{
    if (bar.visible)
        fputs("\r\033[K", stderr);
    bar.visible = false;
}

void progress_end(void)
{
    progress_hide();
    bar.label = NULL;
}
