/* Prints the shell's command table as JSON, one command a line, for test_commands.py. */
#include "frontend/alloc.h"
#include "shell/command.h"

#include <jansson.h>
#include <stdio.h>

static const char *kind_name(enum argument_kind kind)
{
    switch (kind) {
    case KIND_NONE:
        return "none";
    case KIND_PATH:
        return "path";
    case KIND_DIRECTORY:
        return "directory";
    case KIND_HOST_PATH:
        return "host path";
    case KIND_HOST_DIRECTORY:
        return "host directory";
    case KIND_DESCRIPTOR:
        return "descriptor";
    case KIND_MOUNT:
        return "mount";
    case KIND_BLOCK:
        return "block";
    case KIND_NUMBER:
        return "number";
    case KIND_SERIAL:
        return "serial";
    case KIND_SIZE:
        return "size";
    case KIND_SIGNED_SIZE:
        return "signed size";
    case KIND_TYPE:
        return "type";
    default:
        return "text";
    }
}

static json_t *describe_argument(const struct argument *argument)
{
    struct texts choices = {0};
    json_t *list = json_array();
    argument_choices(argument, &choices);
    for (size_t i = 0; i < choices.count; i++)
        json_array_append_new(list, json_string(choices.items[i]));
    texts_clear(&choices);
    const unsigned flags = argument->flags;
    return json_pack("{ss ss so sb sb sb sb sb sb}", "name", argument->name ? argument->name : "",
                     "kind", kind_name(argument->kind), "choices", list, "optional",
                     flags & OPTIONAL, "repeated", flags & REPEATED, "required", flags & REQUIRED,
                     "target", flags & TARGET, "may_be_new", flags & MAY_BE_NEW, "deleted",
                     flags & IS_DELETED);
}

static json_t *describe_option(const struct command_option *option)
{
    json_t *spellings = json_array();
    if (option->name)
        json_array_append_new(spellings, json_string(option->name));
    for (const char *letter = option->letters; letter && *letter; letter++)
        json_array_append_new(spellings, json_sprintf("-%c", *letter));
    return json_pack("{so so}", "spellings", spellings, "value", describe_argument(&option->value));
}

static json_t *describe_arguments(const struct command *command)
{
    json_t *arguments = json_array();
    for (size_t i = 0; command && i < command_argument_count(command); i++)
        json_array_append_new(arguments, describe_argument(&command->arguments[i]));
    return arguments;
}

static json_t *describe_command(const struct command *command)
{
    json_t *options = json_array();
    for (size_t i = 0; i < command_option_count(command); i++)
        json_array_append_new(options, describe_option(&command->options[i]));
    const unsigned flags = command->flags;
    return json_pack("{ss so so ss? so sb sb sb}", "name", command->name, "options", options,
                     "arguments", describe_arguments(command), "variant_option",
                     command->variant.option, "variant_arguments",
                     describe_arguments(command->variant.command), "writes", flags & WRITES,
                     "runs_others", flags & RUNS_OTHERS, "plus_options", flags & PLUS_OPTIONS);
}

int main(void)
{
    for (size_t i = 0; command_at(i); i++) {
        json_t *description = describe_command(command_at(i));
        const int status = json_dumpf(description, stdout, 0);
        json_decref(description);
        if (status != 0)
            return 1;
        putchar('\n');
    }
    return fflush(stdout) != 0;
}
