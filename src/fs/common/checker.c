/* The findings of a check. */
#include "fs/common/checker.h"

#include "base/facts.h"
#include "fs/common/finding.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>

/* ---- Kinds ---- */

/* The names of the kinds of findings. */

const char *finding_name(enum finding_kind kind)
{
    static const char *const names[FINDING_KIND_COUNT] = {
        [FINDING_BAD_ENTRY] = "bad-entry",
        [FINDING_BAD_LINK] = "bad-link",
        [FINDING_BAD_NAME] = "bad-name",
        [FINDING_BAD_SIZE] = "bad-size",
        [FINDING_BOOT_REGION] = "boot-region",
        [FINDING_CONTAINER] = "container",
        [FINDING_CROSS_LINKED] = "cross-linked",
        [FINDING_DIRECTORY_CYCLE] = "directory-cycle",
        [FINDING_DIRTY] = "dirty",
        [FINDING_DOT_ENTRY] = "dot-entry",
        [FINDING_DUPLICATE_NAME] = "duplicate-name",
        [FINDING_EARLY_END] = "early-end",
        [FINDING_EMPTY_SECTOR] = "empty-sector",
        [FINDING_FAT_COPIES] = "fat-copies",
        [FINDING_FAT_WIDTH] = "fat-width",
        [FINDING_FREE_COUNT] = "free-count",
        [FINDING_LABEL] = "label",
        [FINDING_LONG_CHAIN] = "long-chain",
        [FINDING_LOOP] = "loop",
        [FINDING_LOST] = "lost",
        [FINDING_MARKED_FREE] = "marked-free",
        [FINDING_MEDIA_BYTE] = "media-byte",
        [FINDING_MEDIA_FAILURE] = "media-failure",
        [FINDING_NAME_HASH] = "name-hash",
        [FINDING_ODD_ENTRY] = "odd-entry",
        [FINDING_ODD_NAME] = "odd-name",
        [FINDING_ODD_SIZE] = "odd-size",
        [FINDING_ODD_SUPERBLOCK] = "odd-superblock",
        [FINDING_ODD_TABLE] = "odd-table",
        [FINDING_ODD_TIME] = "odd-time",
        [FINDING_ORPHANED_NAME] = "orphaned-name",
        [FINDING_PARTITION_TABLE] = "partition-table",
        [FINDING_RESERVED_ENTRY] = "reserved-entry",
        [FINDING_SHORT_CHAIN] = "short-chain",
        [FINDING_SMALL_FAT] = "small-fat",
        [FINDING_TRUNCATED] = "truncated",
        [FINDING_UNREADABLE] = "unreadable",
        [FINDING_UPCASE_TABLE] = "upcase-table",
        [FINDING_VERSION] = "version",
    };
    assert(kind < FINDING_KIND_COUNT && names[kind]);
    return names[kind];
}

/* ---- Reporting ---- */

/* Passing the findings of a check to the caller's callback. */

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
