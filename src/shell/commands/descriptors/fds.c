/* The fds command, which lists the open files. */
#include "base/units.h"
#include "shell/descriptors.h"
#include "shell/output/grid.h"

#include <stdlib.h>

static bool run_fds(struct shell *shell, const struct call *call)
{
    (void)call;
    struct grid grid = {.out = shell->out};
    for (size_t i = 0; i < shell->descriptor_count; i++) {
        const struct descriptor *descriptor = &shell->descriptors[i];
        if (!descriptor->file)
            continue;
        if (grid.count == 0 && shell->out->terminal)
            grid_add_headings(&grid, "FD Mode Position Path");
        char *path = mount_path(shell, descriptor->mount, fatsh_file_path(descriptor->file));
        grid_add(&grid, figure_number(i + FIRST_DESCRIPTOR).text);
        grid_add(&grid, descriptor->mode);
        grid_add(&grid, figure_number(fatsh_tell(descriptor->file)).text);
        grid_add(&grid, path);
        free(path);
    }
    grid_print_table(&grid, "llrl");
    return true;
}

const struct command FDS_COMMAND = {
    .name = "fds",
    .summary = "List the open files",
    .details = "Each line has the descriptor, mode, position and path.",
    .run = run_fds,
};
