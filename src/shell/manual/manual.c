/* The build tool that makes the generated documents from the command table. */
#include "fatsh.h"
#include "frontend/alloc.h"
#include "shell/command.h"
#include "shell/launch.h"
#include "shell/output/usage.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char *manual_paragraph(const struct command *command);

/* ---- The command reference ---- */

/* Writes docs/commands.md. */

static void write_in_cell(FILE *stream, char *text)
{
    for (const char *at = text; *at; at++)
        fprintf(stream, "%s%c", *at == '|' ? "\\" : "", *at);
    free(text);
}

static void write_markdown_command(FILE *stream, const struct command *command)
{
    char *usage = usage_line(command);
    char *paragraph = manual_paragraph(command);
    fprintf(stream, "\n`%s`\n\n%s\n", usage, paragraph);
    free(usage);
    free(paragraph);
    for (size_t i = 0; i < command_option_count(command); i++) {
        fputs(i == 0 ? "\n| option | meaning |\n|---|---|\n| `" : "| `", stream);
        write_in_cell(stream, usage_option(command, &command->options[i]));
        fputs("` | ", stream);
        write_in_cell(stream, usage_option_help(&command->options[i]));
        fputs(" |\n", stream);
    }
    if (command->example)
        fprintf(stream, "\nExample: `%s`\n", command->example);
}

static void write_index(FILE *stream)
{
    fputs("\n| group | commands |\n|---|---|\n", stream);
    for (const struct command_group *group = COMMAND_GROUPS; group->title; group++) {
        fprintf(stream, "| %s |", group->title);
        for (const struct command *const *command = group->commands; *command; command++)
            fprintf(stream, " [%s](#%s)", (*command)->name, (*command)->name);
        fputs(" |\n", stream);
    }
}

static void markdown_write(FILE *stream)
{
    fputs("<!-- Written by `make docs` from the command table in src/shell/commands. -->\n"
          "# Commands\n\n"
          "`help COMMAND` prints the same text in the shell. PATH, DIRECTORY and DEST are in the "
          "image, and HOST, FILE and IMAGE are on the host. [The shell](shell.md) covers "
          "quoting, wildcards, sizes and the JSON keys.\n",
          stream);
    write_index(stream);
    fputs("\n## Starting fatsh\n", stream);
    write_markdown_command(stream, &LAUNCH_COMMAND);
    for (const struct command_group *group = COMMAND_GROUPS; group->title; group++) {
        fprintf(stream, "\n## Group: %s\n", group->title);
        for (const struct command *const *command = group->commands; *command; command++) {
            fprintf(stream, "\n### %s\n", (*command)->name);
            write_markdown_command(stream, *command);
        }
    }
}

/* ---- The manual page ---- */

/* Writes the manual page. */

struct topic {
    const char *term;
    const char *text;
};

static const struct topic SYNTAX[] = {
    {"A; B", "Two commands. A `#` at the start of a word begins a comment. Command names ignore "
             "case."},
    {"-COMMAND", "A command that may fail. Any other failure stops a script."},
    {"'TEXT'", "Literal text."},
    {"\"TEXT\"", "Text with the escapes `\\n \\t \\r \\0 \\xHH \\\" \\\\`. Outside quotes, a "
                 "backslash protects a space, a quote, a backslash or one of `; # | > * ? [`, and "
                 "otherwise separates names in an image path."},
    {"* ? [...]", "Wildcards, which match in the image or on the host, as the argument requires. A "
                  "name that matches literally wins. `~` expands in host paths."},
    {"b:/dir/file", "A path on the mount named b."},
    {"COMMAND | HOST-PIPELINE", "Sends the results to the host's shell. `> FILE` and `>> FILE` "
                                "send them to a host file."},
    {"!HOST-COMMAND", "Runs a command in the host's shell."},
    {"SIZE", "A whole number, which may end in K, M, G or T for powers of 1024."},
    {NULL, NULL},
};

