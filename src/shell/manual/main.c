/* A build tool that prints the command reference, the manual page or the bash completion. */
#include "shell/manual/manual.h"

#include <string.h>

char *manual_paragraph(const struct command *command)
{
    struct chars text = {0};
    struct texts names = {0};
    chars_add_format(&text, "%s.", command->summary);
    if (command->details)
        chars_add_format(&text, " %s", command->details);
    command_names(command, &names);
    for (size_t i = 1; i < names.count; i++)
        chars_add_format(&text, "%s `%s`%s", i == 1 ? " Also called" : " or", names.items[i],
                         i + 1 == names.count ? "." : "");
    texts_clear(&names);
    return text.data;
}

int main(int count, char **arguments)
{
    static const struct {
        const char *name;
        void (*write)(FILE *stream);
    } DOCUMENTS[] = {{"markdown", markdown_write}, {"roff", roff_write}, {"bash", bash_write}};
    for (size_t i = 0; count == 2 && i < COUNT_OF(DOCUMENTS); i++) {
        if (strcmp(arguments[1], DOCUMENTS[i].name) == 0) {
            DOCUMENTS[i].write(stdout);
            return fflush(stdout) != 0 || ferror(stdout);
        }
    }
    fputs("usage: manual markdown|roff|bash\n", stderr);
    return 2;
}
