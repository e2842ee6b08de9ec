/* Finding, starting and ending a child process. */
#include "store/virtual/process.h"

#include "base/bytes.h"
#include "host/io.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define LISTEN_PID "LISTEN_PID="

enum { CHILD_FILES = PROCESS_FIRST_FILE + PROCESS_FILES, NOT_STARTED = 127 };

/* All that the child needs between fork() and execve(), where it must not allocate. */
struct launch {
    char path[PATH_MAX];
    const char *const *arguments;
    const char *environment[6];
    char listen_pid[32];
    int files[CHILD_FILES];
    long file_limit;
};

/* Relative folders are left out, since the working directory may hold what came from an image. */
static bool find_in(const char *folders, const char *name, char path[static PATH_MAX])
{
    while (folders && *folders) {
        const int length = (int)strcspn(folders, ":");
        struct stat file;
        if (*folders == '/' &&
            snprintf(path, PATH_MAX, "%.*s/%s", length, folders, name) < PATH_MAX &&
            stat(path, &file) == 0 && S_ISREG(file.st_mode) && access(path, X_OK) == 0)
            return true;
        folders += length + (folders[length] == ':');
    }
    return false;
}

fatsh_status process_find(struct env *env, const char *name, char path[static PATH_MAX])
{
    const char *chosen = getenv("FATSH_QEMU_DIR");
    if (chosen && *chosen) {
        if (find_in(chosen, name, path))
            return FATSH_OK;
    } else if (find_in(getenv("PATH"), name, path) ||
               find_in("/usr/local/bin:/usr/bin:/bin:/usr/sbin", name, path)) {
        return FATSH_OK;
    }
    return fail(env, FATSH_E_UNSUPPORTED,
                "a virtual disk needs the program %s, which was not found%s; on Debian and Ubuntu "
                "it is in the package qemu-utils",
                name, chosen && *chosen ? " in $FATSH_QEMU_DIR" : "");
}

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
    _exit(NOT_STARTED);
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

static int fork_child(struct launch *launch, pid_t *id)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const pid_t child = fork();
    if (child == 0)
        run_child(launch);
    const int fault = child < 0 ? errno : 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    *id = MAX(child, 0);
    return fault;
}

static void release(struct process *process)
{
    /* The reading end must be open when the writing end closes, or no signal is sent. */
    host_close_if_open(&process->pipe[1]);
    host_close_if_open(&process->pipe[0]);
    host_close_if_open(&process->output);
    process->id = 0;
}

fatsh_status process_start(struct env *env, const struct process_request *request,
                           struct process *process)
{
    struct launch launch = {.arguments = request->arguments,
                            .listen_pid = LISTEN_PID,
                            .file_limit = sysconf(_SC_OPEN_MAX)};
    *process = (struct process){.pipe = {-1, -1}, .output = -1};
    TRY(process_find(env, request->arguments[0], launch.path));
    choose_environment(&launch, request->listens);
    process->output = memfd_create("qemu-output", MFD_CLOEXEC);
    int fault = process->output < 0 || pipe2(process->pipe, O_CLOEXEC) != 0 ? errno : 0;
    launch.files[STDIN_FILENO] = process->pipe[0];
    launch.files[STDOUT_FILENO] = launch.files[STDERR_FILENO] = process->output;
    memcpy(launch.files + PROCESS_FIRST_FILE, request->files, sizeof request->files);
    if (!fault)
        fault = fork_child(&launch, &process->id);
    if (!fault)
        return FATSH_OK;
    release(process);
    return fail(env, FATSH_E_IO, "%s cannot be started: %s", launch.path, strerror(fault));
}

void process_end_gently(struct process *process)
{
    (void)fcntl(process->pipe[0], F_SETSIG, SIGTERM);
}

/* QEMU puts its name before each message, and not before the hints that follow one. */
static void keep_message(struct process *process)
{
    char text[2 * PATH_MAX + 1], *rest = NULL;
    const off_t end = lseek(process->output, 0, SEEK_END), most = sizeof text - 1;
    const ssize_t size = pread(process->output, text, (size_t)most, MAX(end - most, 0));
    text[MAX(size, 0)] = '\0';
    for (char *line = strtok_r(text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
        const char *name_end = strstr(line, ": ");
        if (strstr(line, "warning: "))
            continue;
        const bool is_named = strncmp(line, "qemu-", strlen("qemu-")) == 0 && name_end;
        /* A failure to open repeats all the options, in quotes. */
        const char *quote_end = is_named ? strstr(line, "': ") : NULL;
        if (quote_end)
            line = strstr(line, "': ") + strlen("': ");
        else if (is_named)
            line = strstr(line, ": ") + strlen(": ");
        if (is_named || !*process->message)
            snprintf(process->message, sizeof process->message, "%s", line);
    }
}

/* `status` is NULL if it was lost, as it is in a program that ignores SIGCHLD. */
static bool conclude(struct process *process, const int *status)
{
    keep_message(process);
    release(process);
    if (!status)
        return !*process->message;
    if (WIFSIGNALED(*status))
        snprintf(process->message, sizeof process->message, "it was ended by signal %d",
                 WTERMSIG(*status));
    else if (WEXITSTATUS(*status) == NOT_STARTED && !*process->message)
        snprintf(process->message, sizeof process->message, "it could not be run");
    return *status == 0;
}

bool process_stop(struct process *process)
{
    int status;
    if (!process->id)
        return true;
    /* A child that the caller has forked may have the pipe too, so closing it is not enough. A
     * write sends the same signal. */
    const bool signalled = write(process->pipe[1], "", 1) == 1;
    if (!signalled)
        host_close_if_open(&process->pipe[1]);
    const pid_t ended = (pid_t)TEMP_FAILURE_RETRY(waitpid(process->id, &status, 0));
    return conclude(process, ended > 0 ? &status : NULL);
}

fatsh_status process_run(struct env *env, const struct process_request *request)
{
    struct process process;
    int status;
    pid_t ended;
    TRY(process_start(env, request, &process));
    while ((ended = waitpid(process.id, &status, WNOHANG)) == 0) {
        const fatsh_status going_on = env_progress(env, 0);
        if (going_on != FATSH_OK) {
            process_stop(&process);
            return going_on;
        }
        nanosleep(&(struct timespec){.tv_nsec = 2000000}, NULL);
    }
    if (conclude(&process, ended > 0 ? &status : NULL))
        return FATSH_OK;
    return fail(env, strstr(process.message, "No space left") ? FATSH_E_NO_SPACE : FATSH_E_IO,
                "%s failed: %s", request->arguments[0], process.message);
}
