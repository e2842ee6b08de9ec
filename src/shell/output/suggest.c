/* "Did you mean": picks the candidate that is nearest to a mistyped word. */
#include "shell/output/suggest.h"

#include "frontend/alloc.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>

static bool alike(char left, char right)
{
    return tolower((unsigned char)left) == tolower((unsigned char)right);
}

/* Whether so many insertions, deletions, changes and swaps make one text the other. */
static bool within(const char *left, const char *right, size_t edits)
{
    for (; *left && alike(*left, *right); left++)
        right++;
    if (!*left || !*right)
        return strlen(left) + strlen(right) <= edits;
    if (edits == 0)
        return false;
    bool swapped = alike(left[0], right[1]) && alike(left[1], right[0]);
    return (swapped && within(left + 2, right + 2, edits - 1)) ||
           within(left + 1, right + 1, edits - 1) || within(left + 1, right, edits - 1) ||
           within(left, right + 1, edits - 1);
}

void suggestion_consider(struct suggestion *suggestion, const char *candidate)
{
    /* An extension that many names share says little about which one was meant. */
    const char *typed = suggestion->typed;
    size_t stem = strcspn(*typed == '.' ? typed + 1 : typed, ".");
    size_t allowed = 0;
    if (stem >= 6)
        allowed = 2;
    else if (stem >= 2)
        allowed = 1;
    for (size_t edits = 0; edits <= allowed; edits++) {
        if (suggestion->best && edits >= suggestion->distance)
            return;
        if (within(typed, candidate, edits)) {
            replace_string(&suggestion->best, xstrdup(candidate));
            suggestion->distance = edits;
        }
    }
}

char *suggestion_finish(struct suggestion *suggestion)
{
    char *text = suggestion->best ? xformat(" (did you mean %s?)", suggestion->best) : xstrdup("");
    replace_string(&suggestion->best, NULL);
    return text;
}
