/* The partitions of an image, with what each one holds. */
#include "volume/partitions.h"

#include "base/facts.h"
#include "volume/identify.h"
#include "volume/options.h"
#include "volume/partition_table.h"

#include <stdio.h>

struct content {
    struct identity identity;
    bool usable;
};

struct inventory {
    fatsh_context *context;
    struct image *image;
    const fatsh_options *options; /* or NULL */
    struct partition_table table;
    struct content *contents; /* one for each partition */
};

static struct window window_of(const struct inventory *inventory, size_t index)
{
    const struct partition *partition = &inventory->table.partitions.items[index];
    const uint64_t start = MIN(partition->start, inventory->image->size);
    return (struct window){start, MIN(partition->size, inventory->image->size - start),
                           partition->number, inventory->table.sector_size};
}

static bool is_about_contents(fatsh_status status)
{
    return status != FATSH_E_IO && status != FATSH_E_NO_MEMORY && status != FATSH_E_CANCELLED &&
           status != FATSH_E_INVALID;
}

static fatsh_status try_mount(const struct inventory *inventory, struct window window,
                              const struct driver *driver, struct content *content)
{
    fatsh_volume *volume;
    const char *label = "", *type = option_text(inventory->options, FATSH_OPTION_TYPE);
    TRY(detect_mount(inventory->context, inventory->image, window, driver,
                     option_number(inventory->options, FATSH_OPTION_CODEPAGE), &volume));
    const fatsh_status status = fatsh_get_label(volume, &label);
    content->usable = detect_type_fits(volume, type) && (!type || driver == driver_for(type));
    snprintf(content->identity.format, sizeof content->identity.format, "%s", volume->fs.type);
    snprintf(content->identity.label, sizeof content->identity.label, "%s", label);
    volume_free(volume);
    return status;
}

static fatsh_status examine(const struct inventory *inventory, size_t index)
{
    struct env *env = inventory->image->env;
    struct content *content = &inventory->contents[index];
    const struct window window = window_of(inventory, index);
    const struct driver *driver;
    enum bid bid;
    if (inventory->table.partitions.items[index].container)
        return FATSH_OK;
    TRY(detect_driver(inventory->image, window, NULL, &driver, &bid));
    if (!driver)
        return identify(inventory->image, window.start, window.size, &content->identity);
    /* Warnings are for the mount that the user gets. */
    fatsh_notice_fn *on_notice = env->on_notice;
    env->on_notice = NULL;
    const fatsh_status status = try_mount(inventory, window, driver, content);
    env->on_notice = on_notice;
    return is_about_contents(status) ? FATSH_OK : status;
}

static void forget(struct inventory *inventory)
{
    array_free(&inventory->table.partitions);
    free(inventory->contents);
    inventory->contents = NULL;
}

/* Counts the partitions whose contents are recognised. */
static fatsh_status read_at(struct inventory *inventory, uint32_t sector_size, size_t *recognised)
{
    forget(inventory);
    TRY(partition_table_read(inventory->image, sector_size, &inventory->table));
    if (!(inventory->contents =
              calloc(inventory->table.partitions.count + 1, sizeof *inventory->contents)))
        return fail_memory(inventory->image->env);
    *recognised = 0;
    for (size_t i = 0; i < inventory->table.partitions.count; i++) {
        TRY(examine(inventory, i));
        *recognised += inventory->contents[i].identity.format[0] != '\0';
    }
    return FATSH_OK;
}

/* Whether this is an MBR that would still fit the image if it counted in large sectors. */
static bool may_have_large_sectors(const struct inventory *inventory)
{
    const struct partition_table *table = &inventory->table;
    for (size_t i = 0; i < table->partitions.count; i++) {
        const struct partition *partition = &table->partitions.items[i];
        if (partition->start + partition->size > inventory->image->size / (LARGE_SECTOR / 512))
            return false;
    }
    return table->partitions.count > 0 && table->sector_size == 512 &&
           strcmp(table->kind, "mbr") == 0;
}

