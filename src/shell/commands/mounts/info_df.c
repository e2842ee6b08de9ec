/* The info and df commands, which describe a volume's layout and its free space. */
#include "base/units.h"
#include "shell/mounts.h"
#include "shell/output/grid.h"
#include "shell/output/record.h"

#include <stdlib.h>
#include <string.h>

static const char ROOM_KEY[] = "room_bytes";

static json_t *mount_record(const struct mount *mount)
{
    json_t *record = record_new();
    record_text(record, "mount", mount->name);
    record_text(record, "image", mount->spec.image);
    record_number(record, "partition", fatsh_volume_partition(mount->volume));
    return record;
}

static void add_fact(struct grid *grid, const fatsh_facts *facts, const char *key)
{
    char *title = xformat("%s:", key);
    for (char *at = title; *at; at++) {
        if (*at == '_')
            *at = ' ';
    }
    grid_add(grid, title);
    free(title);

    const char *text = fatsh_facts_text(facts, key);
    uint64_t number = fatsh_facts_number(facts, key);
    struct figure figure =
        strstr(key, "_bytes") ? figure_size(number, SIZE_EXACT) : figure_number(number);
    char *value = xformat("%s%s", text ? text : figure.text,
                          strcmp(key, ROOM_KEY) == 0 ? ", which resize max would add" : "");
    grid_add(grid, value);
    free(value);
}

static void print_info(struct output *out, const struct mount *mount, const fatsh_facts *facts)
{
    struct grid grid = {.out = out};
    grid_add_field(&grid, "image:", mount->spec.image);
    if (fatsh_volume_partition(mount->volume))
        grid_add_field(&grid,
                       "partition:", figure_number(fatsh_volume_partition(mount->volume)).text);
    for (size_t i = 0; i < fatsh_facts_count(facts); i++)
        add_fact(&grid, facts, fatsh_facts_key(facts, i));
    grid_print_table(&grid, "ll");
}

static bool run_info(struct shell *shell, const struct call *call)
{
    const struct mount *mount = mount_from_operand(shell, call);
    fatsh_facts *facts;
    if (!mount || !shell_ok(shell, fatsh_info(mount->volume, &facts)))
        return false;
    if (call_has(call, "--json")) {
        json_t *record = mount_record(mount);
        record_facts(record, facts);
        record_print(shell->out, record);
    } else {
        print_info(shell->out, mount, facts);
    }
    fatsh_facts_free(facts);
    return true;
}

const struct command INFO_COMMAND = {
    .name = "info",
    .summary = "Describe a volume's format and layout",
    .options = OPTIONS({JSON_OPTION}),
    .arguments = {{"MOUNT", KIND_MOUNT, OPTIONAL}},
    .flags = READS_IMAGE,
    .run = run_info,
};

static const char *const SPACE_KEYS[] = {"total_bytes", "used_bytes", "free_bytes"};

static void add_space_row(struct grid *grid, const struct mount *mount, const fatsh_facts *facts,
                          bool human)
{
    if (grid->count == 0)
        grid_add_headings(grid, human ? "Mount Type Size Used Free Use% Image"
                                      : "Mount Type 1K-blocks Used Free Use% Image");
    grid_add(grid, mount->name);
    grid_add(grid, fatsh_volume_type(mount->volume));
    for (size_t i = 0; i < COUNT_OF(SPACE_KEYS); i++) {
        uint64_t bytes = fatsh_facts_number(facts, SPACE_KEYS[i]);
        grid_add(grid, (human ? figure_size(bytes, SIZE_SHORT) : figure_number(bytes / 1024)).text);
    }
    uint64_t total = fatsh_facts_number(facts, "total_bytes");
    uint64_t used = fatsh_facts_number(facts, "used_bytes");
    char *share = xformat("%u%%", total ? (unsigned)((used * 100 + total - 1) / total) : 0);
    grid_add(grid, share);
    free(share);
    grid_add(grid, mount->spec.image);
}

static void print_space_json(struct output *out, const struct mount *mount,
                             const fatsh_facts *facts)
{
    json_t *record = mount_record(mount);
    record_text(record, "type", fatsh_volume_type(mount->volume));
    for (size_t i = 0; i < COUNT_OF(SPACE_KEYS); i++)
        record_number(record, SPACE_KEYS[i], fatsh_facts_number(facts, SPACE_KEYS[i]));
    if (fatsh_facts_number(facts, ROOM_KEY) > 0)
        record_number(record, ROOM_KEY, fatsh_facts_number(facts, ROOM_KEY));
    record_print(out, record);
}

/* This goes to standard error, so that the table stays the only thing that a script reads. */
static void mention_room(struct shell *shell, const struct mount *mount, const fatsh_facts *facts)
{
    const uint64_t room = fatsh_facts_number(facts, ROOM_KEY);
    const unsigned partition = fatsh_volume_partition(mount->volume);
    if (room > 0 && partition > 0)
        shell_say(shell, "%s: %s lie behind the volume in partition %u; resize max takes them",
                  mount->spec.image, figure_size(room, SIZE_IN_TABLE).text, partition);
    else if (room > 0)
        shell_say(shell, "%s: %s lie behind the volume; resize max takes them", mount->spec.image,
                  figure_size(room, SIZE_IN_TABLE).text);
}

static bool run_df(struct shell *shell, const struct call *call)
{
    const struct mount *chosen = mount_from_operand(shell, call);
    struct grid grid = {.out = shell->out};
    bool ok = chosen != NULL;
    for (const struct mount *mount = shell->mounts; chosen && mount; mount = mount->next) {
        fatsh_facts *facts;
        if (call->count > 0 && mount != chosen)
            continue;
        if (!shell_ok(shell, fatsh_info(mount->volume, &facts))) {
            ok = false;
            continue;
        }
        if (call_has(call, "--json")) {
            print_space_json(shell->out, mount, facts);
        } else {
            add_space_row(&grid, mount, facts, call_has(call, "-h") || shell->out->terminal);
            mention_room(shell, mount, facts);
        }
        fatsh_facts_free(facts);
    }
    grid_print_table(&grid, "llrrrrl");
    return ok;
}

const struct command DF_COMMAND = {
    .name = "df",
    .summary = "Show the used and free space",
    .details = "Of every mount by default, in KiB.",
    .options =
        OPTIONS({{"h", .help = "sizes such as 1.4M; the default on a terminal"}, JSON_OPTION}),
    .arguments = {{"MOUNT", KIND_MOUNT, OPTIONAL}},
    .overruled = {{"-h", "--json"}},
    .flags = READS_IMAGE,
    .run = run_df,
};
