/* fatsh_explain_path(): a file's directory entries, and then its chain or its index. */
#include "volume/path.h"

#include "base/facts.h"
#include "fs/common/checker.h"
#include "ops/explain/area_map.h"
#include "ops/explain/explainer.h"

#include <inttypes.h>

static fatsh_status introduce(const struct explainer *explainer, const struct vnode *vnode)
{
    const struct inode *inode = &vnode->inode;
    text_buffer path = {0};
    const fatsh_status status = vnode_path(vnode, &path);
    fatsh_facts *facts = explainer_facts(explainer, "path", UINT64_MAX);
    facts_text(facts, "path", status == FATSH_OK ? path.items : "");
    facts_text(facts, "name", vnode_is_dir(vnode) ? "directory" : "file");
    array_free(&path);
    if (!vnode_is_dir(vnode) && inode->node.size <= INT64_MAX)
        facts_number(facts, "size", inode->node.size);
    if (inode->flaw != FLAW_NONE) {
        char flaw[FAULT_SIZE];
        inode_describe_flaw(explainer->area_map.fs, inode, flaw, sizeof flaw);
        facts_text(facts, "damage", flaw);
    }
    TRY(explainer_emit(explainer, facts));
    return status;
}

static fatsh_status explain_entries(const struct explainer *explainer, const struct inode *inode)
{
    struct fs *fs = explainer->area_map.fs;
    if (!inode->parent)
        return FATSH_OK;
    TRY(inode_map(fs, inode->parent));
    const struct area slots = directory_area(fs, inode->parent);
    return explain_records(explainer, &slots, inode->node.slot,
                           (uint64_t)inode->node.slot + inode->node.slots);
}

static fatsh_status explain_chain(const struct explainer *explainer, const struct inode *inode)
{
    const struct area *links = area_map_find(&explainer->area_map, AREA_LINKS);
    if (!links || inode->node.unchained || inode->runs.count == 0)
        return FATSH_OK;
    TRY(explain_heading(explainer, UINT64_MAX, "its chain (%s)", links->name));
    FOR_RUNS_FROM (run, &inode->runs, 0) {
        const uint64_t first = run.block - links->block_zero;
        TRY(explain_records(explainer, links, first, first + run.count));
    }
    return FATSH_OK;
}

static fatsh_status emit_run(const struct explainer *explainer, uint64_t offset, uint64_t length,
                             struct run run)
{
    fatsh_facts *facts = explainer_facts(explainer, "run", offset);
    facts_number(facts, "sectors", divide_up(length, explainer->area_map.disk->io.sector_size));
    if (run.count > 0) {
        facts_number(facts, "block", run.block);
        facts_number(facts, "blocks", run.count);
    }
    return explainer_emit(explainer, facts);
}

static fatsh_status explain_vnode(const struct explainer *explainer, struct vnode *vnode)
{
    struct fs *fs = explainer->area_map.fs;
    struct inode *inode = &vnode->inode;
    struct area own;
    TRY(area_of_file(fs, inode, &own));
    TRY(introduce(explainer, vnode));
    TRY(explain_entries(explainer, inode));
    TRY(explain_chain(explainer, inode));
    if (!own.inode && own.size > 0) {
        TRY(explain_heading(explainer, own.start, "its %s", own.name));
        TRY(explain_records(explainer, &own, 0, area_records(&own)));
    }
    if (inode->fixed)
        return emit_run(explainer, inode->fixed_offset, inode_extent(fs, inode), (struct run){0});
    FOR_RUNS_FROM (run, &inode->runs, 0)
        TRY(emit_run(explainer, block_offset(fs, run.block), (uint64_t)run.count * fs->block_size,
                     run));
    return FATSH_OK;
}

fatsh_status fatsh_explain_path(fatsh_volume *volume, const char *path, fatsh_facts_fn *callback,
                                void *user)
{
    struct explainer explainer = {.callback = callback, .user = user};
    struct vnode *vnode = NULL;
    TRY(volume_enter(volume));
    explainer.origin = volume->fs.origin;
    volume->context->walking++;
    fatsh_status status = area_map_of_volume(volume, &explainer.area_map);
    if (status == FATSH_OK)
        status = path_open(volume, path, &vnode);
    if (status == FATSH_OK)
        status = explain_vnode(&explainer, vnode);
    volume->context->walking--;
    vnode_release(vnode);
    array_free(&explainer.area_map.areas);
    return error_prefix(volume->fs.env, path, status);
}
