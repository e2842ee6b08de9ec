/* Choosing a partition, and explaining why none can be chosen. */
#include "volume/detect/choose.h"

#include "fs/common/mkfs_parameters.h"
#include "volume/detect/probed_disk.h"
#include "volume/options.h"

#include <inttypes.h>
#include <stdio.h>

/* An offset as it can be typed. Unlike a size, it must not be rounded. */
struct offset_text {
    char text[24];
};

static struct offset_text offset_text(uint64_t offset)
{
    struct offset_text exact;
    if (offset % MIB == 0)
        snprintf(exact.text, sizeof exact.text, "%" PRIu64 "M", offset / MIB);
    else
        snprintf(exact.text, sizeof exact.text, "%" PRIu64, offset);
    return exact;
}

static bool is_selected(const struct probed_disk *probed, size_t index, const char *selector)
{
    const struct partition *partition = &probed->table.partitions.items[index];
    if (!selector)
        return probed->contents[index].usable;
    return *selector && (partition_has_number(partition, selector) ||
                         strcasecmp(selector, partition->name) == 0 ||
                         strcasecmp(selector, probed->contents[index].identity.label) == 0);
}

/* Appends a list of the partitions to the message, and returns `status`. */
static fatsh_status fail_listing(const struct probed_disk *probed, fatsh_status status,
                                 fatsh_cause cause)
{
    struct env *env = image_env(probed->image);
    for (size_t i = 0;
         i < probed->table.partitions.count && strlen(env->message) < MESSAGE_SIZE / 2; i++) {
        const struct partition *partition = &probed->table.partitions.items[i];
        const struct identity *identity = &probed->contents[i].identity;
        const char *name = identity->label[0] ? identity->label : partition->name;
        const char *format = identity->format;
        if (!*format)
            format = partition->extended ? "extended" : "unknown";
        env_append(env, "%s %u (%s, %s%s%s)", i ? "," : "", partition->number, format,
                   size_text(partition->size).text, *name ? ", " : "", name);
    }
    return with_cause(env, cause, 0, status);
}

static fatsh_status fail_several_match(const struct probed_disk *probed, const char *selector)
{
    struct env *env = image_env(probed->image);
    const char *separator = "";
    env_describe(env, "several partitions have that name or number:");
    for (size_t i = 0; i < probed->table.partitions.count; i++) {
        const struct partition *partition = &probed->table.partitions.items[i];
        if (!is_selected(probed, i, selector) || strlen(env->message) >= MESSAGE_SIZE / 2)
            continue;
        const char *reason = "label";
        if (partition_has_number(partition, selector))
            reason = "number";
        else if (strcasecmp(selector, partition->name) == 0)
            reason = "GPT name";
        env_append(env, "%s %u (by its %s, at %s)", separator, partition->number, reason,
                   offset_text(image_header_size(probed->image) + partition->start).text);
        separator = ",";
    }
    return with_cause(env, FATSH_CAUSE_SEVERAL_MATCHES, 0, FATSH_E_AMBIGUOUS);
}

static fatsh_status fail_choice(const struct probed_disk *probed, const char *selector,
                                size_t matches)
{
    struct env *env = image_env(probed->image);
    const char *type = probed->opening->type;
    if (matches > 1 && selector)
        return fail_several_match(probed, selector);
    if (matches > 1) {
        env_describe(env, "several partitions can be opened:");
        return fail_listing(probed, FATSH_E_AMBIGUOUS, FATSH_CAUSE_SEVERAL_VOLUMES);
    }
    if (selector) {
        env_describe(env, "there is no partition '%s'; the image has", selector);
        return fail_listing(probed, FATSH_E_NOT_FOUND, FATSH_CAUSE_OTHER);
    }
    const bool is_iso = probed->table.kind == &EL_TORITO_TABLE;
    env_describe(env, "%s holds %s:",
                 is_iso ? "this holds iso9660, which fatsh does not handle, and no boot image in it"
                        : "no partition",
                 type ? type : "a volume that fatsh can open");
    return fail_listing(probed, FATSH_E_UNKNOWN_FORMAT, FATSH_CAUSE_NO_VOLUME);
}

/* Looks for a volume at the offsets where partitioning tools usually start the first partition.
 * `*found` is its offset, or 0. */
