/* Records a history, and plays it back without the writes that a crash would lose. */
#include "safety/crash/history.h"

#include "host/file.h"
#include "support/scratch.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { PIECE = 512, MAX_NAMES = 8 };

const char *const loss_names[LOSS_KINDS] = {
    "killed",
    "killed in mid-write",
    "power cut, all unsynced changes lost",
    "power cut, all but the last unsynced change lost",
    "power cut, one unsynced change lost",
    "power cut, some unsynced changes lost",
    "power cut, unsynced writes torn",
};

int history_new_file(struct history *history, uint64_t inode)
{
    *append(&history->inodes) = inode;
    return (int)history->inodes.count - 1;
}

int history_find_file(const struct history *history, uint64_t inode)
{
    /* Newest first, since the host may use an inode number again. */
    int file = (int)history->inodes.count - 1;
    while (file != NO_FILE && history->inodes.items[file] != inode)
        file--;
    return file;
}

void history_add(struct history *history, struct event event, const void *bytes)
{
    if (bytes)
        event.bytes = memcpy(resized(NULL, event.size), bytes, event.size);
    *append(&history->events) = event;
}

static void add_data(void *user, uint64_t offset, const uint8_t *bytes, size_t size)
{
    struct history *history = user;
    const int file = (int)history->inodes.count - 1;
    history_add(history, (struct event){EVENT_WRITE, file, offset, .size = size}, bytes);
}

void history_start(struct history *history)
{
    *history = (struct history){0};
    DIR *folder = opendir(DISK_FOLDER);
    require_host(folder);
    for (const struct dirent *entry; (entry = readdir(folder));) {
        char path[sizeof DISK_FOLDER + sizeof entry->d_name];
        struct stat found;
        snprintf(path, sizeof path, DISK_FOLDER "/%s", entry->d_name);
        require_host(stat(path, &found) == 0);
        if (!S_ISREG(found.st_mode))
            continue;
        struct event name = {EVENT_NAME, .file = history_new_file(history, found.st_ino)};
        memccpy(name.name, entry->d_name, '\0', FILE_NAME_SIZE - 1);
        history_add(history, name, NULL);
        const uint64_t size = scratch_read_sparse(path, add_data, history);
        history_add(history, (struct event){EVENT_RESIZE, name.file, .offset = size}, NULL);
    }
    closedir(folder);
    history->start = history->events.count;
}

void history_free(struct history *history)
{
    for (size_t i = 0; i < history->events.count; i++)
        free(history->events.items[i].bytes);
    array_free(&history->events);
    array_free(&history->inodes);
}

static bool is_sync(const struct event *event)
{
    return event->kind == EVENT_SYNC || event->kind == EVENT_SYNC_FOLDER;
}

static bool is_at_risk(const struct history *history, size_t index, struct crash crash)
{
    const struct event *event = &history->events.items[index];
    if (index < history->start || is_sync(event) || crash.loss == LOSS_NONE)
        return false;
    if (crash.loss == LOSS_LAST_CUT)
        return index + 1 == crash.stop && event->kind == EVENT_WRITE;
    for (const struct event *later = event + 1; later < history->events.items + crash.stop; later++)
        if (event->kind == EVENT_NAME ? later->kind == EVENT_SYNC_FOLDER
                                      : later->kind == EVENT_SYNC && later->file == event->file)
            return false;
    return true;
}

/* Takes the part [from, to) of a write, or any other event whole. */
typedef void survivor_fn(void *user, const struct event *event, size_t from, size_t to);

static void tear(const struct event *event, enum loss loss, struct rng *rng, survivor_fn *keep,
                 void *user)
{
    const size_t cut = rng_below(rng, event->size);
    for (size_t from = 0, to; from < event->size; from = to) {
        to = MIN(event->size, from + PIECE - (size_t)((event->offset + from) % PIECE));
        if (loss == LOSS_TORN ? one_in(rng, 2) : to <= cut)
            keep(user, event, from, to);
    }
}

