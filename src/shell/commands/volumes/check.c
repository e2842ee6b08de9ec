/* The check command, which prints the damage that the library finds, and can have it repaired. */
#include "base/units.h"
#include "shell/mounts.h"
#include "shell/output/record.h"

#include <inttypes.h>
#include <stdlib.h>

static const struct severity_style {
    const char *word;
    enum colour colour;
} SEVERITY_STYLES[] = {
    [FATSH_FINDING_NOTE] = {"note", COLOUR_DIM},
    [FATSH_FINDING_DAMAGE] = {"damage", COLOUR_RED},
    [FATSH_FINDING_REPAIRED] = {"repaired", COLOUR_GREEN},
};

struct findings {
    const fatsh_context *context;
    struct output *out;
    bool json;
    size_t counts[COUNT_OF(SEVERITY_STYLES)];
};

static void print_finding_json(struct output *out, const char *severity, const char *kind,
                               const char *path, const char *text, const fatsh_facts *location)
{
    json_t *record = record_new();
    record_text(record, "severity", severity);
    record_text(record, "kind", kind);
    record_text(record, "path", path);
    record_text(record, "text", text);
    if (location)
        record_facts(record, location);
    record_print(out, record);
}

static void print_location(struct output *out, const fatsh_facts *location)
{
    const char *expected = fatsh_facts_text(location, "expected");
    const char *hint = fatsh_facts_text(location, "hint");
    char *line =
        xformat("    sector %" PRIu64 ", offset %" PRIu64 " (%s): found %s%s%s",
                fatsh_facts_number(location, "sector"), fatsh_facts_number(location, "offset"),
                fatsh_facts_text(location, "field"), fatsh_facts_text(location, "found"),
                expected ? ", expected " : "", expected ? expected : "");
    output_line(out, line);
    free(line);
    if (hint)
        fprintf(out->stream, "    hint: %s\n", hint);
}

static void print_finding(void *user, fatsh_severity severity, const char *kind, const char *path,
                          const char *text)
{
    struct findings *findings = user;
    const struct severity_style *style = &SEVERITY_STYLES[severity];
    const fatsh_facts *location = fatsh_finding_location(findings->context);
    findings->counts[severity]++;
    if (findings->json) {
        print_finding_json(findings->out, style->word, kind, path, text, location);
        return;
    }
    char *rest = xformat(": %s: %s [%s]", path, text, kind);
    output_coloured(findings->out, style->colour, style->word);
    output_line(findings->out, rest);
    free(rest);
    if (location)
        print_location(findings->out, location);
}

static void print_summary(const struct findings *findings, bool damaged)
{
    size_t count = findings->counts[damaged ? FATSH_FINDING_DAMAGE : FATSH_FINDING_REPAIRED];
    const char *state = "clean";
    char *text;
    if (damaged) {
        state = "damaged";
        text = xformat("%zu problem%s found", count, plural_ending(count));
    } else if (count > 0) {
        state = "repaired";
        text = xformat("%zu problem%s repaired", count, plural_ending(count));
    } else {
        text = xstrdup("clean");
    }
    if (findings->json)
        print_finding_json(findings->out, "summary", state, "/", text, NULL);
    else if (!damaged) /* the error line says it */
        output_line(findings->out, text);
    free(text);
}

static bool does_not_repair(const struct call *call)
{
    return !call_has(call, "--repair");
}

static bool run_check(struct shell *shell, const struct call *call)
{
    const struct mount *mount = mount_from_operand(shell, call);
    if (!mount)
        return false;
    struct findings findings = {
        .context = shell->context, .out = shell->out, .json = call_has(call, "--json")};
    unsigned flags = does_not_repair(call) ? 0u : FATSH_REPAIR;
    fatsh_status status = fatsh_check(mount->volume, flags, print_finding, &findings);
    if (status == FATSH_OK || status == FATSH_E_DAMAGED)
        print_summary(&findings, status == FATSH_E_DAMAGED);
    return shell_ok(shell, status);
}

const struct command CHECK_COMMAND = {
    .name = "check",
    .aliases = "fsck",
    .summary = "Look for damage, and mend it if asked",
    .details =
        "Each finding names its path and, where it can, the sector and offset with the value found "
        "and the value expected. Damage makes the command fail, and a note does not.",
    .options = OPTIONS(
        {{.name = "--repair", .help = "mend it in one transaction, and save lost data as files"},
         JSON_OPTION}),
    .arguments = {{"MOUNT", KIND_MOUNT, OPTIONAL}},
    .flags = CHANGES_IMAGE | MAY_REMOVE_DIRECTORY | KEEPS_OUTPUT,
    .only_reads = does_not_repair,
    .run = run_check,
};
