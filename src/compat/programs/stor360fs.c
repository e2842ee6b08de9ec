/* stor360fs: copy a host file into a 360fs image, stamped with the present time. */
#include "compat/flags.h"
#include "compat/print.h"
#include "compat/session.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static bool exists(fatsh_volume *volume, const char *name)
{
    fatsh_entry *entry;
    if (fatsh_stat(volume, name, &entry) != FATSH_OK)
        return false;
    fatsh_entry_free(entry);
    return true;
}

int main(int argc, char **argv)
{
    const struct flags flags = flags_read(argc, argv, FLAG_SOURCE,
                                          "stor360fs --image IMAGE --file NAME --source HOSTFILE");
    const char *name = flags.values[FLAG_FILE], *source = flags.values[FLAG_SOURCE];
    fatsh_volume *volume = session_mount(flags.values[FLAG_IMAGE], "360fs", SESSION_WRITE);
    const int descriptor = open(source, O_RDONLY);
    if (descriptor < 0)
        die_of(source, errno == ENOENT ? "source file not found" : strerror(errno));
    if (exists(volume, name)) {
        puts("file already exists in the image");
        return EXIT_FAILURE;
    }
    const fatsh_status status = fatsh_copy_stream(volume, descriptor, name, 0);
    close(descriptor);
    if (status == FATSH_E_NO_SPACE)
        die("stor360fs: not enough room in the image: %s", session_message());
    session_require(status);
    return output_status();
}