/* An MBR does not record its sector size, so the contents decide, or else a format's option. */
static fatsh_status read_all(struct inventory *inventory)
{
    const bool large_asked =
        option_number(inventory->options, FATSH_OPTION_SECTOR_SIZE) == LARGE_SECTOR;
    size_t with_small, with_large;
    TRY(read_at(inventory, 0, &with_small));
    if (may_have_large_sectors(inventory)) {
        TRY(read_at(inventory, LARGE_SECTOR, &with_large));
        if (with_large < with_small || (with_large == with_small && !large_asked))
            TRY(read_at(inventory, 0, &with_small));
    }
    if (inventory->table.warning[0] && inventory->table.partitions.count > 0)
        env_notice(inventory->image->env, FATSH_NOTICE_WARNING, "%s: %s", inventory->image->name,
                   inventory->table.warning);
    return FATSH_OK;
}

static bool is_selected(const struct inventory *inventory, size_t index, const char *selector,
                        bool by_number)
{
    const struct partition *partition = &inventory->table.partitions.items[index];
    if (!selector)
        return inventory->contents[index].usable;
    if (by_number)
        return selector[strspn(selector, "0123456789")] == '\0' &&
               strtoull(selector, NULL, 10) == partition->number;
    return *selector && (strcasecmp(selector, partition->name) == 0 ||
                         strcasecmp(selector, inventory->contents[index].identity.label) == 0);
}

/* Ends the message with the partitions. */
static fatsh_status fail_listing(const struct inventory *inventory, fatsh_status status,
                                 const char *ending)
{
    struct env *env = inventory->image->env;
    for (size_t i = 0;
         i < inventory->table.partitions.count && strlen(env->message) < MESSAGE_SIZE / 2; i++) {
        const struct partition *partition = &inventory->table.partitions.items[i];
        const struct identity *identity = &inventory->contents[i].identity;
        const char *name = identity->label[0] ? identity->label : partition->name;
        env_describe(env, "%s%s %u (%s, %s%s%s)", env->message, i ? "," : "", partition->number,
                     identity->format[0]    ? identity->format
                     : partition->container ? "extended"
                                            : "unknown",
                     size_text(partition->size).text, *name ? ", " : "", name);
    }
    return fail(env, status, "%s%s", env->message, ending);
}

static fatsh_status fail_choice(const struct inventory *inventory, const char *selector,
                                size_t matches)
{
    struct env *env = inventory->image->env;
    const char *type = option_text(inventory->options, FATSH_OPTION_TYPE);
    if (matches > 1) {
        env_describe(env, "several partitions %s:", selector ? "have that name" : "can be opened");
        return fail_listing(inventory, FATSH_E_AMBIGUOUS, "; choose one with -p");
    }
    if (selector) {
        env_describe(env, "there is no partition '%s'; the image has", selector);
        return fail_listing(inventory, FATSH_E_NOT_FOUND, "");
    }
    env_describe(env, "no partition holds %s:", type ? type : "a volume that fatsh can open");
    return fail_listing(inventory, FATSH_E_UNKNOWN_FORMAT,
                        "; -p N says more about one, or lets mkfs format it");
}

/* Any boot sector passes for an empty MBR, but an empty GPT is really one. */
static fatsh_status choose_from_none(const struct inventory *inventory, const char *selector)
{
    struct env *env = inventory->image->env;
    if (inventory->table.lost_gpt)
        return fail(env, FATSH_E_DAMAGED,
                    "neither copy of the GPT can be read; --offset opens a volume without it, and "
                    "the first is usually at 1M");
    if (selector)
        return fail(env, FATSH_E_NOT_FOUND,
                    "there is no partition '%s': the image has no partitions", selector);
    if (inventory->table.kind && strcmp(inventory->table.kind, "gpt") == 0)
        return fail(
            env, FATSH_E_UNKNOWN_FORMAT,
            "the GPT has no partitions; mkfs --force --table gpt makes a new one with a volume");
    return FATSH_OK;
}

static fatsh_status choose(const struct inventory *inventory, struct window *window)
{
    struct env *env = inventory->image->env;
    const char *selector = option_text(inventory->options, FATSH_OPTION_PARTITION);
    if (inventory->table.partitions.count == 0)
        return choose_from_none(inventory, selector);
    size_t matches = 0, chosen = 0;
    for (int by_number = 1; by_number >= 0 && matches == 0; by_number--) {
        for (size_t i = 0; i < inventory->table.partitions.count; i++) {
            if (is_selected(inventory, i, selector, by_number)) {
                matches++;
                chosen = i;
            }
        }
    }
    if (matches != 1)
        return fail_choice(inventory, selector, matches);
    if (inventory->table.partitions.items[chosen].container) {
        env_describe(env, "partition %s is an extended one, which only holds others:", selector);
        return fail_listing(inventory, FATSH_E_INVALID, "");
    }
    *window = window_of(inventory, chosen);
    if (window->size == 0)
        return fail(env, FATSH_E_DAMAGED,
                    "the image is truncated: it ends before partition %u starts",
                    window->partition);
    return FATSH_OK;
}

