/* Where a fuzzer keeps its files. */
#pragma once

#include "support/scratch.h"

#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

/* Gives the full path of `name` in a new scratch folder. The working directory stays, since
 * libFuzzer's own paths are relative to it. */
static inline void fuzz_file_path(const char *name, char path[PATH_MAX])
{
    const int start = open(".", O_PATH | O_CLOEXEC);
    scratch_enter();
    scratch_write(name, "", 0);
    require_host(realpath(name, path) && fchdir(start) == 0);
    close(start);
}
