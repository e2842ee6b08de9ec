/* Sorts a command's words into options and operands, and checks them by their kinds.
 *
 * getopt_long() would lose what was quoted, and knows neither `attrib +r` nor `seek 3 -1 end`. */
#include "shell/parse/arguments.h"

#include "base/units.h"
#include "frontend/alloc.h"
#include "frontend/display.h"
#include "shell/mounts.h"
#include "shell/output/hints.h"
#include "shell/output/usage.h"

#include <assert.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static bool reject(struct call *call, char *error)
{
    replace_string(&call->error, error);
    return false;
}

static const struct command_option *find_letter(const struct command *command, char letter)
{
    for (size_t i = 0; i < command_option_count(command); i++) {
        const char *letters = command->options[i].letters;
        if (letter && letters && strchr(letters, letter))
            return &command->options[i];
    }
    return NULL;
}

/* The name may have "=VALUE" after it. */
static const struct command_option *find_name(const struct command *command, const char *text)
{
    size_t length = strcspn(text, "=");
    for (size_t i = 0; i < command_option_count(command); i++) {
        const char *name = command->options[i].name;
        if (name && strncmp(name, text, length) == 0 && !name[length])
            return &command->options[i];
    }
    return NULL;
}

static void warn_of_replaced_value(struct call *call, const struct command_option *option,
                                   const char *earlier)
{
    char *spelling = option->letters ? xformat("-%c", *option->letters) : xstrdup(option->name);
    texts_add(&call->warnings,
              xformat("%s is given again, so its value %s has no effect", spelling, earlier));
    free(spelling);
}

/* The option's value is what the word holds from `from` on. */
static void set_option(struct call *call, const struct command_option *option,
                       const struct word *word, size_t from)
{
    assert(from <= word->length);
    struct value *value = &call->options[option - call->command->options];
    if (value->text && option->value.kind && !(option->value.flags & REPEATED) &&
        strcmp(value->text, word->text + from) != 0)
        warn_of_replaced_value(call, option, value->text);
    value->argument = &option->value;
    value->word = (struct word){word->text + from, word->length - from,
                                word->quoted ? word->quoted + from : NULL, word->start};
    value->sign = word->text[0];
    replace_string(&value->text, xmemdup(value->word.text, value->word.length));
    if (option->value.flags & REPEATED)
        texts_add(&call->repeated, xstrdup(value->text));
}

/* Whether the command has options such as -name, so that a word may be no bundle of letters. */
static bool has_single_dash_names(const struct command *command)
{
    for (size_t i = 0; i < command_option_count(command); i++) {
        if (command->options[i].name && command->options[i].name[1] != '-')
            return true;
    }
    return false;
}

/* `letter` points at the unknown one if the text is a bundle of letters, and is NULL otherwise. */
static bool reject_option(struct call *call, const char *text, const char *letter)
{
    struct suggestion suggestion = {.typed = text};
    for (size_t i = 0; strlen(text) > 2 && i < command_option_count(call->command); i++) {
        if (call->command->options[i].name)
            suggestion_consider(&suggestion, call->command->options[i].name);
    }
    char *hint = suggestion_finish(&suggestion);
    if (letter && !*hint && !has_single_dash_names(call->command)) {
        int32_t character;
        int length = *letter ? (int)character_at(letter, strlen(letter), &character) : 0;
        reject(call, xformat("unknown option %c%.*s (--help lists them)", *text, length, letter));
    } else {
        reject(call, xformat("unknown option %s%s", text, *hint ? hint : " (--help lists them)"));
    }
    free(hint);
    return false;
}

static bool scan_name(struct call *call, const struct command_option *option,
                      const struct word *word)
{
    size_t length = strlen(option->name);
    bool attached = word->text[length] == '=';
    if (attached && !option->value.kind)
        return reject(call, xformat("%s takes no value", option->name));
    if (option->value.kind && !attached)
        call->awaiting = option;
    else
        set_option(call, option, word, attached ? length + 1 : length);
    return true;
}

static bool scan_letters(struct call *call, const struct word *word)
{
    for (size_t at = 1; at < word->length; at++) {
        const struct command_option *option = find_letter(call->command, word->text[at]);
        if (!option)
            return reject_option(call, word->text, word->text + at);
        if (!option->value.kind) {
            set_option(call, option, word, word->length);
        } else if (at + 1 == word->length) {
            call->awaiting = option;
        } else {
            set_option(call, option, word, at + 1);
            break;
        }
    }
    return true;
}

