/* Finding, starting and ending one of QEMU's programs. */
#include "store/virtual/process.h"

#include "base/bytes.h"
#include "host/system.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

/* Relative folders are left out, since the working directory may hold what came from an image. */
static bool find_in(const char *folders, const char *name, char path[static PATH_MAX])
{
    return host_find_program(folders, name, false, path);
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

fatsh_status process_start(struct env *env, const struct process_request *request,
                           struct process *process)
{
    char path[PATH_MAX];
    const struct host_helper_request launch = {
        path, request->arguments, {request->files[0], request->files[1]}, request->listens};
    *process = (struct process){0};
    TRY(process_find(env, request->arguments[0], path));
    const int fault = host_helper_start(&launch, &process->helper);
    return fault ? fail(env, FATSH_E_IO, "%s cannot be started: %s", path, strerror(fault))
                 : FATSH_OK;
}

/* QEMU puts its name before each message, and not before the hints that follow one. */
static void keep_message(struct process *process)
{
    char text[2 * PATH_MAX + 1], *rest = NULL;
    const int output = process->helper.output;
    uint64_t end = 0;
    size_t size = 0;
    if (host_measure(output, &end) == 0)
        (void)host_read_up_to(output, text, sizeof text - 1, end - MIN(end, sizeof text - 1),
                              &size);
    text[size] = '\0';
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

/* Returns whether the program succeeded. `fault` is the result of waiting for it, which fails in a
 * process that ignores its children. */
static bool conclude(struct process *process, int fault, const struct host_ending *ending)
{
    keep_message(process);
    host_helper_release(&process->helper);
    if (fault)
        return !*process->message;
    if (ending->signal)
        snprintf(process->message, sizeof process->message, "it was ended by signal %d",
                 ending->signal);
    else if (ending->status == HOST_HELPER_NOT_STARTED && !*process->message)
        snprintf(process->message, sizeof process->message, "it could not be run");
    return !ending->signal && ending->status == 0;
}

void process_stop(struct process *process)
{
    struct host_ending ending;
    if (process->helper.child.id)
        (void)conclude(process, host_helper_stop(&process->helper, &ending), &ending);
}

fatsh_status process_run(struct env *env, const struct process_request *request,
                         char said[PROCESS_MESSAGE_SIZE])
{
    struct process process;
    struct host_ending ending;
    int fault;
    TRY(process_start(env, request, &process));
    while ((fault = host_child_poll(process.helper.child, &ending)) == EAGAIN) {
        const fatsh_status going_on = env_progress(env, 0);
        if (going_on != FATSH_OK) {
            process_stop(&process);
            return going_on;
        }
        host_sleep(2000);
    }
    if (!conclude(&process, fault, &ending))
        return fail(env, strstr(process.message, "No space left") ? FATSH_E_NO_SPACE : FATSH_E_IO,
                    "%s failed: %s", request->arguments[0], process.message);
    if (said)
        strcpy(said, process.message);
    return FATSH_OK;
}
