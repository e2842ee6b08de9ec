/* Helpers that the kernel ends with this process.
 *
 * A helper's standard input is a pipe, the lifeline. When its writing end closes, as it does
 * however this process ends, the kernel sends the helper a signal. PR_SET_PDEATHSIG would instead
 * follow the calling thread, and its signal could not be changed later. */
#include "base/bytes.h"
#include "host/process.h"
#include "host/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

enum { FIRST_FILE = 3, CHILD_FILES = FIRST_FILE + HOST_HELPER_FILES };

const char *const host_helper_paths[] = {"/proc/self/fd/3", "/proc/self/fd/4"};

/* All that the child needs between fork() and execve(), where it must not allocate. */
struct launch {
    const char *path;
    const char *const *arguments;
    const char *environment[6];
    char listen_pid[32];
    int files[CHILD_FILES];
    long file_limit;
};

/* ---- In the child ---- */

static void append_number(char *text, unsigned number)
{
    char *end = text + strlen(text);
    for (unsigned rest = number; rest > 0; rest /= 10)
        end++;
    *end = '\0';
    for (unsigned rest = number; rest > 0; rest /= 10)
        *--end = (char)('0' + rest % 10);
}

static bool place_files(struct launch *launch)
{
    /* Each first moves out of the way, since it may have the number that another is to get. */
    for (int i = 0; i < CHILD_FILES; i++)
        launch->files[i] = fcntl(launch->files[i], F_DUPFD, CHILD_FILES);
    for (int i = 0; i < CHILD_FILES; i++)
        if (dup2(launch->files[i], i) < 0)
            return false;
#ifdef SYS_close_range
    if (syscall(SYS_close_range, CHILD_FILES, ~0U, 0) == 0)
        return true;
#endif
    for (int fd = CHILD_FILES; fd < launch->file_limit; fd++)
        close(fd);
    return true;
}

static void reset_signals(void)
{
    /* Ignoring a signal drops it, should it have come before the child left the process group. */
    for (int number = 1; number < NSIG; number++) {
        signal(number, SIG_IGN);
        if (number != SIGXFSZ)
            signal(number, SIG_DFL);
    }
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
}

static _Noreturn void run_child(struct launch *launch)
{
    const int pipe = launch->files[STDIN_FILENO];
    setpgid(0, 0);
    reset_signals();
    append_number(launch->listen_pid, (unsigned)getpid());
    /* The child still has the writing end too, so the signal cannot be missed. */
    if (fcntl(pipe, F_SETOWN, getpid()) == 0 && fcntl(pipe, F_SETSIG, SIGKILL) == 0 &&
        fcntl(pipe, F_SETFL, O_ASYNC) == 0 && place_files(launch))
        execve(launch->path, (char *const *)launch->arguments, (char *const *)launch->environment);
    _exit(HOST_HELPER_NOT_STARTED);
}

/* ---- In the parent ---- */

/* Only what it takes to find programs and libraries is passed on. */
static void choose_environment(struct launch *launch, bool listens)
{
    static const char *const kept[] = {"PATH=", "LD_LIBRARY_PATH="};
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(kept); i++) {
        char **entry = environ;
        while (entry && *entry && strncmp(*entry, kept[i], strlen(kept[i])) != 0)
            entry++;
        if (entry && *entry)
            launch->environment[count++] = *entry;
    }
    if (listens) {
        launch->environment[count++] = "LISTEN_FDS=1";
        launch->environment[count] = launch->listen_pid;
    }
}

static int fork_child(struct launch *launch, struct host_child *started)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const pid_t child = fork();
    if (child == 0)
        run_child(launch);
    const int fault = child < 0 ? errno : 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    started->id = MAX(child, 0);
    return fault;
}

int host_helper_start(const struct host_helper_request *request, struct host_helper *helper)
{
    struct launch launch = {.path = request->path,
                            .arguments = request->arguments,
                            .listen_pid = "LISTEN_PID=",
                            .file_limit = sysconf(_SC_OPEN_MAX)};
    *helper = (struct host_helper){.lifeline = {-1, -1}};
    choose_environment(&launch, request->listens);
    int fault = host_scratch_open_in_memory("output of a helper", &helper->output);
    if (!fault)
        fault = host_open_pipe(&helper->lifeline[0], &helper->lifeline[1]);
    launch.files[STDIN_FILENO] = helper->lifeline[0];
    launch.files[STDOUT_FILENO] = launch.files[STDERR_FILENO] = helper->output;
    memcpy(launch.files + FIRST_FILE, request->files, sizeof request->files);
    if (!fault)
        fault = fork_child(&launch, &helper->child);
    if (fault)
        host_helper_release(helper);
    return fault;
}

void host_helper_end_gently(struct host_helper *helper)
{
    (void)fcntl(helper->lifeline[0], F_SETSIG, SIGTERM);
}

int host_helper_stop(struct host_helper *helper, struct host_ending *ending)
{
    /* A child that the caller has forked may have the pipe too, so closing it is not enough. A
     * write sends the same signal. */
    if (write(helper->lifeline[1], "", 1) != 1)
        host_close_if_open(&helper->lifeline[1]);
    int fault;
    do
        fault = host_child_wait(helper->child, ending);
    while (fault == EINTR);
    return fault;
}

void host_helper_release(struct host_helper *helper)
{
    /* The reading end must be open when the writing end closes, or no signal is sent. */
    host_close_if_open(&helper->lifeline[1]);
    host_close_if_open(&helper->lifeline[0]);
    host_close_if_open(&helper->output);
    helper->child = (struct host_child){0};
}

/* The socket has an abstract name, which the kernel chooses, and room for one waiting connection.
 * If another process takes that first, ours fails; after ours, the shutdown refuses all others. */
static int connect_privately(int listener, int client)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct sockaddr *generic = (struct sockaddr *)&address;
    socklen_t size = sizeof address;
    if (bind(listener, generic, sizeof address.sun_family) != 0 || listen(listener, 0) != 0 ||
        getsockname(listener, generic, &size) != 0 || connect(client, generic, size) != 0 ||
        shutdown(listener, SHUT_RD) != 0)
        return errno;
    return 0;
}

int host_open_private_socket(int *listener, int *client)
{
    *client = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    *listener = *client < 0 ? -1 : socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const int fault = *listener < 0 ? errno : connect_privately(*listener, *client);
    if (fault) {
        host_close_if_open(listener);
        host_close_if_open(client);
    }
    return fault;
}
