/* The head and tail commands. Both find one position in a file, and head prints what comes before
 * it and tail what comes after. */
#include "shell/mounts.h"
#include "shell/output/file_contents.h"

#include <string.h>

enum { BUFFER_SIZE = 16 * 1024, DEFAULT_LINES = 10 };

/* Where a file is divided: after or before so many lines or bytes. */
struct division {
    uint64_t count;
    bool in_bytes;
    bool from_end;
};

static bool read_at(struct shell *shell, fatsh_file *file, uint64_t offset, char *buffer,
                    size_t size)
{
    size_t done = 0;
    if (!shell_uninterrupted(shell) ||
        !shell_ok(shell, fatsh_seek(file, (int64_t)offset, SEEK_SET)) ||
        !shell_ok(shell, fatsh_read_unverified(file, buffer, size, &done)))
        return false;
    memset(buffer + done, 0, size - done);
    return true;
}

static bool find_end_of_first_lines(struct shell *shell, fatsh_file *file, uint64_t size,
                                    uint64_t lines, uint64_t *position)
{
    char buffer[BUFFER_SIZE];
    for (*position = 0; lines > 0 && *position < size;) {
        size_t length = size - *position < sizeof buffer ? size - *position : sizeof buffer;
        if (!read_at(shell, file, *position, buffer, length))
            return false;
        size_t used = 0;
        while (lines > 0 && used < length) {
            if (buffer[used++] == '\n')
                lines--;
        }
        *position += used;
    }
    return true;
}

static bool find_start_of_last_lines(struct shell *shell, fatsh_file *file, uint64_t size,
                                     uint64_t lines, uint64_t *position)
{
    char buffer[BUFFER_SIZE];
    *position = size;
    if (lines == 0 || size == 0)
        return true;
    /* The last byte belongs to the last line, whether or not it is a newline. */
    for (*position = size - 1; *position > 0;) {
        size_t length = *position < sizeof buffer ? *position : sizeof buffer;
        if (!read_at(shell, file, *position - length, buffer, length))
            return false;
        for (; length > 0; length--, (*position)--) {
            if (buffer[length - 1] == '\n' && --lines == 0)
                return true;
        }
    }
    return true;
}

static bool find_position(struct shell *shell, fatsh_file *file, uint64_t size,
                          struct division division, uint64_t *position)
{
    if (division.in_bytes) {
        uint64_t bytes = division.count < size ? division.count : size;
        *position = division.from_end ? size - bytes : bytes;
        return true;
    }
    if (division.from_end)
        return find_start_of_last_lines(shell, file, size, division.count, position);
    return find_end_of_first_lines(shell, file, size, division.count, position);
}

static struct division choose_division(const struct call *call, bool head)
{
    const struct value *bytes = call_option(call, "-c");
    const struct value *given = bytes ? bytes : call_option(call, "-n");
    if (!given)
        return (struct division){.count = DEFAULT_LINES, .from_end = !head};
    struct division division = {given->number, bytes != NULL,
                                head ? given->sign == '-' : given->sign != '+'};
    if (!head && !division.from_end && division.count > 0)
        division.count--; /* `tail -n +1` begins with the first line */
    return division;
}

static bool print_part(struct shell *shell, const struct call *call, const struct value *operand,
                       bool head)
{
    fatsh_file *file;
    if (!shell_ok(shell, fatsh_open(operand->mount->volume, operand->path, "r", &file)))
        return false;
    print_file_heading(shell, call, operand);
    uint64_t position = 0;
    bool ok =
        shell_ok(shell, fatsh_seek(file, 0, SEEK_END)) &&
        find_position(shell, file, fatsh_tell(file), choose_division(call, head), &position) &&
        shell_ok(shell, fatsh_seek(file, head ? 0 : (int64_t)position, SEEK_SET)) &&
        print_open_file(shell, file, head ? position : UINT64_MAX);
    fatsh_close(file);
    return ok;
}

static bool print_head(struct shell *shell, const struct call *call, const struct value *operand)
{
    return print_part(shell, call, operand, true);
}

static bool print_tail(struct shell *shell, const struct call *call, const struct value *operand)
{
    return print_part(shell, call, operand, false);
}

const struct command HEAD_COMMAND = {
    .name = "head",
    .summary = "Print the start of files",
    .details = "`-5` is short for `-n 5`. With a minus before N, all but the last N are printed.",
    .example = "head -n 3 config.txt",
    .options =
        OPTIONS({{"n", "--lines", "so many lines; 10 by default", {"N", KIND_SIGNED_SIZE, 0}},
                 {"c", "--bytes", "so many bytes instead", {"N", KIND_SIGNED_SIZE, 0}}}),
    .arguments = {{"PATH", KIND_PATH, REPEATED}},
    .overruled = {{"-n", "-c"}},
    .flags = READS_IMAGE | NUMBER_IS_OPTION,
    .each = print_head,
};

const struct command TAIL_COMMAND = {
    .name = "tail",
    .summary = "Print the end of files",
    .details = "`-5` is short for `-n 5`. With a plus before N, all from the Nth on are printed.",
    .example = "tail -n 3 config.txt",
    .options =
        OPTIONS({{"n", "--lines", "so many lines; 10 by default", {"N", KIND_SIGNED_SIZE, 0}},
                 {"c", "--bytes", "so many bytes instead", {"N", KIND_SIGNED_SIZE, 0}}}),
    .arguments = {{"PATH", KIND_PATH, REPEATED}},
    .overruled = {{"-n", "-c"}},
    .flags = READS_IMAGE | NUMBER_IS_OPTION,
    .each = print_tail,
};
