/* Looks for the mtools programs from where fatsh itself is, so that they are found in the build
 * folder, under any prefix, in a staged installation and in one that was moved. */
#include "shell/mtools_folder.h"

#include "frontend/alloc.h"
#include "host/path.h"
#include "host/process.h"

#include <stdlib.h>
#include <string.h>

/* Where they are installed, below the deepest folder that also holds fatsh. The build sets it. */
#ifndef MTOOLS_SUBFOLDER
#define MTOOLS_SUBFOLDER "libexec/fatsh/mtools"
#endif

static char *folder_with_programs(const char *top, const char *subfolder)
{
    char *program = xformat("%s/%s/mtools", top, subfolder);
    char *folder = host_is_program(program) ? xformat("%s/%s", top, subfolder) : NULL;
    free(program);
    return folder;
}

char *mtools_folder(void)
{
    char *place;
    if (host_program_path(&place) != 0)
        return NULL;
    char *slash = strrchr(place, '/');
    *slash = '\0';
    char *folder = folder_with_programs(place, "mtools");
    while (!folder && slash) {
        *slash = '\0';
        folder = folder_with_programs(place, MTOOLS_SUBFOLDER);
        slash = strrchr(place, '/');
    }
    free(place);
    return folder;
}
