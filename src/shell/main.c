/* The process around a run of the shell. */
#include "shell/launch.h"
#include "shell/signals.h"

#include <fcntl.h>
#include <unistd.h>

/* Otherwise an image could be opened as descriptor 1, and results would be written into it. Each
 * stand-in is opened the wrong way round, so that using it fails as a closed one would. */
static void occupy_closed_descriptors(void)
{
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++) {
        if (fcntl(descriptor, F_GETFD) < 0 &&
            open("/dev/null", descriptor == STDIN_FILENO ? O_WRONLY : O_RDONLY) < 0)
            _exit(1);
    }
}

int main(int count, char **arguments)
{
    occupy_closed_descriptors();
    signals_install();
    int status = launch(count, arguments);
    signals_reraise();
    return status;
}