static fatsh_status find_stray_volume(const struct probed_disk *probed, uint64_t *found,
                                      const struct driver **driver)
{
    static const uint32_t sectors[] = {2048, 63, 8192, 32768, 16384, 4096,
                                       32,   34, 40,   64,    128,   256};
    for (size_t i = 0; i < COUNT_OF(sectors); i++) {
        enum probe_score score = SCORE_NONE;
        *found = sectors[i] * UINT64_C(512);
        if (*found < probed->disk_size)
            TRY(detect_driver(probed->image,
                              (struct region){.start = *found, .size = probed->disk_size - *found},
                              NULL, driver, &score));
        if (score == SCORE_SIGNED)
            return FATSH_OK;
    }
    *found = 0;
    return FATSH_OK;
}

/* Fails if the disk looks like one whose partition table was wiped. A backup boot sector of a
 * whole-disk volume may be older than that table, so it is no proof to the contrary. */
static fatsh_status refuse_wiped_table(const struct probed_disk *probed)
{
    struct env *env = image_env(probed->image);
    const struct driver *whole = probed->whole, *driver;
    bool foreign = false;
    uint64_t offset;
    if (probed->whole_score == SCORE_SIGNED || probed->opening->offset.given ||
        (whole && !(whole->format_options & MKFS_PARTITIONED)))
        return FATSH_OK;
    TRY(find_stray_volume(probed, &offset, &driver));
    if (offset)
        TRY(is_foreign(probed->image, 0, probed->disk_size, &foreign));
    if (!offset || foreign)
        return FATSH_OK;
    struct identity identity;
    TRY(identify(probed->image, 0, probed->disk_size, &identity));
    if (probed->table.unreadable_gpt)
        env_describe(env, "neither copy of the GPT can be read");
    else if (identity.table)
        (void)fail_unsupported(probed->image, 0, &identity);
    else
        env_describe(env, "the partition table is missing or empty");
    env->cause = (struct cause){whole ? FATSH_CAUSE_TWO_VOLUMES : FATSH_CAUSE_STRAY_VOLUME,
                                image_header_size(probed->image) + offset, driver->types[0]};
    return probed->table.unreadable_gpt ? FATSH_E_DAMAGED : FATSH_E_UNKNOWN_FORMAT;
}

static fatsh_status fail_no_partitions(const struct probed_disk *probed, const char *selector)
{
    struct env *env = image_env(probed->image);
    struct identity identity;
    TRY(probed_identify_disk(probed, &identity));
    if (fail_unsupported(probed->image, 0, &identity) == FATSH_OK)
        env_describe(env, "the image has no partitions");
    env_prepend(env, "there is no partition '%s': ", selector);
    return FATSH_E_NOT_FOUND;
}

/* Handles an image without partitions. An empty MBR is no error, because any boot sector looks like
 * one. An empty GPT is an error. */
static fatsh_status choose_from_none(const struct probed_disk *probed, const char *selector)
{
    struct env *env = image_env(probed->image);
    if (probed->table.obstacle[0])
        return fail(env, FATSH_E_UNKNOWN_FORMAT, "%s", probed->table.obstacle);
    TRY(refuse_wiped_table(probed));
    if (probed->table.unreadable_gpt)
        return fail_because(env, FATSH_E_DAMAGED, FATSH_CAUSE_LOST_GPT,
                            "neither copy of the GPT can be read");
    if (probed->layout != LAYOUT_WHOLE && probed->table.kind->is_weak)
        return fail(env, selector ? FATSH_E_NOT_FOUND : FATSH_E_UNKNOWN_FORMAT,
                    "the disk has %s with no partitions", probed->table.kind->description);
    if (selector)
        return fail_no_partitions(probed, selector);
    if (probed->layout != LAYOUT_WHOLE && probed->table.kind == &GPT_TABLE)
        return fail_because(env, FATSH_E_UNKNOWN_FORMAT, FATSH_CAUSE_EMPTY_GPT,
                            "the GPT has no partitions");
    return FATSH_OK;
}

static fatsh_status fail_undecided(const struct probed_disk *probed)
{
    env_describe(
        image_env(probed->image),
        "the image has both %s %s volume at sector 0 and a partition table, and either may "
        "be left over from earlier use:%s",
        strchr("aeiou", probed->whole->types[0][0]) ? "an" : "a", probed->whole->types[0],
        probed->table.unreadable_gpt ? " a GPT that cannot be read" : "");
    return fail_listing(probed, FATSH_E_UNKNOWN_FORMAT, FATSH_CAUSE_VOLUME_AND_TABLE);
}

