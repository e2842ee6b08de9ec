/* Opening the host files of an import, and reporting what goes wrong with them. */
#include "host/io.h"
#include "ops/copy/in_data.h"

#include <fcntl.h>

fatsh_status source_fail(struct env *env, const struct import *import, uint32_t item, int fault)
{
    text_buffer path = {0};
    fatsh_status status = tree_path(env, import->tree, item, &path);
    if (status == FATSH_OK && (fault == HOST_ENDED || fault == HOST_CHANGED))
        status = fail_at(env, FATSH_E_IO, path.items, "changed%s while being copied",
                         fault == HOST_ENDED ? " size" : "");
    else if (status == FATSH_OK)
        status = fail_host(env, fault, path.items);
    array_free(&path);
    return status;
}

fatsh_status source_open(struct env *env, const struct import *import, uint32_t item, int *fd)
{
    text_buffer path = {0};
    fatsh_status status = tree_path(env, import->tree, item, &path);
    const int fault =
        status == FATSH_OK ? host_open_existing(env, AT_FDCWD, path.items, O_RDONLY, fd) : 0;
    if (fault)
        status = fail_host(env, fault, path.items);
    array_free(&path);
    return status;
}

int source_confirm_end(int fd, uint64_t size)
{
    uint8_t byte;
    const int fault = host_read(fd, &byte, 1, size);
    if (fault == HOST_ENDED)
        return 0;
    return fault ? fault : HOST_ENDED;
}
