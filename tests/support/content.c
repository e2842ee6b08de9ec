/* Trees of files in memory. */
#include "support/content.h"

#include "base/hash.h"
#include "support/scratch.h"

#include <dirent.h>
#include <stdio.h>
#include <sys/stat.h>

bool path_is_within(const char *path, const char *top)
{
    const size_t length = strlen(top);
    return strncmp(path, top, length) == 0 && (path[length] == '\0' || path[length] == '/');
}

struct item *content_find(const struct content *content, const char *path)
{
    for (size_t i = 0; i < content->items.count; i++)
        if (strcmp(content->items.items[i].path, path) == 0)
            return &content->items.items[i];
    return NULL;
}

struct item *content_add(struct content *content, const char *path, bool is_dir)
{
    struct item *item = append(&content->items);
    *item = (struct item){.path = strdup(path), .is_dir = is_dir, .bytes = resized(NULL, 0)};
    require_host(item->path);
    return item;
}

void content_remove_tree(struct content *content, const char *top)
{
    size_t kept = 0;
    for (size_t i = 0; i < content->items.count; i++) {
        const struct item item = content->items.items[i];
        if (!top || path_is_within(item.path, top)) {
            free(item.path);
            free(item.bytes);
        } else {
            content->items.items[kept++] = item;
        }
    }
    content->items.count = kept;
}

void content_free(struct content *content)
{
    content_remove_tree(content, NULL);
    array_free(&content->items);
}

void item_resize(struct item *item, size_t size)
{
    item->bytes = resized(item->bytes, size);
    if (size > item->size)
        memset(item->bytes + item->size, 0, size - item->size);
    item->size = size;
}

struct content content_clone(const struct content *content)
{
    struct content clone = {0};
    for (size_t i = 0; i < content->items.count; i++) {
        const struct item *item = &content->items.items[i];
        struct item *copy = content_add(&clone, item->path, item->is_dir);
        copy->attributes = item->attributes;
        copy->identity = item->identity;
        copy->size = item->size;
        copy->bytes = memcpy(resized(copy->bytes, item->size), item->bytes, item->size);
    }
    return clone;
}

struct reading {
    struct content *content;
    const char *top;
    fatsh_context *context;
    fatsh_volume *volume;
    bool met_damage; /* a file gave its bytes, but as those of a damaged one */
};

static fatsh_step read_entry(void *user, const fatsh_entry *entry, unsigned depth)
{
    struct reading *reading = user;
    if (depth == 0 || strcmp(fatsh_entry_name(entry), FILLER) == 0)
        return FATSH_STEP_ON;
    char path[ITEM_PATH_SIZE];
    snprintf(path, sizeof path, "%s%s", reading->top, fatsh_entry_path(entry));
    struct item *item = content_add(reading->content, path, fatsh_entry_is_directory(entry));
    item->attributes = fatsh_entry_attributes(entry) & ~(unsigned)FATSH_ATTRIBUTE_ARCHIVE;
    if (item->is_dir)
        return FATSH_STEP_ON;
    fatsh_file *file;
    const size_t size = (size_t)fatsh_entry_size(entry);
    item->bytes = resized(item->bytes, size + 1);
    require_ok(reading->context, fatsh_open(reading->volume, fatsh_entry_path(entry), "r", &file));
    const fatsh_status status = fatsh_read(file, item->bytes, size + 1, &item->size);
    reading->met_damage |= status == FATSH_E_DAMAGED;
    require_ok(reading->context, status == FATSH_E_DAMAGED ? FATSH_OK : status);
    require(item->size == size, "%s: %zu bytes were read of %zu", path, item->size, size);
    fatsh_close(file);
    return FATSH_STEP_ON;
}

void content_read_volume(struct content *content, const char *top, fatsh_context *context,
                         fatsh_volume *volume)
{
    struct reading reading = {content, top, context, volume, false};
    const fatsh_status status = fatsh_walk(volume, "/", read_entry, &reading);
    require(status == FATSH_OK || (status == FATSH_E_DAMAGED &&
                                   fatsh_check(volume, 0, NULL, NULL) == FATSH_E_DAMAGED),
            "the walk failed: %s", fatsh_message(context));
    require(!reading.met_damage || fatsh_check(volume, 0, NULL, NULL) == FATSH_E_DAMAGED,
            "a file of a sound volume was called damaged");
}

void content_read_folder(struct content *content, const char *top, const char *folder)
{
    DIR *listing = opendir(folder);
    require(listing, "%s: %m", folder);
    for (const struct dirent *entry; (entry = readdir(listing));) {
        const char *name = entry->d_name;
        if (!strcmp(name, ".") || !strcmp(name, "..") || !strcmp(name, FILLER))
            continue;
        char path[ITEM_PATH_SIZE], host[ITEM_PATH_SIZE];
        struct stat file;
        snprintf(path, sizeof path, "%s/%s", top, name);
        snprintf(host, sizeof host, "%s/%s", folder, name);
        require_host(stat(host, &file) == 0);
        struct item *item = content_add(content, path, S_ISDIR(file.st_mode));
        if (item->is_dir) {
            content_read_folder(content, path, host);
        } else {
            free(item->bytes);
            item->bytes = scratch_read(host, &item->size);
        }
    }
    closedir(listing);
}

static void require_same_item(const struct item *found, const struct item *expected)
{
    require(found->is_dir == expected->is_dir, "%s is of the wrong kind", found->path);
    require(found->size == expected->size, "%s has %zu bytes, not %zu", found->path, found->size,
            expected->size);
    if (memcmp(found->bytes, expected->bytes, found->size) == 0)
        return;
    size_t at = 0;
    while (found->bytes[at] == expected->bytes[at])
        at++;
    fail_test(__FILE__, __LINE__, "%s: byte %zu of %zu is %#x, not %#x", found->path, at,
              found->size, found->bytes[at], expected->bytes[at]);
}

static bool is_below(const char *path, const char *top)
{
    return path_is_within(path, top) && path[strlen(top)] == '/';
}

void content_require_equal(const struct content *found, const struct content *expected,
                           const char *top, bool attributes)
{
    for (size_t i = 0; i < found->items.count; i++) {
        const struct item *item = &found->items.items[i];
        require(!is_below(item->path, top) || content_find(expected, item->path),
                "%s should not exist", item->path);
        require(content_find(found, item->path) == item, "%s exists twice", item->path);
    }
    for (size_t i = 0; i < expected->items.count; i++) {
        const struct item *item = &expected->items.items[i];
        if (!is_below(item->path, top))
            continue;
        const struct item *match = content_find(found, item->path);
        require(match, "%s is missing", item->path);
        require_same_item(match, item);
        require(!attributes || match->attributes == item->attributes,
                "%s has the attributes %#x, not %#x", item->path, match->attributes,
                item->attributes);
    }
}

uint64_t content_hash(const struct content *content)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < content->items.count; i++) {
        const struct item *item = &content->items.items[i];
        const uint64_t kind = 2 * item->attributes + item->is_dir;
        sum +=
            hash_bytes(item->bytes, item->size, hash_bytes(item->path, strlen(item->path), kind));
    }
    return sum;
}
