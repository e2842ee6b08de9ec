/* cat360fs: print a file of a 360fs image. */
#include "programs/course/flags.h"
#include "programs/course/print.h"
#include "programs/course/session.h"

#include <stdio.h>
#include <string.h>

static fatsh_status print_file(fatsh_file *file)
{
    char buffer[65536];
    fatsh_status status = FATSH_OK;
    size_t carried = 0;
    for (bool last = false; !last && !ferror(stdout);) {
        size_t got = 0;
        status = fatsh_read_unverified(file, buffer + carried, sizeof buffer - carried, &got);
        const size_t length = carried + got;
        last = status != FATSH_OK || length < sizeof buffer;
        carried = length - print_contents(buffer, length, last);
        memmove(buffer, buffer + length - carried, carried);
    }
    return status == FATSH_OK ? fatsh_verify(file) : status;
}

int main(int argc, char **argv)
{
    const struct flags flags =
        flags_read(argc, argv, FLAG_FILE, "cat360fs --image IMAGE --file NAME");
    fatsh_volume *volume = session_mount(flags.values[FLAG_IMAGE], "360fs", SESSION_READ);
    fatsh_file *file;
    const fatsh_status status = fatsh_open(volume, flags.values[FLAG_FILE], "r", &file);
    if (status == FATSH_E_NOT_FOUND) {
        puts("file not found");
        return EXIT_FAILURE;
    }
    session_require(status);
    session_require(print_file(file));
    return output_status();
}
