/* The rules of mtools for new names, and its ways to settle a name clash. */
#include "programs/mtools/change/new_name.h"

#include "programs/mtools/change/question.h"
#include "programs/mtools/change/target.h"
#include "programs/mtools/message.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

struct clash_rule clash_rule_of(const struct call *call)
{
    struct clash_rule rule = {.action = CLASH_ASK};
    for (size_t i = 0; i < call->option_count; i++) {
        const struct call_option *option = &call->options[i];
        if (option->letter == 'o')
            rule.action = CLASH_OVERWRITE;
        if (option->letter != 'D')
            continue;
        /* Only the first letter counts. A capital concerns a clash of 8.3 aliases, and the library
         * never makes one that clashes. */
        const char letter = option->value[0];
        if (!letter || !strchr("osramOSRAM", letter))
            call_refuse(call, "-D %s: the choices are o, s, r, a and m", option->value);
        if (islower((unsigned char)letter))
            rule.action = (enum clash_action)letter;
    }
    return rule;
}

static bool name_is_device(const char *name)
{
    static const char *const DEVICES[] = {"con",  "aux",  "prn",  "nul",  "com1", "com2",
                                          "com3", "com4", "lpt1", "lpt2", "lpt3", "lpt4"};
    if (strnlen(name, 5) > 4)
        return false;
    for (size_t i = 0; i < COUNT_OF(DEVICES); i++) {
        if (strcasecmp(name, DEVICES[i]) == 0)
            return true;
    }
    return false;
}

static bool is_forbidden(char byte)
{
    return (unsigned char)byte < ' ' ||
           (!isalnum((unsigned char)byte) && strchr("\"*/:<>?\\|", byte));
}

/* Returns why a name cannot be stored, or NULL. */
static const char *name_fault(const char *name)
{
    for (const char *at = name; *at; at++) {
        if (is_forbidden(*at))
            return "a name cannot hold a control character, or any of \"*/:<>?\\|";
    }
    return name_is_device(name) ? "DOS keeps this name for a device" : NULL;
}

/* Puts the base or the extension in lower case, if any of its letters is. */
static void fold_part(char *part, size_t length)
{
    bool has_lower = false;
    for (size_t i = 0; i < length; i++)
        has_lower |= part[i] >= 'a' && part[i] <= 'z';
    for (size_t i = 0; has_lower && i < length; i++) {
        if (part[i] >= 'A' && part[i] <= 'Z')
            part[i] += 'a' - 'A';
    }
}

/* Changes a name that would need a long name only for its mixed case. */
static void fold_if_short(char *name)
{
    const size_t base = strcspn(name, ".");
    char *extension = name[base] ? name + base + 1 : name + base;
    if (base < 1 || base > 8 || strlen(extension) > 3 || strchr(extension, '.') ||
        strpbrk(name, " +,;=[]"))
        return;
    fold_part(name, base);
    fold_part(extension, strlen(extension));
}

/* Returns the name as it will be stored, which the caller frees. */
static char *stored_form(const char *name)
{
    size_t length = strlen(name);
    while (length > 0 && (name[length - 1] == '.' || name[length - 1] == ' '))
        length--;
    char *stored = xmemdup(name, length);
    if (config_settings()->no_vfat)
        fold_if_short(stored);
    return stored;
}

bool name_is_stored_as_it_is(const char *name)
{
    const size_t length = strlen(name);
    return length > 0 && !strchr(". ", name[length - 1]) && !config_settings()->no_vfat &&
           !name_fault(name);
}

/* Makes NAME into NAME-1, and that into NAME-2. The caller frees the result. */
static char *next_name(const char *name)
{
    enum { MAX_DIGITS = 9 };
    const char *dash = strrchr(name, '-');
    const size_t digits = dash ? strspn(dash + 1, "0123456789") : 0;
    char *next =
        digits > 0 && digits <= MAX_DIGITS && !dash[1 + digits]
            ? xformat("%.*s-%lu", (int)(dash - name), name, strtoul(dash + 1, NULL, 10) + 1)
            : xformat("%s-1", name);
    for (char *at = next; *at; at++) {
        if (is_forbidden(*at))
            *at = '_';
    }
    return next;
}

static enum clash_action ask_action(struct clash_rule *rule, const char *path, const char *fault,
                                    bool can_overwrite)
{
    for (;;) {
        char *answer =
            ask("%s: %s. %s(s)kip, (r)ename, (a)utorename or (q)uit? A capital is for all:", path,
                fault, can_overwrite ? "(o)verwrite, " : "");
        const unsigned char typed = answer ? (unsigned char)answer[0] : 's';
        const int letter = tolower(typed);
        free(answer);
        rule->quit = letter == 'q';
        if (rule->quit)
            return CLASH_SKIP;
        if (!letter || !strchr(can_overwrite ? "osra" : "sra", letter))
            continue;
        if (isupper(typed))
            rule->action = (enum clash_action)letter;
        return (enum clash_action)letter;
    }
}

