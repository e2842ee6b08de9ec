/* Recognising, measuring and opening terminals. */
#include "host/terminal.h"

#include <sys/ioctl.h>
#include <unistd.h>

bool host_is_terminal(int fd)
{
    return isatty(fd);
}

size_t host_terminal_width(int fd)
{
    struct winsize size;
    return ioctl(fd, TIOCGWINSZ, &size) == 0 ? size.ws_col : 0;
}

bool host_is_in_foreground(int fd)
{
    return tcgetpgrp(fd) == getpgrp();
}

int host_open_terminal(int *fd)
{
    return host_open_stream("/dev/tty", HOST_READ | HOST_WRITE, fd);
}
