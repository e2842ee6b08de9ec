/* The entry point of fatsh. It sets up the process, and leaves the rest to launch.c. */
#include "host/program.h"
#include "host/signals.h"
#include "shell/launch.h"

#include <stdlib.h>

int main(int count, char **arguments)
{
    if (!host_occupy_closed_streams())
        return EXIT_FAILURE;
    host_use_one_heap();
    signals_install();
    int status = launch(count, arguments);
    signals_reraise();
    return status;
}
