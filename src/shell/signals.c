/* Turns Ctrl-C and requests to terminate into a flag, so that work stops where it can be undone. */
#include "shell/signals.h"

#include "shell/alloc.h"

#include <errno.h>
#include <poll.h>

static const int CAUGHT[] = {SIGINT, SIGTERM, SIGHUP};

/* These would kill the shell in mid-command, where a failed write can be handled. */
static const int IGNORED[] = {SIGPIPE, SIGXFSZ};

static volatile sig_atomic_t interrupted;
static volatile sig_atomic_t terminated_by;

static void note_signal(int number)
{
    if (number == SIGINT)
        interrupted = 1;
    else
        terminated_by = number;
}

void signals_install(void)
{
    /* No SA_RESTART: a blocked read or write has to return and see the flag. */
    struct sigaction action = {.sa_handler = note_signal};
    for (size_t i = 0; i < COUNT_OF(CAUGHT); i++) {
        struct sigaction before;
        sigaction(CAUGHT[i], &action, &before);
        if (before.sa_handler == SIG_IGN) /* as under nohup */
            sigaction(CAUGHT[i], &before, NULL);
    }
    for (size_t i = 0; i < COUNT_OF(IGNORED); i++)
        signal(IGNORED[i], SIG_IGN);
}

int signals_pending(void)
{
    return terminated_by ? terminated_by : interrupted ? SIGINT : 0;
}

void signals_forgive_interrupt(void)
{
    interrupted = 0;
}

bool signals_await_input(int descriptor, int (*also_pending)(void))
{
    /* Blocked from the test to the sleep, so that none slips in between. */
    sigset_t all, before;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &before);
    struct pollfd input = {.fd = descriptor, .events = POLLIN};
    bool pending = signals_pending() || (also_pending && also_pending());
    bool ready = !pending && (ppoll(&input, 1, NULL, &before) >= 0 || errno != EINTR);
    sigprocmask(SIG_SETMASK, &before, NULL);
    return ready;
}

void signals_ignored(sigset_t *set)
{
    sigemptyset(set);
    for (size_t i = 0; i < COUNT_OF(IGNORED); i++)
        sigaddset(set, IGNORED[i]);
}

void signals_reraise(void)
{
    int number = signals_pending();
    if (number) {
        signal(number, SIG_DFL);
        raise(number);
    }
}
