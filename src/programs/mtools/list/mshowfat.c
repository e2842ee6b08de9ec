/* mshowfat prints the clusters of files, as runs such as <2-9> <12>. */
#include "programs/mtools/match.h"
#include "programs/mtools/message.h"
#include "programs/mtools/program.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

struct runs {
    uint32_t cluster_size;
    bool one_offset; /* only the cluster that holds `offset` is wanted */
    uint64_t offset;
    size_t count;
};

static void print_run(void *user, fatsh_use use, uint64_t offset, uint64_t length, uint64_t block,
                      const char *path, uint64_t position)
{
    (void)offset;
    (void)path;
    struct runs *runs = user;
    if (use == FATSH_USE_METADATA || block == 0)
        return;
    const uint64_t clusters = (length + runs->cluster_size - 1) / runs->cluster_size;
    const char *separator = runs->count++ > 0 ? " " : "";
    if (runs->one_offset) {
        if (runs->offset >= position && (runs->offset - position) / runs->cluster_size < clusters)
            printf("%" PRIu64, block + (runs->offset - position) / runs->cluster_size);
    } else if (clusters > 1) {
        printf("%s<%" PRIu64 "-%" PRIu64 ">", separator, block, block + clusters - 1);
    } else {
        printf("%s<%" PRIu64 ">", separator, block);
    }
}

static bool show_clusters(const struct matches *matches, const struct match *match,
                          struct runs runs)
{
    const char *path = fatsh_entry_path(match->entry);
    runs.cluster_size = fatsh_volume_block_size(matches->volume);
    print_text("%s ", match->shown);
    const fatsh_status status = fatsh_extents(matches->volume, path, print_run, &runs);
    puts(runs.count == 0 && status == FATSH_OK ? "Root directory or empty file\n" : "");
    return succeeded(status);
}

static int run_mshowfat(const struct call *call)
{
    const char *offset = call_value(call, 'o');
    struct runs runs = {.one_offset = offset != NULL};
    if (offset && !read_offset(offset, &runs.offset))
        call_refuse(call, "-o %s: expected a number of bytes, such as 4096, 8s or 4K", offset);
    if (call->operand_count == 0)
        call_refuse(call, "no file was given");
    bool sound = true;
    for (size_t i = 0; i < call->operand_count; i++) {
        struct matches matches;
        sound &= matches_require_with_dots(&matches, call->operands[i]);
        for (size_t j = 0; j < matches.count; j++)
            sound &= show_clusters(&matches, &matches.items[j], runs);
        matches_free(&matches);
    }
    return sound ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct program mshowfat_program = {"mshowfat", "o:", "[-o OFFSET] FILE...", run_mshowfat};
