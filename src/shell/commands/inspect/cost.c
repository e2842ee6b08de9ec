/* The cost command, which estimates how long a model disk would take to read a file. */
#include "shell/mounts.h"
#include "shell/output/record.h"

#include <inttypes.h>

static bool print_cost(struct shell *shell, const struct call *call, const struct value *path)
{
    uint64_t accesses, bytes;
    double seconds;
    fatsh_volume *volume = path->mount->volume;
    const fatsh_status status =
        call_has(call, "--per-byte")
            ? fatsh_cost_per_byte(volume, path->path, &accesses, &bytes, &seconds)
            : fatsh_cost(volume, path->path, &accesses, &bytes, &seconds);
    if (!shell_ok(shell, status))
        return false;
    if (call_has(call, "--json")) {
        json_t *record = record_new();
        record_text(record, "path", path->path);
        record_number(record, "accesses", accesses);
        record_number(record, "bytes", bytes);
        json_object_set_new(record, "seconds", allocated(json_real(seconds)));
        record_print(shell->out, record);
        return true;
    }
    fprintf(shell->out->stream, "Accesses: %" PRIu64 "\nBytes: %" PRIu64 "\nSeconds: %.8f\n",
            accesses, bytes, seconds);
    return true;
}

const struct command COST_COMMAND = {
    .name = "cost",
    .summary = "Model the time it takes to read a file",
    .details = "It prints the accesses, bytes and seconds for reading it with nothing cached, "
               "metadata included. The model disk has 1,024 blocks to a cylinder and free seeks. "
               "Each block that goes by unread costs 0.0000167 s, and each byte read 0.00000083 s.",
    .options = OPTIONS(
        {{.name = "--per-byte", .help = "charge a data block only for the file's bytes in it"},
         JSON_OPTION}),
    .arguments = {{"PATH", KIND_PATH, 0}},
    .flags = READS_IMAGE,
    .each = print_cost,
};
