/* Passing the findings of a check to the caller's callback. */
#include "fs/common/checker.h"

#include "base/facts.h"

#include <stdarg.h>
#include <stdio.h>

static void drop_location(struct checker *checker)
{
    fatsh_facts_free(checker->location);
    checker->location = NULL;
}

__attribute__((format(printf, 5, 0))) static void report(struct checker *checker,
                                                         fatsh_severity severity,
                                                         enum finding_kind kind, const char *name,
                                                         const char *format, va_list arguments)
{
    checker->damage += severity != FATSH_FINDING_NOTE;
    if (severity == FATSH_FINDING_REPAIRED)
        checker->fs->changes++;
    if (!checker->report)
        return;
    char text[MESSAGE_SIZE];
    vsnprintf(text, sizeof text, format, arguments);
    /* Without memory for the name, the directory's path will have to do. */
    const size_t length = checker->path.count;
    if (name && text_join(checker->fs->env, &checker->path, name) != FATSH_OK)
        text_cut(&checker->path, length);
    struct env *env = checker->fs->env;
    if (checker->location && facts_finish(env, checker->location) == FATSH_OK)
        env->finding_location = checker->location;
    checker->report(checker->report_user,
                    &(struct finding){severity, kind, checker->path.items, text});
    env->finding_location = NULL;
    drop_location(checker);
    text_cut(&checker->path, length);
}

bool found_damage(struct checker *checker, enum finding_kind kind, const char *name,
                  const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(checker, checker->repair ? FATSH_FINDING_REPAIRED : FATSH_FINDING_DAMAGE, kind, name,
           format, arguments);
    va_end(arguments);
    return checker->repair;
}

void found_unrepairable(struct checker *checker, enum finding_kind kind, const char *name,
                        const char *format, ...)
{
    /* The plain check that follows every repair reports it, once. */
    if (checker->repair) {
        drop_location(checker);
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    report(checker, FATSH_FINDING_DAMAGE, kind, name, format, arguments);
    va_end(arguments);
}

void found_note(struct checker *checker, enum finding_kind kind, const char *name,
                const char *format, ...)
{
    if (checker->repair) {
        drop_location(checker);
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    report(checker, FATSH_FINDING_NOTE, kind, name, format, arguments);
    va_end(arguments);
}

void checker_claim(struct checker *checker, const struct runs *runs)
{
    bitset_fill_runs(&checker->claimed, *runs, true);
}