static bool is_option(const struct call *call, const struct word *word)
{
    const struct command *command = call->command;
    const char *text = word->text;
    bool signed_word = text[0] == '-' || (text[0] == '+' && (command->flags & PLUS_OPTIONS));
    if (call->options_ended || !signed_word || word->length < 2)
        return false;
    if (command->flags & LOOSE_OPTIONS)
        return word->length == 2 && find_letter(command, text[1]);
    return !isdigit((unsigned char)text[1]) || find_letter(command, text[1]);
}

static bool scan_option(struct call *call, const struct word *word)
{
    const struct command_option *option = find_name(call->command, word->text);
    if (option)
        return scan_name(call, option, word);
    if (strcmp(word->text, "--help") == 0) {
        call->wants_help = true;
        return true;
    }
    if (word->text[1] == '-')
        return reject_option(call, word->text, NULL);
    return scan_letters(call, word);
}

static bool scan_word(struct call *call, const struct word *word)
{
    const struct command_option *option = call->awaiting;
    if (option) {
        call->awaiting = NULL;
        set_option(call, option, word, 0);
    } else if ((call->command->flags & NUMBER_IS_OPTION) && !call->options_ended &&
               word->text[0] == '-' && isdigit((unsigned char)word->text[1])) {
        option = find_letter(call->command, 'n');
        assert(option);
        set_option(call, option, word, 1);
    } else if (!is_option(call, word)) {
        *APPEND(call->operands, call->count) =
            (struct value){.word = *word, .text = xmemdup(word->text, word->length)};
        call->options_ended |= call->count == call->command->options_end_after;
    } else if (strcmp(word->text, "--") == 0) {
        call->options_ended = true;
    } else {
        return scan_option(call, word);
    }
    return true;
}

bool call_scan(struct call *call, const struct command *command, const struct word *words,
               size_t count)
{
    *call = (struct call){.command = command};
    for (size_t i = 0; i < count; i++) {
        if (!scan_word(call, &words[i]))
            return false;
    }
    if (command->variant.option && !call->wants_help && call_has(call, command->variant.option))
        call->command = command->variant.command;
    return true;
}

static bool check_choice(struct call *call, struct value *value)
{
    struct texts choices = {0};
    struct chars listed = {0};
    bool found = false;
    argument_choices(value->argument, &choices);
    for (size_t i = 0; i < choices.count && !found; i++) {
        found = strcasecmp(choices.items[i], value->text) == 0;
        if (found)
            replace_string(&value->text, xstrdup(choices.items[i]));
        chars_add_format(&listed, "%s%s", i > 0 ? ", " : "", choices.items[i]);
    }
    if (!found)
        reject(call, xformat("%s: not one of %s", value->text, listed.data));
    free(listed.data);
    texts_clear(&choices);
    return found;
}

static bool check_size(struct call *call, struct value *value)
{
    const char *text = value->text;
    value->sign = '\0';
    if (value->argument->kind == KIND_SIGNED_SIZE && (*text == '+' || *text == '-'))
        value->sign = *text++;
    return read_size(text, &value->number) ||
           reject(call, xformat("%s: not a size; give a whole number such as 512, 1440K or 2G",
                                value->text));
}

static bool check_value(struct call *call, struct value *value)
{
    enum argument_kind kind = value->argument->kind;
    if (kind != KIND_BYTES && strlen(value->text) != value->word.length)
        return reject(call, xformat("%s cannot hold a NUL byte", value->argument->name));
    if ((argument_is_in_image(value->argument) || argument_is_on_host(value->argument)) &&
        !*value->text)
        return reject(call, xformat("%s is empty", value->argument->name));
    if (kind == KIND_HOST_PATH && strcmp(value->argument->name, "IMAGE") == 0 &&
        strcmp(value->text, "\\") == 0)
        return reject(call, xstrdup("a lone \\ is not an image's name; in a script, it continues a "
                                    "line only if the next one is indented"));
    switch (kind) {
    case KIND_NUMBER:
    case KIND_BLOCK:
    case KIND_DESCRIPTOR:
        return read_number(value->text, &value->number) ||
               reject(call, xformat("%s: not a %s", value->text,
                                    kind == KIND_DESCRIPTOR ? "descriptor" : "whole number"));
    case KIND_SERIAL:
        return read_serial(value->text, &value->number) ||
               reject(call, xformat("%s: not a serial number of up to 8 hexadecimal digits",
                                    value->text));
    case KIND_SIZE:
    case KIND_SIGNED_SIZE:
        return check_size(call, value);
    case KIND_CHOICE:
    case KIND_TYPE:
    case KIND_CONTAINER:
        return check_choice(call, value);
    default:
        return true;
    }
}

