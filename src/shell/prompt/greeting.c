/* The line that introduces a volume to someone at the prompt. */
#include "shell/prompt/greeting.h"

#include "base/units.h"

#include <string.h>

void greeting_print(struct output *out, const struct mount *mount)
{
    fprintf(out->stream, "%s: ", mount->name);
    output_coloured(out, COLOUR_BOLD, basename(mount->spec.image));
    fprintf(out->stream, ", %s", fatsh_volume_type(mount->volume));
    fatsh_facts *facts;
    if (fatsh_info(mount->volume, &facts) == FATSH_OK) {
        const char *label = fatsh_facts_text(facts, "label");
        if (*label) {
            fputs(" \"", out->stream);
            output_text(out, label);
            fputc('"', out->stream);
        }
        fprintf(out->stream, ", %s free",
                figure_size(fatsh_facts_number(facts, "free_bytes"), SIZE_IN_TABLE).text);
        fatsh_facts_free(facts);
    }
    fputs(mount_has(mount, FATSH_TRAIT_WRITABLE) ? "." : ", read-only.", out->stream);
}
