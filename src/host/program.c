/* A program's standard streams and its user's account. */
#include "host/program.h"

#include <fcntl.h>
#include <pwd.h>
#include <unistd.h>

bool host_occupy_closed_streams(void)
{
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