static const struct topic ENVIRONMENT[] = {
    {"SOURCE_DATE_EPOCH", "Makes images reproducible: times are UTC and none is later than this, "
                          "and serial numbers and GUIDs derive from it."},
    {"VISUAL, EDITOR", "The editor of `edit`; vi if neither is set."},
    {"NO_COLOR", "Turns colour off, unless it is empty."},
    {"XDG_STATE_HOME", "The history is `fatsh/history` in this directory, by default "
                       "`~/.local/state`."},
    {NULL, NULL},
};

/* One line of text, in which backquotes switch to bold and back. */
static void write_text(FILE *stream, const char *text)
{
    static const char SPECIAL[] = "\\-'\"~^";
    static const char *const SPELLINGS[] = {"\\e", "\\-", "\\(aq", "\\(dq", "\\(ti", "\\(ha"};
    bool bold = false;
    fputs("\\&", stream);
    for (; *text; text++) {
        const char *special = strchr(SPECIAL, *text);
        if (*text == '`') {
            bold = !bold;
            fputs(bold ? "\\fB" : "\\fR", stream);
        } else if (special) {
            fputs(SPELLINGS[special - SPECIAL], stream);
        } else {
            fputc(*text, stream);
        }
    }
    fputc('\n', stream);
}

static void write_owned(FILE *stream, char *text)
{
    write_text(stream, text);
    free(text);
}

static void write_item(FILE *stream, char *term, char *text)
{
    fputs(".TP\n", stream);
    write_owned(stream, xformat("`%s`", term));
    write_owned(stream, text);
    free(term);
}

static void write_options(FILE *stream, const struct command *command)
{
    for (size_t i = 0; i < command_option_count(command); i++)
        write_item(stream, usage_option(command, &command->options[i]),
                   usage_option_help(&command->options[i]));
}

static void write_roff_command(FILE *stream, const struct command *command)
{
    write_item(stream, usage_line(command), manual_paragraph(command));
    if (command->example) {
        fputs(".br\n", stream);
        write_owned(stream, xformat("Example: `%s`", command->example));
    }
    if (command_option_count(command) > 0) {
        fputs(".RS\n", stream);
        write_options(stream, command);
        fputs(".RE\n", stream);
    }
}

static void write_topics(FILE *stream, const char *title, const struct topic *topics)
{
    fprintf(stream, ".SH %s\n", title);
    for (; topics->term; topics++)
        write_item(stream, xstrdup(topics->term), xstrdup(topics->text));
}

static void roff_write(FILE *stream)
{
    fprintf(stream,
            ".TH FATSH 1 \"\" \"fatsh %s\" \"User Commands\"\n.nh\n.ad l\n"
            ".SH NAME\nfatsh \\- a shell for disk images\n.SH SYNOPSIS\n",
            fatsh_version());
    write_owned(stream, usage_line(&LAUNCH_COMMAND));
    fputs(".SH DESCRIPTION\n", stream);
    write_text(stream, "`fatsh` reads, changes, formats and checks disk images without mounting "
                       "them on the system. A command takes effect completely or not at all.");
    fputs(".PP\n", stream);
    write_text(stream, LAUNCH_COMMAND.details);
    fputs(".SH OPTIONS\n", stream);
    write_options(stream, &LAUNCH_COMMAND);
    write_topics(stream, "SYNTAX", SYNTAX);
    fputs(".SH COMMANDS\n", stream);
    for (const struct command_group *group = COMMAND_GROUPS; group->title; group++) {
        fprintf(stream, ".SS %s\n", group->title);
        for (const struct command *const *command = group->commands; *command; command++)
            write_roff_command(stream, *command);
    }
    write_topics(stream, "ENVIRONMENT", ENVIRONMENT);
    fputs(".SH SEE ALSO\n.BR mtools (1),\n.BR fsck.fat (8),\n.BR mkfs.fat (8)\n", stream);
}

/* ---- The bash completion ---- */

/* Writes the bash completion: a fixed function, and the table in a form that it can read. */