/* Returns why the entry that has a name cannot give it up, or NULL. */
static const char *reason_to_stay(const struct new_name *wanted, const fatsh_entry *existing)
{
    if (wanted->source && strcmp(wanted->source, fatsh_entry_path(existing)) == 0)
        return "is the source itself";
    return fatsh_entry_is_directory(existing) ? "is a directory that already exists" : NULL;
}

/* Whether the name is only the 8.3 alias of an entry that is called something else. */
static bool is_only_alias(const char *name, const fatsh_entry *existing)
{
    const char *alias = fatsh_entry_alias(existing);
    return strcasecmp(name, alias) == 0 && strcasecmp(name, fatsh_entry_name(existing)) != 0;
}

static bool may_overwrite(const struct new_name *wanted, const fatsh_entry *existing)
{
    const char *path = fatsh_entry_path(existing);
    if ((fatsh_entry_attributes(existing) & FATSH_ATTRIBUTE_READ_ONLY) &&
        !confirm(path, "the file is read-only. Overwrite it?")) {
        report("%s: skipped: the file is read-only", path);
        return false;
    }
    if (is_only_alias(wanted->name, existing))
        report("warning: %s: is overwritten, as its 8.3 name is %s", path, wanted->name);
    return true;
}

/* Settles a clash with `existing`, or with NULL the `fault` of a name. Returns true if that file is
 * to be overwritten. Otherwise `*other` is the name to try next, or NULL to give up. */
static bool settle(struct clash_rule *rule, const struct new_name *wanted, const char *path,
                   const fatsh_entry *existing, char **other)
{
    const char *fault = existing ? reason_to_stay(wanted, existing) : name_fault(wanted->name);
    const bool can_overwrite = existing && !fault;
    enum clash_action action = rule->action;
    if (action == CLASH_ASK)
        action = ask_action(rule, path, fault ? fault : "already exists", can_overwrite);
    if (action == CLASH_OVERWRITE && can_overwrite)
        return may_overwrite(wanted, existing);
    if (action == CLASH_AUTORENAME)
        *other = next_name(wanted->name);
    if (action == CLASH_RENAME)
        *other = ask("%s: %s. New name:", path, fault ? fault : "already exists");
    if (!*other)
        report("%s: skipped: %s", path, fault ? fault : "already exists (-o would overwrite it)");
    return false;
}

/* Whether a move changes only the spelling of a name. */
static bool is_respelling(const struct new_name *wanted, const fatsh_entry *existing)
{
    return wanted->moves && strcmp(wanted->source, fatsh_entry_path(existing)) == 0 &&
           strcmp(wanted->name, fatsh_entry_name(existing)) != 0;
}

/* Has the results of settle(), for a name that may well be free. */
static bool try_name(struct clash_rule *rule, const struct new_name *wanted, const char *path,
                     char **other, bool *overwrites)
{
    if (name_fault(wanted->name))
        return settle(rule, wanted, path, NULL, other);
    fatsh_entry *existing;
    const fatsh_status status = fatsh_stat(wanted->volume, path, &existing);
    if (status != FATSH_OK)
        return status == FATSH_E_NOT_FOUND || succeeded(status);
    const bool respells = is_respelling(wanted, existing);
    *overwrites = !respells && settle(rule, wanted, path, existing, other);
    fatsh_entry_free(existing);
    return respells || *overwrites;
}

char *new_name_choose(struct clash_rule *rule, struct new_name wanted, bool *overwrites)
{
    *overwrites = false;
    char *claimed = NULL;
    for (char *given = xstrdup(wanted.name); given;) {
        char *name = stored_form(given), *path = path_join(wanted.directory, name), *other = NULL;
        wanted.name = name;
        if (!*name)
            report("'%s': an entry cannot have this name", given);
        else if (try_name(rule, &wanted, path, &other, overwrites))
            claimed = xstrdup(path);
        free(path);
        free(name);
        replace_string(&given, other);
    }
    return claimed;
}

char *new_name_claim(struct clash_rule *rule, struct new_name wanted)
{
    bool overwrites;
    char *path = new_name_choose(rule, wanted, &overwrites);
    if (overwrites && !succeeded(fatsh_remove(wanted.volume, path, FATSH_FORCE)))
        replace_string(&path, NULL);
    return path;
}

void step_begin(void)
{
    if (!succeeded(fatsh_begin(drives_context())))
        exit(EXIT_FAILURE);
}

bool step_end(bool ok)
{
    if (ok)
        return succeeded(fatsh_commit(drives_context()));
    fatsh_rollback(drives_context());
    return false;
}
