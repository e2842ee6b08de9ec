/* Runs the mtools program that the binary was called as, or that follows `mtools -c`. */
#include "frontend/alloc.h"
#include "host/program.h"
#include "host/signals.h"
#include "programs/mtools/config/config.h"
#include "programs/mtools/drive.h"
#include "programs/mtools/message.h"
#include "programs/mtools/program.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int list_programs(void)
{
    fputs("usage: mtools -c PROGRAM [ARGUMENT...]\nThe programs are:", stderr);
    for (size_t i = 0; program_at(i); i++)
        fprintf(stderr, " %s", program_at(i)->name);
    fputc('\n', stderr);
    return EXIT_FAILURE;
}

static int run(const struct program *program, int count, char **words)
{
    static struct call call;
    host_use_one_heap();
    report_as(program->name);
    signals_ignore(SIGNAL_FILE_TOO_LARGE); /* a write that fails can be taken back */
    call = call_parse(program, count, words);
    config_load(call_value(&call, 'i'));
    const bool only_reads_sources = strcmp(program->name, "mcopy") == 0;
    drives_expect(call.operands, call.operand_count, only_reads_sources ? DRIVE_READ : DRIVE_WRITE);
    int status = program->run(&call);
    if (status == EXIT_SUCCESS && !drives_image_was_sought())
        call_warn_unused(&call, 'i', "unless an operand begins with ::");
    /* A call whose output was lost changes nothing. */
    status = finish_output(status);
    if (!drives_commit())
        status = EXIT_FAILURE;
    call_free(&call);
    return status;
}

int main(int count, char **words)
{
    if (count < 1)
        return list_programs();
    const char *slash = strrchr(words[0], '/');
    const char *name = slash ? slash + 1 : words[0];
    if (count > 2 && strcmp(words[1], "-c") == 0 && !program_find(name)) {
        name = words[2];
        words += 2;
        count -= 2;
    }
    const struct program *program = program_find(name);
    if (program)
        return run(program, count, words);
    if (strcmp(name, "mtools") != 0)
        report("%s: no such program", name);
    else if (count > 1 && print_version_if_asked(name, words[1]))
        return finish_output(EXIT_SUCCESS);
    return list_programs();
}