fatsh_status partitions_choose(fatsh_context *context, struct image *image,
                               const fatsh_options *options, struct window *window)
{
    struct inventory inventory = {.context = context, .image = image, .options = options};
    fatsh_status status = read_all(&inventory);
    if (status == FATSH_OK)
        status = choose(&inventory, window);
    forget(&inventory);
    return status;
}

/* Narrows the window to the partition that starts where it does, if there is one. */
static fatsh_status narrow(struct inventory *inventory, uint32_t sector_size, struct window *window)
{
    forget(inventory);
    TRY(partition_table_read(inventory->image, sector_size, &inventory->table));
    for (size_t i = 0; i < inventory->table.partitions.count; i++) {
        const struct partition *partition = &inventory->table.partitions.items[i];
        if (partition->start == window->start && !partition->container)
            *window = window_of(inventory, i);
    }
    return FATSH_OK;
}

fatsh_status window_at_offset(struct image *image, const fatsh_options *options,
                              struct window *window)
{
    const uint64_t offset = option_number(options, FATSH_OPTION_OFFSET);
    if (offset > 0 && option_given(options, FATSH_OPTION_PARTITION))
        return fail(image->env, FATSH_E_INVALID, "give a partition or an offset, not both");
    if (offset > 0 && offset >= image->size)
        return fail(image->env, FATSH_E_INVALID,
                    "the offset %s is past the end of the image, which has %s",
                    size_text(offset).text, size_text(image->size).text);
    *window = (struct window){.start = offset, .size = image->size - offset};
    if (offset == 0)
        return FATSH_OK;
    struct inventory inventory = {.image = image};
    fatsh_status status = narrow(&inventory, 0, window);
    if (status == FATSH_OK && !window->partition && may_have_large_sectors(&inventory))
        status = narrow(&inventory, LARGE_SECTOR, window);
    forget(&inventory);
    return status;
}

static fatsh_status report(const struct inventory *inventory, size_t index,
                           fatsh_partition_fn *callback, void *user)
{
    const struct partition *partition = &inventory->table.partitions.items[index];
    const struct content *content = &inventory->contents[index];
    fatsh_facts *facts = facts_new();
    facts_number(facts, "number", partition->number);
    facts_number(facts, "start", partition->start);
    facts_number(facts, "size", partition->size);
    facts_text(facts, "table", inventory->table.kind);
    facts_text(facts, "type", partition->type);
    facts_text(facts, "name", partition->name);
    facts_text(facts, "uuid", partition->uuid);
    facts_text(facts, "format", content->identity.format);
    facts_text(facts, "label", content->identity.label);
    facts_number(facts, "bootable", partition->bootable);
    facts_number(facts, "usable", content->usable);
    const fatsh_status status = facts_finish(inventory->image->env, facts);
    if (status == FATSH_OK)
        callback(user, facts);
    fatsh_facts_free(facts);
    return status;
}

fatsh_status fatsh_partitions(fatsh_context *context, const char *image,
                              const fatsh_options *options, fatsh_partition_fn *callback,
                              void *user)
{
    struct inventory inventory = {.context = context, .options = options};
    const struct driver *driver;
    enum bid bid;
    TRY(context_open_image(context, image, ACCESS_READ_ONLY,
                           option_number(options, FATSH_OPTION_LOCK_WAIT), &inventory.image));
    fatsh_status status = detect_driver(
        inventory.image, (struct window){.size = inventory.image->size}, NULL, &driver, &bid);
    if (status == FATSH_OK && bid != BID_SIGNED)
        status = read_all(&inventory);
    context->walking++;
    for (size_t i = 0; status == FATSH_OK && i < inventory.table.partitions.count; i++)
        status = report(&inventory, i, callback, user);
    context->walking--;
    forget(&inventory);
    context_release_image(context, inventory.image);
    return blame(&context->env, image, status);
}
