/* What Linux tells a process about itself and the machine. */
#include "host/system.h"

#include "host/path.h"

#include <sys/random.h>

bool host_random(void *bytes, size_t size)
{
    return getrandom(bytes, size, GRND_NONBLOCK) == (ssize_t)size;
}

int host_program_path(char **path)
{
    return host_real_path("/proc/self/exe", path);
}
