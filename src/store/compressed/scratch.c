/* Keeping unpacked bytes in a sparse file. */
#include "store/compressed/scratch.h"

#include "base/bytes.h"
#include "host/file.h"
#include "host/scratch.h"

#include <errno.h>
#include <stdio.h>

enum { HOLE_SIZE = 4096 };

static fatsh_status fail_scratch(struct env *env, const struct scratch_file *scratch, int fault)
{
    (void)fail_errno(env, fault > 0 ? fault : EIO);
    env_prepend(env, "cannot unpack it into %s: ", scratch->folder);
    env_append(env, "; TMPDIR chooses another folder");
    return FATSH_E_IO;
}

fatsh_status scratch_file_open(struct env *env, struct scratch_file *scratch)
{
    if (scratch->file >= 0)
        return FATSH_OK;
    const char *folder;
    const int fault = host_scratch_open(NULL, &scratch->file, &folder);
    snprintf(scratch->folder, sizeof scratch->folder, "%s", folder);
    return fault ? fail_scratch(env, scratch, fault) : FATSH_OK;
}

/* Returns the end of the run of pages from `at` on that all are blank, or all are not. */
static size_t end_of_run(const uint8_t *data, size_t size, size_t at, bool blank)
{
    while (at < size && all_zero(data + at, MIN(HOLE_SIZE, size - at)) == blank)
        at += MIN(HOLE_SIZE, size - at);
    return at;
}

fatsh_status scratch_file_write(struct env *env, struct scratch_file *scratch, uint64_t offset,
                                const uint8_t *data, size_t size)
{
    for (size_t at = end_of_run(data, size, 0, true); at < size;) {
        const size_t end = end_of_run(data, size, at, false);
        TRY(scratch_file_open(env, scratch));
        const int fault = host_write(scratch->file, data + at, end - at, offset + at);
        if (fault)
            return fail_scratch(env, scratch, fault);
        scratch->length = MAX(scratch->length, offset + end);
        at = end_of_run(data, size, end, true);
    }
    return FATSH_OK;
}

fatsh_status scratch_file_read(struct env *env, const struct scratch_file *scratch, uint64_t offset,
                               uint8_t *buffer, size_t size)
{
    const size_t stored = (size_t)MIN(size, scratch->length - MIN(offset, scratch->length));
    memset(buffer + stored, 0, size - stored);
    const int fault = host_read(scratch->file, buffer, stored, offset);
    return fault ? fail_scratch(env, scratch, fault) : FATSH_OK;
}

void scratch_file_close(struct scratch_file *scratch)
{
    host_close_if_open(&scratch->file);
    scratch->length = 0;
}
