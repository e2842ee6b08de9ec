/* The public functions that describe a volume: its type, sizes, label and counters. */
#include "base/facts.h"
#include "ops/partition/room.h"
#include "volume/vnode.h"

const char *fatsh_volume_type(const fatsh_volume *volume)
{
    return volume->fs.type;
}

unsigned fatsh_volume_traits(const fatsh_volume *volume)
{
    return volume->fs.traits | (volume->writable ? FATSH_TRAIT_WRITABLE : 0) |
           (volume_is_gone(volume) ? FATSH_TRAIT_GONE : 0) |
           (volume->fs.state ? 0 : FATSH_TRAIT_RAW);
}

uint32_t fatsh_volume_sector_size(const fatsh_volume *volume)
{
    return volume->disk.io.sector_size;
}

uint32_t fatsh_volume_block_size(const fatsh_volume *volume)
{
    return volume->fs.block_size;
}

unsigned fatsh_volume_partition(const fatsh_volume *volume)
{
    return volume->partition;
}

fatsh_status fatsh_get_label(fatsh_volume *volume, const char **label)
{
    struct fs *fs = &volume->fs;
    struct vnode *root;
    *label = volume->label;
    volume->label[0] = '\0';
    TRY(volume_enter(volume));
    if (!fs->driver->get_label)
        return FATSH_OK;
    TRY(vnode_root(volume, &root));
    const fatsh_status status = fs->driver->get_label(fs, &root->inode, volume->label);
    vnode_release(root);
    return error_prefix(fs->env, "/", status);
}

static fatsh_status set_label(fatsh_volume *volume, const char *label)
{
    struct fs *fs = &volume->fs;
    struct vnode *root;
    if (!fs->driver->set_label)
        return fail(fs->env, FATSH_E_UNSUPPORTED, "%s has no label", fs->type);
    TRY(vnode_root(volume, &root));
    fs->changes++;
    const fatsh_status status = fs->driver->set_label(fs, &root->inode, label);
    vnode_release(root);
    return status;
}

fatsh_status fatsh_set_label(fatsh_volume *volume, const char *label)
{
    const char *subject = *label ? label : image_name(volume->image);
    TRY(change_begin(volume, image_name(volume->image)));
    return change_end(volume, subject, set_label(volume, label));
}

static fatsh_status set_long_label(fatsh_volume *volume, const char *name)
{
    struct fs *fs = &volume->fs;
    struct vnode *root;
    if (!fs->driver->set_long_label)
        return fail(fs->env, FATSH_E_UNSUPPORTED, "%s has no long name for a label", fs->type);
    TRY(vnode_root(volume, &root));
    fs->changes++;
    const fatsh_status status = fs->driver->set_long_label(fs, &root->inode, name);
    vnode_release(root);
    return status;
}

fatsh_status fatsh_set_long_label(fatsh_volume *volume, const char *name)
{
    TRY(change_begin(volume, image_name(volume->image)));
    return change_end(volume, name, set_long_label(volume, name));
}

static fatsh_status set_serial(struct fs *fs, uint32_t serial)
{
    if (!fs->driver->set_serial)
        return fail(fs->env, FATSH_E_UNSUPPORTED, "%s has no serial number", fs->type);
    fs->changes++;
    return fs->driver->set_serial(fs, serial);
}

fatsh_status fatsh_set_serial(fatsh_volume *volume, uint32_t serial)
{
    TRY(change_begin(volume, image_name(volume->image)));
    return change_end(volume, image_name(volume->image), set_serial(&volume->fs, serial));
}

static fatsh_status describe(fatsh_volume *volume, fatsh_facts *facts)
{
    struct fs *fs = &volume->fs;
    const char *label;
    struct usage usage;
    TRY(fatsh_get_label(volume, &label));
    const bool quick = volume->quick_info && !volume->writable;
    TRY(fs->driver->files->count_blocks(fs, quick, &usage));
    facts_text(facts, "type", fs->type);
    facts_text(facts, "label", label);
    facts_number(facts, "block_size", fs->block_size);
    facts_number(facts, "sector_size", fatsh_volume_sector_size(volume));
    facts_number(facts, "total_bytes", usage.total * fs->block_size);
    facts_number(facts, "used_bytes", (usage.total - usage.free) * fs->block_size);
    facts_number(facts, "free_bytes", usage.free * fs->block_size);
    facts_number(facts, "offset", image_header_size(volume->image) + volume->disk.start);
    facts_text(facts, "container", image_container(volume->image));
    if (fs->driver->describe)
        TRY(fs->driver->describe(fs, facts));
    uint64_t room = 0;
    if (!quick && !image_compression(volume->image))
        TRY(spare_room(volume, &room));
    if (room > 0)
        facts_number(facts, "room_bytes", room);
    return facts_finish(fs->env, facts);
}

fatsh_status fatsh_info(fatsh_volume *volume, fatsh_facts **facts)
{
    *facts = facts_new();
    const fatsh_status status = describe(volume, *facts);
    if (status != FATSH_OK) {
        fatsh_facts_free(*facts);
        *facts = NULL;
    }
    return error_prefix(volume->fs.env, image_name(volume->image), status);
}

void fatsh_counters(const fatsh_volume *volume, uint64_t *reads, uint64_t *writes)
{
    *reads = volume->disk.io.reads;
    *writes = volume->disk.io.writes;
}

fatsh_status fatsh_reset_counters(fatsh_volume *volume)
{
    if (volume->context->walking)
        return fail(volume->fs.env, FATSH_E_BUSY, "the cache cannot be emptied during a walk");
    TRY(volume_flush(volume));
    volume_drop_caches(volume);
    cache_drop(&volume->disk);
    uncount_all(volume->fs.env, &volume->disk.io);
    return FATSH_OK;
}
