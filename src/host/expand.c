/* Expands `~`, variables and wildcards in a file's name. It does without wordexp(), which in some C
 * libraries starts a shell. */
#include "host/expand.h"

#include "host/program.h"
#include "host/status.h"

#include <ctype.h>
#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

struct name {
    char text[PATH_MAX];
    size_t length;
};

static int put(struct name *out, const char *text, size_t length)
{
    if (length >= sizeof out->text - out->length)
        return ENAMETOOLONG;
    memcpy(out->text + out->length, text, length);
    out->length += length;
    return 0;
}

/* Writes the folder that the `~` or `~user` at `*at` stands for, if any, and steps over that. */
static int put_home(struct name *out, const char **at, const char *end)
{
    const char *slash = memchr(*at, '/', (size_t)(end - *at));
    const size_t length = (size_t)((slash ? slash : end) - *at) - 1;
    char *user = strndup(*at + 1, length);
    if (!user)
        return ENOMEM;
    const char *home = !*user && getenv("HOME") ? getenv("HOME") : host_home_folder(user);
    free(user);
    if (!home)
        return 0;
    *at += 1 + length;
    return put(out, home, strlen(home));
}

/* Steps over `$NAME`, `${NAME}`, or the `${NAME:-` before a default. `*value` is NULL if the
 * variable is unset. */
static int take_variable(const char **at, const char **value, bool *has_default)
{
    const bool braced = (*at)[1] == '{';
    const char *start = *at + 1 + braced, *end = start;
    while (isalnum((unsigned char)*end) || *end == '_')
        end++;
    *has_default = braced && strncmp(end, ":-", 2) == 0;
    if (end == start || (braced && !*has_default && *end != '}'))
        return EINVAL;
    char *name = strndup(start, (size_t)(end - start));
    if (!name)
        return ENOMEM;
    *value = getenv(name);
    free(name);
    *at = end + braced + *has_default;
    return 0;
}

static bool starts_variable(const char *text)
{
    return text[0] == '$' && (text[1] == '{' || text[1] == '_' || isalpha((unsigned char)text[1]));
}

/* Returns the brace that closes a default, or NULL. */
static const char *end_of_default(const char *text)
{
    for (size_t depth = 0; *text; text++) {
        if (*text == '}' && depth-- == 0)
            return text;
        depth += strncmp(text, "${", 2) == 0;
    }
    return NULL;
}

/* Writes the text from `at` to `end`, with a leading `~` and its variables replaced. */
static int put_expanded(struct name *out, const char *at, const char *end, unsigned depth)
{
    enum { MAX_DEPTH = 16 }; /* of defaults within defaults */
    int fault = depth > MAX_DEPTH ? EINVAL : 0;
    if (!fault && *at == '~')
        fault = put_home(out, &at, end);
    while (!fault && at < end) {
        if (!starts_variable(at)) {
            at += strncmp(at, "\\$", 2) == 0;
            fault = put(out, at++, 1);
            continue;
        }
        const char *value = NULL;
        bool has_default = false;
        fault = take_variable(&at, &value, &has_default);
        const char *closing = has_default ? end_of_default(at) : NULL;
        if (!fault && !(has_default ? closing : value))
            fault = EINVAL;
        else if (!fault && value && (*value || !has_default))
            fault = put(out, value, strlen(value));
        else if (!fault)
            fault = put_expanded(out, at, closing, depth + 1);
        at = closing ? closing + 1 : at;
    }
    return fault;
}

/* Returns a copy of the one path that a pattern matches, or else of the pattern. Brackets alone
 * make no pattern: they are common in names, and a new `disk[1].img` must not replace `disk1.img`.
 */
static char *match_one_file(const char *name)
{
    glob_t found;
    if (!strpbrk(name, "*?") || host_exists(name))
        return strdup(name);
    const int result = glob(name, GLOB_NOSORT, NULL, &found);
    if (result != 0)
        return result == GLOB_NOSPACE ? NULL : strdup(name);
    char *path = strdup(found.gl_pathc == 1 ? found.gl_pathv[0] : name);
    globfree(&found);
    return path;
}

int host_expand_name(const char *name, char **expanded)
{
    struct name out = {0};
    *expanded = NULL;
    if (strchr(name, '`') || strstr(name, "$("))
        return EPERM;
    const int fault = put_expanded(&out, name, name + strlen(name), 0);
    if (fault)
        return fault;
    *expanded = match_one_file(out.text);
    return *expanded ? 0 : ENOMEM;
}
