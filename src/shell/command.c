/* Looks things up in the command table. */
#include "shell/command.h"

#include "fatsh.h"
#include "frontend/alloc.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

const struct command *command_at(size_t index)
{
    for (const struct command_group *group = COMMAND_GROUPS; group->title; group++) {
        for (const struct command *const *command = group->commands; *command; command++) {
            if (index-- == 0)
                return *command;
        }
    }
    return NULL;
}

static bool has_alias(const struct command *command, const char *name)
{
    for (const char *alias = command->aliases; alias && *alias; alias += strspn(alias, " ")) {
        size_t length = strcspn(alias, " ");
        if (strncasecmp(alias, name, length) == 0 && !name[length])
            return true;
        alias += length;
    }
    return false;
}

static bool has_name(const struct command *command, const char *name)
{
    return strcasecmp(command->name, name) == 0;
}

static const struct command *find_by(bool (*matches)(const struct command *, const char *),
                                     const char *name)
{
    for (const struct command_group *group = COMMAND_GROUPS; group->title; group++) {
        for (const struct command *const *command = group->commands; *command; command++) {
            if (matches(*command, name))
                return *command;
        }
    }
    return NULL;
}

/* Each line of a script is looked up, and aliases are both rare and slow to compare. */
const struct command *command_find(const char *name)
{
    const struct command *command = find_by(has_name, name);
    return command ? command : find_by(has_alias, name);
}

static void add_split(struct texts *into, const char *text, const char *separator)
{
    char *copy = xstrdup(text);
    for (char *rest = copy; rest;)
        texts_add(into, xstrdup(strsep(&rest, separator)));
    free(copy);
}

void command_names(const struct command *command, struct texts *names)
{
    texts_add(names, xstrdup(command->name));
    if (command->aliases)
        add_split(names, command->aliases, " ");
}

void command_option_names(const struct command *command, struct texts *names)
{
    for (size_t i = 0; i < command_option_count(command); i++) {
        const struct command_option *option = &command->options[i];
        if (option->letters)
            texts_add(names, xformat("-%c", option->letters[0]));
        if (option->name)
            texts_add(names, xstrdup(option->name));
    }
}

size_t command_option_count(const struct command *command)
{
    assert(command->option_count <= MAX_OPTIONS);
    return command->option_count;
}

size_t command_argument_count(const struct command *command)
{
    size_t count = 0;
    while (count < MAX_ARGUMENTS && command->arguments[count].name)
        count++;
    return count;
}

const struct argument *command_argument_for(const struct command *command, size_t index,
                                            size_t count)
{
    size_t arguments = command_argument_count(command);
    for (size_t i = 0; i < arguments; i++) {
        if (i == index)
            return &command->arguments[i];
        if (command->arguments[i].flags & REPEATED) {
            bool is_target = i + 1 < arguments && index + 1 == count;
            return &command->arguments[is_target ? i + 1 : i];
        }
    }
    return NULL;
}

void argument_choices(const struct argument *argument, struct texts *choices)
{
    if (argument->kind == KIND_CHOICE)
        add_split(choices, argument->name, "|");
    if (argument->kind == KIND_TEXT && strchr(argument->name, '|'))
        add_split(choices, strchr(argument->name, '|') + 1, "|");
    for (size_t i = 0; argument->kind == KIND_TYPE && fatsh_type_name(i); i++)
        texts_add(choices, xstrdup(fatsh_type_name(i)));
    for (size_t i = 0; argument->kind == KIND_CONTAINER && fatsh_container_name(i); i++)
        texts_add(choices, xstrdup(fatsh_container_name(i)));
    for (size_t i = 0; argument->kind == KIND_COMMAND && command_at(i); i++)
        command_names(command_at(i), choices);
}

bool argument_is_in_image(const struct argument *argument)
{
    return argument->kind == KIND_PATH || argument->kind == KIND_DIRECTORY;
}

bool argument_is_on_host(const struct argument *argument)
{
    return argument->kind == KIND_HOST_PATH || argument->kind == KIND_HOST_DIRECTORY;
}
