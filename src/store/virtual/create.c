/* Having qemu-img convert a raw image. Neither file needs a name, so a kill leaves nothing. */
#include "store/virtual/create.h"

#include "host/file.h"
#include "store/virtual/format.h"
#include "store/virtual/server.h"

#include <string.h>

fatsh_status virtual_disk_require_creation(struct env *env)
{
    char path[PATH_MAX];
    TRY(server_require(env));
    return process_find(env, "qemu-img", path);
}

fatsh_status virtual_disk_create(const struct store_kind *kind, const struct store *raw, int file)
{
    const struct format *format = kind->details;
    uint64_t size;
    const int fault = host_measure(raw->file, &size);
    if (fault)
        return fail_errno(raw->env, fault);
    /* With one request at a time, the blocks are allocated in the same order on every run. */
    const char *const arguments[] = {"qemu-img",
                                     "convert",
                                     "-q",
                                     "-m",
                                     "1",
                                     "-f",
                                     "raw",
                                     "-O",
                                     format->driver,
                                     "-o",
                                     format->creation_options,
                                     host_helper_paths[0],
                                     host_helper_paths[1],
                                     NULL};
    TRY(process_run(raw->env,
                    &(struct process_request){.arguments = arguments, .files = {raw->file, file}},
                    NULL));
    const struct new_disk disk = {
        .env = raw->env, .file = file, .name = strrchr(raw->path, '/') + 1, .size = size};
    return format->finish ? format->finish(&disk) : FATSH_OK;
}