static void for_survivors(const struct history *history, struct crash crash, survivor_fn *keep,
                          void *user)
{
    struct rng rng = {crash.seed};
    size_t risked = 0;
    for (size_t i = history->start; i < crash.stop; i++)
        risked += is_at_risk(history, i, crash);
    const size_t victim = rng_below(&rng, risked);
    for (size_t i = 0; i < crash.stop; i++) {
        const struct event *event = &history->events.items[i];
        bool whole = !is_sync(event);
        if (is_at_risk(history, i, crash)) {
            const bool tears = crash.loss == LOSS_TORN || crash.loss == LOSS_LAST_CUT;
            risked--;
            if (tears && event->kind == EVENT_WRITE) {
                tear(event, crash.loss, &rng, keep, user);
                continue;
            }
            if (crash.loss == LOSS_ALL_BUT_LAST)
                whole = risked == 0;
            else if (crash.loss == LOSS_ONE)
                whole = risked != victim;
            else
                whole = crash.loss != LOSS_ALL && one_in(&rng, 2);
        }
        if (whole)
            keep(user, event, 0, event->size);
    }
}

struct keying {
    const struct event *first;
    uint64_t key;
};

/* A sum of differences, so that adjoining parts count as the whole does. */
static void add_to_key(void *user, const struct event *event, size_t from, size_t to)
{
    struct keying *keying = user;
    const uint64_t base = (uint64_t)(event - keying->first) << 32;
    keying->key +=
        rng_next(&(struct rng){base + MAX(to, 1)}) - rng_next(&(struct rng){base + from});
}

uint64_t history_crash_key(const struct history *history, struct crash crash)
{
    struct keying keying = {history->events.items, 0};
    for_survivors(history, crash, add_to_key, &keying);
    return keying.key >> 1;
}

struct playback {
    struct {
        const char *name;
        int file, fd;
    } links[MAX_NAMES];
    size_t count;
};

static void set_name(struct playback *playback, const char *name, int file)
{
    size_t i = 0;
    while (i < playback->count && strcmp(playback->links[i].name, name) != 0)
        i++;
    require(i < MAX_NAMES, "too many files to play back");
    playback->count = MAX(playback->count, i + 1);
    playback->links[i].name = name;
    playback->links[i].file = file;
}

static void play_name(void *playback, const struct event *event, size_t from, size_t to)
{
    (void)from, (void)to;
    if (event->kind == EVENT_NAME)
        set_name(playback, event->name, event->file);
    if (*event->old_name)
        set_name(playback, event->old_name, NO_FILE);
}

static void play_data(void *user, const struct event *event, size_t from, size_t to)
{
    const struct playback *playback = user;
    for (size_t i = 0; i < playback->count && event->kind != EVENT_NAME; i++) {
        const int fd = playback->links[i].fd;
        if (playback->links[i].file != event->file)
            continue;
        if (event->kind == EVENT_RESIZE)
            require_host(ftruncate(fd, (off_t)event->offset) == 0);
        else
            require_host(host_write(fd, event->bytes + from, to - from, event->offset + from) == 0);
    }
}

void history_play(const struct history *history, struct crash crash)
{
    struct playback playback = {0};
    scratch_fresh_folder(DISK_FOLDER);
    for_survivors(history, crash, play_name, &playback);
    for (size_t i = 0; i < playback.count; i++) {
        char path[sizeof DISK_FOLDER + FILE_NAME_SIZE];
        snprintf(path, sizeof path, DISK_FOLDER "/%s", playback.links[i].name);
        if (playback.links[i].file != NO_FILE)
            playback.links[i].fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    }
    for_survivors(history, crash, play_data, &playback);
    for (size_t i = 0; i < playback.count; i++)
        if (playback.links[i].file != NO_FILE)
            close(playback.links[i].fd);
}
