/* stor360fs: copy a host file into a 360fs image, stamped with the present time. */
#include "host/scratch.h"
#include "host/status.h"
#include "programs/course/flags.h"
#include "programs/course/print.h"
#include "programs/course/session.h"

#include <stdio.h>
#include <string.h>

static bool exists(fatsh_volume *volume, const char *name)
{
    fatsh_entry *entry;
    if (fatsh_stat(volume, name, &entry) != FATSH_OK)
        return false;
    fatsh_entry_free(entry);
    return true;
}

static int open_source(const char *source)
{
    int descriptor;
    const int fault = host_open_stream(source, HOST_READ, &descriptor);
    if (fault)
        die_because(source, fault == ENOENT ? "source file not found" : strerror(fault));
    return descriptor;
}

/* Reads a pipe into a temporary file, since what feeds it may be waiting for the image's lock. It
 * stops after more bytes than the image has. Returns -1 if the source is no pipe. */
static int read_pipe(const char *source, const char *image)
{
    struct host_status disk;
    if (host_kind_of(source) != HOST_FIFO || host_examine(image, &disk) != 0 ||
        disk.kind != HOST_REGULAR)
        return -1;
    const int from = open_source(source);
    int copy;
    int fault = host_scratch_open_anywhere(image, &copy);
    char buffer[65536];
    size_t got = 1;
    for (uint64_t total = 0; !fault && got > 0 && total <= disk.size; total += got) {
        const int read_fault = host_read_stream(NULL, from, buffer, sizeof buffer, &got);
        if (read_fault)
            die_because(source, strerror(read_fault));
        fault = host_write(copy, buffer, got, total);
    }
    host_close(from);
    if (fault)
        die_because("a temporary file", strerror(fault));
    return copy;
}

int main(int argc, char **argv)
{
    const struct flags flags = flags_read(argc, argv, FLAG_SOURCE,
                                          "stor360fs --image IMAGE --file NAME --source HOSTFILE");
    const char *name = flags.values[FLAG_FILE], *source = flags.values[FLAG_SOURCE];
    const int piped = read_pipe(source, flags.values[FLAG_IMAGE]);
    fatsh_volume *volume = session_mount(flags.values[FLAG_IMAGE], "360fs", SESSION_WRITE);
    const int descriptor = piped >= 0 ? piped : open_source(source);
    if (exists(volume, name)) {
        puts("file already exists in the image");
        return EXIT_FAILURE;
    }
    const fatsh_status status = fatsh_copy_stream(volume, descriptor, name, 0);
    host_close(descriptor);
    if (status == FATSH_E_NO_SPACE)
        die("stor360fs: not enough room in the image: %s", session_message());
    session_require(status);
    return output_status();
}