static bool reject_count(struct call *call, const char *subject, const char *problem)
{
    char *usage = usage_line(call->command);
    reject(call, xformat("%s%s; usage: %s", subject, problem, usage));
    free(usage);
    return false;
}

static bool check_operands(struct call *call)
{
    const struct command *command = call->command;
    for (size_t i = call->count; i < command_argument_count(command); i++) {
        if (!(command->arguments[i].flags & OPTIONAL))
            return reject_count(call, command->arguments[i].name, " is missing");
    }
    for (size_t i = 0; i < call->count; i++) {
        struct value *operand = &call->operands[i];
        operand->argument = command_argument_for(command, i, call->count);
        if (!operand->argument)
            return reject_count(call, operand->text, ": one word too many");
        if (!check_value(call, operand))
            return false;
    }
    return true;
}

static void warn_of_overruled_options(struct call *call)
{
    const struct overruling *rules = call->command->overruled;
    for (size_t i = 0; i < MAX_OVERRULINGS && rules[i].by; i++) {
        if (!call_has(call, rules[i].by))
            continue;
        char *options = xstrdup(rules[i].options);
        for (char *rest = options; rest;) {
            const char *option = strsep(&rest, " ");
            if (call_has(call, option))
                texts_add(&call->warnings,
                          xformat("%s has no effect with %s", option, rules[i].by));
        }
        free(options);
    }
}

bool call_parse(struct call *call, const struct command *command, const struct word *words,
                size_t count)
{
    if (!call_scan(call, command, words, count))
        return false;
    if (call->wants_help)
        return true;
    if (call->awaiting)
        return reject(call, xformat("%s needs a value: %s", words[count - 1].text,
                                    call->awaiting->value.name));
    for (size_t i = 0; i < command_option_count(command); i++) {
        const struct argument *wanted = &command->options[i].value;
        if (!call->options[i].text && (wanted->flags & REQUIRED))
            return reject_count(call, wanted->name, " is missing");
        if (call->options[i].text && !check_value(call, &call->options[i]))
            return false;
    }
    warn_of_overruled_options(call);
    return check_operands(call);
}

void value_free(struct value *value)
{
    free(value->text);
    free(value->path);
}

void call_free(struct call *call)
{
    for (size_t i = 0; i < MAX_OPTIONS; i++)
        value_free(&call->options[i]);
    for (size_t i = 0; i < call->count; i++)
        value_free(&call->operands[i]);
    value_free(&call->target);
    texts_clear(&call->repeated);
    texts_clear(&call->warnings);
    deleted_mounts_close(call->deleted_mounts);
    free(call->operands);
    free(call->error);
    *call = (struct call){0};
}

const struct value *call_option(const struct call *call, const char *spelling)
{
    assert(spelling[0] == '-' && spelling[1]);
    const struct command_option *option =
        spelling[2] ? find_name(call->command, spelling) : find_letter(call->command, spelling[1]);
    const struct value *value = option ? &call->options[option - call->command->options] : NULL;
    return value && value->text ? value : NULL;
}

bool command_takes(const struct command *command, const char *name)
{
    return find_name(command, name) != NULL;
}

bool call_has(const struct call *call, const char *spelling)
{
    return call_option(call, spelling) != NULL;
}

const struct value *call_operand(const struct call *call, size_t index)
{
    return index < call->count ? &call->operands[index] : NULL;
}

bool call_writes(const struct call *call)
{
    const struct command *command = call->command;
    return (command->flags & WRITES) && !(command->only_reads && command->only_reads(call));
}

bool call_is_transacted(const struct call *call)
{
    return (call->command->flags & TRANSACTED) && call_writes(call);
}