static fatsh_status choose(const struct probed_disk *probed, struct region *region)
{
    struct env *env = image_env(probed->image);
    const char *selector = probed->opening->partition;
    if (!selector && probed->layout == LAYOUT_UNDECIDED)
        return fail_undecided(probed);
    if (probed->table.partitions.count == 0 || (!selector && probed->layout == LAYOUT_WHOLE))
        return choose_from_none(probed, selector);
    size_t matches = 0, chosen = 0;
    for (size_t i = 0; i < probed->table.partitions.count; i++) {
        /* The boot images of a hybrid ISO come last, and count only if its table has no match. */
        const struct partition *partitions = probed->table.partitions.items;
        if (partitions[i].boot_image && matches > 0 && !partitions[chosen].boot_image)
            break;
        if (is_selected(probed, i, selector)) {
            matches++;
            chosen = i;
        }
    }
    if (matches != 1)
        return fail_choice(probed, selector, matches);
    if (probed->table.partitions.items[chosen].extended) {
        env_describe(env, "partition %s is an extended one, which only holds others:", selector);
        return fail_listing(probed, FATSH_E_INVALID, FATSH_CAUSE_OTHER);
    }
    *region = probed_region(probed, chosen);
    if (region->size == 0 && region->start < probed->disk_size)
        return fail(env, FATSH_E_DAMAGED, "partition %u has no space of its own",
                    region->partition);
    if (region->size == 0)
        return fail(env, FATSH_E_DAMAGED,
                    "the image is truncated: it ends before partition %u starts",
                    region->partition);
    return FATSH_OK;
}

fatsh_status partitions_choose(fatsh_context *context, struct image *image,
                               const struct open_request *opening, struct region *region)
{
    struct probed_disk probed = {
        .context = context, .image = image, .opening = opening, .choosing = true};
    fatsh_status status = probed_disk_read(&probed);
    if (status == FATSH_OK) {
        probed_warn_of_table(&probed);
        status = choose(&probed, region);
    }
    if (status == FATSH_OK && region->partition && probed.whole_score == SCORE_SIGNED &&
        !opening->partition)
        env_notice_because(
            image_env(image), FATSH_NOTICE_WARNING,
            (struct cause){FATSH_CAUSE_VOLUME_AND_TABLE, region->partition, NULL},
            "%s: using partition %u, and not the %s volume at sector 0, which looks stale",
            image_name(image), region->partition, probed.whole->types[0]);
    probed_disk_free(&probed);
    return status;
}

fatsh_status region_of_disk(struct image *image, struct region *region)
{
    *region = (struct region){.size = image_size(image), .room = image_size(image), .first = true};
    return FATSH_OK;
}

fatsh_status region_at_offset(fatsh_context *context, struct image *image,
                              const struct open_request *opening, struct region *region)
{
    const uint64_t given = opening->offset.value;
    const uint64_t offset = offset_on_disk(image, opening);
    if (given > 0 && given < image_header_size(image))
        return fail(image_env(image), FATSH_E_INVALID,
                    "the offset is within the image's header, which has %" PRIu64 " bytes",
                    image_header_size(image));
    if (offset > 0 && opening->partition)
        return fail(image_env(image), FATSH_E_INVALID, "give a partition or an offset, not both");
    struct probed_disk probed = {
        .context = context, .image = image, .opening = opening, .choosing = true};
    fatsh_status status = probed_disk_read(&probed);
    if (status == FATSH_OK && offset > 0 && offset >= probed.disk_size)
        status = fail(image_env(image), FATSH_E_INVALID,
                      "the offset %s is past the end of the image, which has %s",
                      size_text(offset).text, size_text(probed.disk_size).text);
    if (status == FATSH_OK)
        *region = probed_region_at(&probed, offset);
    probed_disk_free(&probed);
    return status;
}

struct obstacle_text region_obstacle(const struct region *region)
{
    struct obstacle_text name = {"the partition table"};
    if (region->obstacle == OBSTACLE_ISO)
        snprintf(name.text, sizeof name.text, "an ISO with damaged directories");
    else if (region->obstacle)
        snprintf(name.text, sizeof name.text, "partition %u", region->obstacle);
    return name;
}
