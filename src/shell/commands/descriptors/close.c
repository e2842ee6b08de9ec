/* The close command, which closes a file that `open` has opened. */
#include "shell/descriptors.h"

static bool close_file(struct shell *shell, const struct call *call, const struct value *number)
{
    (void)call;
    struct descriptor *descriptor = descriptor_find(shell, number->number);
    if (descriptor)
        descriptor_close(shell, descriptor);
    return descriptor != NULL;
}

const struct command CLOSE_COMMAND = {
    .name = "close",
    .summary = "Close an open file",
    .arguments = {{"FD", KIND_DESCRIPTOR, 0}},
    .flags = READS_IMAGE,
    .each = close_file,
};