static const char COMPLETER[] =
    "# Offers the paths in the image. It only reads, and soon gives up if the image is locked.\n"
    "_fatsh_offer_in_image() {\n"
    "    local typed=${2#[\\\"\\']} folder='' kind path name\n"
    "    [[ $2 == [\\\"\\']* ]] || typed=${typed//\\\\/}\n"
    "    [[ $typed == */* ]] && folder=${typed%/*}/\n"
    "    local start=${typed#\"$folder\"}\n"
    "    COMPREPLY=()\n"
    "    for kind in $1; do\n"
    "        while IFS= read -r path; do\n"
    "            name=${path##*/}\n"
    "            [[ $name && $name != *[[:cntrl:]]* && ${name,,} == \"${start,,}\"* ]] || "
    "continue\n"
    "            [[ $kind == d ]] && name+=/\n"
    "            COMPREPLY+=(\"$folder$name\")\n"
    "        done < <(timeout 1 \"${reader[@]}\" find -maxdepth 1 -type \"$kind\" \"/$folder\" \\\n"
    "            </dev/null 2>/dev/null | if [[ $kind == d ]]; then tail -n +2; else cat; fi)\n"
    "    done\n"
    "    [[ ${COMPREPLY[0]-} == */ ]] && compopt -o nospace 2>/dev/null\n"
    "}\n"
    "\n"
    "# Offers the words of a kind. Of two kinds with a bar between, the second is the fallback.\n"
    "_fatsh_offer() {\n"
    "    case $1 in\n"
    "    *'|'*)\n"
    "        _fatsh_offer \"${1%%|*}\" \"$2\"\n"
    "        ((${#COMPREPLY[@]})) || _fatsh_offer \"${1#*|}\" \"$2\"\n"
    "        ;;\n"
    "    '<file>') mapfile -t COMPREPLY < <(compgen -f -- \"$2\") ;;\n"
    "    '<directory>') mapfile -t COMPREPLY < <(compgen -d -- \"$2\") ;;\n"
    "    '<image-path>') _fatsh_offer_in_image 'd f' \"$2\" ;;\n"
    "    '<image-directory>') _fatsh_offer_in_image d \"$2\" ;;\n"
    "    *)\n"
    "        mapfile -t COMPREPLY < <(set -f; compgen -W \"$1\" -- \"$2\")\n"
    "        return\n"
    "        ;;\n"
    "    esac\n"
    "    compopt -o filenames 2>/dev/null\n"
    "}\n"
    "\n"
    "# Adds a word of the line to the command that lists the image. Nothing in it is evaluated.\n"
    "_fatsh_add_to_reader() {\n"
    "    case $1 in\n"
    "    \\\"*\\\" | \\'*\\') reader+=(\"${1:1:-1}\") ;;\n"
    "    \\~/*) reader+=(\"$HOME${1:1}\") ;;\n"
    "    *) reader+=(\"${1//\\\\/}\") ;;\n"
    "    esac\n"
    "}\n"
    "\n"
    "_fatsh() {\n"
    "    local options word value_of='' command=fatsh index=0 i\n"
    "    local -a operands reader=()\n"
    "    local -A values\n"
    "    _fatsh_describe fatsh\n"
    "    _fatsh_add_to_reader \"${COMP_WORDS[0]}\"\n"
    "    reader+=(-r)\n"
    "    for ((i = 1; i < COMP_CWORD; i++)); do\n"
    "        word=${COMP_WORDS[i]}\n"
    "        if [[ $word == = ]]; then\n"
    "            continue\n"
    "        elif [[ $value_of ]]; then\n"
    "            if [[ $command == fatsh && $value_of != -[cf] ]]; then\n"
    "                reader+=(\"$value_of\")\n"
    "                _fatsh_add_to_reader \"$word\"\n"
    "            fi\n"
    "            value_of=''\n"
    "        elif [[ $word == -?* ]]; then\n"
    "            [[ ${values[$word]+set} ]] && value_of=$word\n"
    "            [[ $command == fatsh && $word == -[pt]?* ]] && reader+=(\"$word\")\n"
    "        elif [[ $command == fatsh && $index == 1 ]]; then\n"
    "            command=${word,,} index=0\n"
    "            _fatsh_describe \"$command\"\n"
    "        elif ((index + 1 < ${#operands[@]})); then\n"
    "            [[ $command == fatsh ]] && _fatsh_add_to_reader \"$word\"\n"
    "            index=$((index + 1))\n"
    "        fi\n"
    "    done\n"
    "    word=${COMP_WORDS[COMP_CWORD]#=}\n"
    "    if [[ $value_of ]]; then\n"
    "        _fatsh_offer \"${values[$value_of]}\" \"$word\"\n"
    "    elif [[ $word == -* ]]; then\n"
    "        _fatsh_offer \"$options\" \"$word\"\n"
    "    else\n"
    "        _fatsh_offer \"${operands[index]-}\" \"$word\"\n"
    "    fi\n"
    "}\n"
    "\n"
    "complete -F _fatsh fatsh\n";

