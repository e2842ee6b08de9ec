/* Making a draft, and giving it its name. */
#include "host/draft.h"

#include "host/folder.h"
#include "host/internal.h"

#include <assert.h>
#include <errno.h>
#include <stdio.h>
#include <unistd.h>

/* The path of `last` beside the draft's name. */
struct beside {
    char path[PATH_MAX + HOST_HIDDEN_NAME_SIZE];
};

static const char *beside(const struct host_draft *draft, const char *last, struct beside *buffer)
{
    const char *slash = strrchr(draft->name, '/');
    const int length = slash ? (int)(slash + 1 - draft->name) : 0;
    snprintf(buffer->path, sizeof buffer->path, "%.*s%s", length, draft->name, last);
    return buffer->path;
}

static int create_hidden(struct host_draft *draft, unsigned mode, int *fd)
{
    struct beside prefix, made;
    const int fault = host_create_unique(draft->folder, beside(draft, HIDDEN_PREFIX, &prefix), mode,
                                         made.path, sizeof made.path, fd);
    if (!fault)
        strcpy(draft->hidden, made.path + strlen(prefix.path) - strlen(HIDDEN_PREFIX));
    return fault;
}

int host_draft_create(struct host_draft *draft, unsigned how, int *fd)
{
    const unsigned mode = how & HOST_PRIVATE ? 0600 : 0666;
    char folder[PATH_MAX];
    draft->hidden[0] = '\0';
    if ((how & HOST_UNNAMED) && can_link_unnamed() &&
        copy_folder_of(draft->name, folder, sizeof folder) == 0 &&
        create_unnamed(draft->folder, folder, mode, fd) == 0)
        return 0;
    return create_hidden(draft, mode, fd);
}

void host_draft_discard(struct host_draft *draft)
{
    struct beside hidden;
    if (draft->hidden[0])
        (void)host_remove_file(draft->folder, beside(draft, draft->hidden, &hidden));
    draft->hidden[0] = '\0';
}

bool host_draft_is_possible(const char *path)
{
    char folder[PATH_MAX];
    return copy_folder_of(path, folder, sizeof folder) == 0 &&
           host_check_writable(HOST_WORKING_FOLDER, folder) == 0;
}

static bool lacks_links(int fault)
{
    return host_lacks(fault) || fault == EXDEV || fault == EMLINK || fault == ENOENT;
}

static int link_draft(const struct host_draft *draft, int fd, const char *name)
{
    const int fault = link_unnamed(fd, draft->folder, name);
    return lacks_links(fault) ? EMLINK : fault;
}

static int give_hidden_name(struct host_draft *draft, int fd)
{
    struct beside path;
    char hidden[HOST_HIDDEN_NAME_SIZE];
    int fault = EEXIST;
    for (unsigned attempt = 0; attempt < UNIQUE_ATTEMPTS && fault == EEXIST; attempt++) {
        (void)make_unique_name(HIDDEN_PREFIX, attempt, hidden, sizeof hidden);
        fault = link_draft(draft, fd, beside(draft, hidden, &path));
    }
    if (!fault)
        strcpy(draft->hidden, hidden);
    return fault;
}

static int rename_hidden(struct host_draft *draft)
{
    struct beside hidden;
    const int folder = native_folder(draft->folder);
    beside(draft, draft->hidden, &hidden);
    const int fault = FAULT_OF(renameat(folder, hidden.path, folder, draft->name));
    if (!fault)
        draft->hidden[0] = '\0';
    return fault;
}

/* Each way is tried where the file system lacks the one before. Only the last could overwrite a
 * file that appears at that moment. */
int host_draft_take_free_name(struct host_draft *draft, int fd)
{
    if (!draft->hidden[0])
        return link_draft(draft, fd, draft->name);
    struct beside hidden;
    beside(draft, draft->hidden, &hidden);
    int fault = rename_unless_taken(draft->folder, hidden.path, draft->name);
    if (!fault)
        draft->hidden[0] = '\0';
    if (!host_lacks(fault))
        return fault;
    const int folder = native_folder(draft->folder);
    fault = FAULT_OF(linkat(folder, hidden.path, folder, draft->name, 0));
    if (!fault)
        host_draft_discard(draft);
    if (!lacks_links(fault))
        return fault;
    struct host_status other;
    return host_examine_in(draft->folder, draft->name, HOST_NO_LINK, &other) == 0
               ? EEXIST
               : rename_hidden(draft);
}

bool host_draft_may_replace(int old_fd, unsigned how)
{
    return old_fd >= 0 && ((how & HOST_BREAK_LINKS) || !host_has_other_names(old_fd)) &&
           !((how & HOST_KEEP_READERS) && may_be_open_elsewhere(old_fd));
}

int host_draft_take_place(struct host_draft *draft, int fd, int old_fd, unsigned how, bool *placed)
{
    const bool insists = how & HOST_EVEN_UNLIKE;
    *placed = false;
    if (!insists && !host_draft_may_replace(old_fd, how))
        return 0;
    int fault = draft->hidden[0] ? 0 : give_hidden_name(draft, fd);
    if (fault || (!(old_fd >= 0 && copy_attributes(old_fd, fd)) && !insists))
        return fault;
    struct beside hidden;
    fault = how & HOST_EXCHANGE
                ? exchange_names(draft->folder, beside(draft, draft->hidden, &hidden), draft->name)
                : rename_hidden(draft);
    *placed = !fault;
    return host_lacks(fault) || fault == EBUSY ? 0 : fault;
}

int host_draft_put_back(struct host_draft *draft)
{
    assert(draft->hidden[0]);
    return rename_hidden(draft);
}
