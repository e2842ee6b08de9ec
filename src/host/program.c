/* A program's standard streams and its user's account. */
#include "host/program.h"

#include <fcntl.h>
#include <poll.h>
#include <pwd.h>
#include <unistd.h>

bool host_occupy_closed_streams(void)
{
    /* One call finds that all three are open, as they nearly always are. */
    struct pollfd streams[] = {{.fd = STDIN_FILENO}, {.fd = STDOUT_FILENO}, {.fd = STDERR_FILENO}};
    if (poll(streams, sizeof streams / sizeof *streams, 0) == 0)
        return true;
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 &&
            open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) < 0)
            return false;
    return true;
}

const char *host_home_folder(const char *user)
{
    const struct passwd *account = *user ? getpwnam(user) : getpwuid(getuid());
    return account ? account->pw_dir : NULL;
}
