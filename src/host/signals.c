/* Turns Ctrl-C and requests to terminate into a flag, so that work stops where it can be undone. */
#include "host/signals.h"

#include "base/bytes.h"

#include <errno.h>
#include <signal.h>
#include <sys/time.h>
#include <unistd.h>

static const int CAUGHT[] = {SIGINT, SIGTERM, SIGHUP};

static volatile sig_atomic_t interrupted;
static volatile sig_atomic_t interrupted_by_process;
static volatile sig_atomic_t terminated_by;

enum { ALARM_MICROSECONDS = 250000 };

static void ignore_alarm(int number)
{
    (void)number;
}

/* A signal that arrives just before a system call blocks does not interrupt that call, or any
 * later one. So while a stop is pending, a repeating SIGALRM interrupts them instead. */
static void start_repeating_alarm(void)
{
    const struct timeval period = {.tv_usec = ALARM_MICROSECONDS};
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = ignore_alarm}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){period, period}, NULL);
}

static void note_signal(int number, siginfo_t *details, void *context)
{
    (void)context;
    int saved = errno;
    if (number == SIGINT) {
        /* Readline catches Ctrl-C first and sends it again. */
        const bool from_process = details->si_code == SI_USER || details->si_pid != 0;
        interrupted_by_process = from_process && details->si_pid != getpid();
        interrupted = 1;
    } else {
        terminated_by = number;
    }
    start_repeating_alarm();
    errno = saved;
}

void signals_install(void)
{
    /* No SA_RESTART: a blocked read or write has to return and see the flag. */
    struct sigaction action = {.sa_sigaction = note_signal, .sa_flags = SA_SIGINFO};
    sigset_t wanted;
    sigemptyset(&wanted);
    sigaddset(&wanted, SIGALRM);
    for (size_t i = 0; i < COUNT_OF(CAUGHT); i++) {
        struct sigaction before;
        sigaction(CAUGHT[i], &action, &before);
        if (before.sa_handler == SIG_IGN) /* as under nohup */
            sigaction(CAUGHT[i], &before, NULL);
        sigaddset(&wanted, CAUGHT[i]);
    }
    sigprocmask(SIG_UNBLOCK, &wanted, NULL); /* the parent's mask is inherited */
    signals_ignore(SIGNAL_BROKEN_PIPE | SIGNAL_FILE_TOO_LARGE);
}

void signals_ignore(unsigned which)
{
    if (which & SIGNAL_BROKEN_PIPE)
        signal(SIGPIPE, SIG_IGN);
    if (which & SIGNAL_FILE_TOO_LARGE)
        signal(SIGXFSZ, SIG_IGN);
}

static sigset_t mask_before_hold;

void signals_hold(void)
{
    sigset_t stops;
    sigemptyset(&stops);
    for (size_t i = 0; i < COUNT_OF(CAUGHT); i++)
        sigaddset(&stops, CAUGHT[i]);
    sigprocmask(SIG_BLOCK, &stops, &mask_before_hold);
}

void signals_release(void)
{
    sigprocmask(SIG_SETMASK, &mask_before_hold, NULL);
}

static struct sigaction interrupt_handler;

void signals_ignore_interrupt(void)
{
    sigaction(SIGINT, &(struct sigaction){.sa_handler = SIG_IGN}, &interrupt_handler);
}

void signals_heed_interrupt(void)
{
    sigaction(SIGINT, &interrupt_handler, NULL);
}

int signals_pending(void)
{
    if (terminated_by)
        return terminated_by;
    return interrupted ? SIGINT : 0;
}

bool signals_pending_from_keyboard(void)
{
    return signals_pending() == SIGINT && !interrupted_by_process;
}

void signals_clear_interrupt(void)
{
    if (interrupted && !terminated_by)
        setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL);
    interrupted = 0;
}

void signals_reraise(void)
{
    int number = signals_pending();
    if (number) {
        signal(number, SIG_DFL);
        raise(number);
    }
}