static void write_joined(FILE *stream, struct texts *words, const char *separator)
{
    for (size_t i = 0; i < words->count; i++)
        fprintf(stream, "%s%s", i > 0 ? separator : "", words->items[i]);
    texts_clear(words);
}

static void write_bare_kind(FILE *stream, const struct argument *argument)
{
    struct texts words = {0};
    if (argument_is_on_host(argument))
        fputs(argument->kind == KIND_HOST_PATH ? "<file>" : "<directory>", stream);
    if (argument_is_in_image(argument))
        fputs(argument->kind == KIND_PATH ? "<image-path>" : "<image-directory>", stream);
    argument_choices(argument, &words);
    write_joined(stream, &words, " ");
}

static void write_kind(FILE *stream, const struct argument *argument)
{
    fputc('\'', stream);
    write_bare_kind(stream, argument);
    fputs("' ", stream);
}

static void write_values(FILE *stream, const struct command *command)
{
    for (size_t i = 0; i < command_option_count(command); i++) {
        const struct command_option *option = &command->options[i];
        if (option->value.kind && option->letters) {
            fprintf(stream, "[-%c]=", option->letters[0]);
            write_kind(stream, &option->value);
        }
        if (option->value.kind && option->name) {
            fprintf(stream, "[%s]=", option->name);
            write_kind(stream, &option->value);
        }
    }
}

/* The last kind written stands for every further operand. After a repeated argument may come the
 * target or one more source, and the target is tried first. */
static void write_operands(FILE *stream, const struct command *command)
{
    for (size_t i = 0; i < command_argument_count(command); i++) {
        const struct argument *argument = &command->arguments[i];
        fputc('\'', stream);
        write_bare_kind(stream, argument);
        if (i > 0 && (argument[-1].flags & REPEATED) && argument[-1].kind != argument->kind) {
            fputc('|', stream);
            write_bare_kind(stream, &argument[-1]);
        }
        fputs("' ", stream);
    }
    if (!command_argument_for(command, MAX_ARGUMENTS, MAX_ARGUMENTS + 1))
        fputs("'' ", stream);
}

static void write_case(FILE *stream, const struct command *command)
{
    struct texts words = {0};
    fputs("    '", stream);
    command_names(command, &words);
    write_joined(stream, &words, "' | '");
    fputs("')\n        options='", stream);
    command_option_names(command, &words);
    write_joined(stream, &words, " ");
    fputs("'\n        values=( ", stream);
    write_values(stream, command);
    fputs(")\n        operands=( ", stream);
    write_operands(stream, command);
    fputs(")\n        ;;\n", stream);
}

static void bash_write(FILE *stream)
{
    fputs("# Completion for fatsh, made from its command table.\n\n"
          "_fatsh_describe() {\n    case $1 in\n",
          stream);
    write_case(stream, &LAUNCH_COMMAND);
    for (size_t i = 0; command_at(i); i++)
        write_case(stream, command_at(i));
    fputs("    *) options='' values=() operands=() ;;\n    esac\n}\n\n", stream);
    fputs(COMPLETER, stream);
}

/* ---- The program ---- */

/* Prints the command reference, the manual page or the bash completion. */

/* The summary, the details and the other names, as one paragraph. The caller frees it. */
static char *manual_paragraph(const struct command *command)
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
