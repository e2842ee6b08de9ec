/* The scenarios that change an image's length or its partition table. */
#include "ops/partition/room.h"
#include "safety/crash/populate.h"

/* These changes do not depend on the format, so one is enough. */
static bool is_fat12(const struct format *format)
{
    return strcmp(format->type, "fat12") == 0;
}

static void make_disk(struct fixture *fixture, size_t image, const char *table)
{
    fatsh_options *options = format_options(fixture->format);
    fatsh_options_set_text(options, FATSH_OPTION_TABLE, table);
    require_ok(fixture->context, fatsh_add_partition(fixture->context, image_paths[image], options,
                                                     &fixture->volumes[image]));
    fatsh_options_free(options);
}

static void prepare_gpt(struct fixture *fixture)
{
    make_host_files(fixture);
    make_disk(fixture, 0, "gpt");
    fixture->offset = MIB;
}

static void prepare_two_disks(struct fixture *fixture)
{
    prepare_gpt(fixture);
    make_disk(fixture, 1, "mbr");
    fatsh_volume *volume = fixture->volumes[1];
    require_ok(fixture->context, change_begin(volume, ""));
    require_ok(fixture->context,
               change_end(volume, "",
                          room_resize(volume, volume->fs.size, 2 * volume->fs.size, 0, false)));
}

static fatsh_status add_partition(struct fixture *fixture, fatsh_option contents, const char *path,
                                  fatsh_volume **volume)
{
    fatsh_options *options = fatsh_options_new();
    const bool ready = options && fatsh_options_set_text(options, contents, path) &&
                       fatsh_options_set_number(options, FATSH_OPTION_SYNC, fixture->sync);
    const fatsh_status status =
        ready ? fatsh_add_partition(fixture->context, image_paths[0], options, volume)
              : FATSH_E_NO_MEMORY;
    fatsh_options_free(options);
    return status;
}

static fatsh_status add_volume(struct fixture *fixture)
{
    fatsh_volume *volume;
    return add_partition(fixture, FATSH_OPTION_FROM, "tree", &volume);
}

/* The file grows twice before the commit. */
static fatsh_status add_two(struct fixture *fixture)
{
    fatsh_volume *file = NULL, *volume = NULL;
    TRY(fatsh_begin(fixture->context));
    fatsh_status status = add_partition(fixture, FATSH_OPTION_RAW_FILE, "new", &file);
    if (status == FATSH_OK)
        status = add_partition(fixture, FATSH_OPTION_FROM, "tree", &volume);
    if (status == FATSH_OK)
        status = fatsh_commit(fixture->context);
    else
        require_ok(fixture->context, fatsh_rollback(fixture->context));
    if (status != FATSH_OK && file)
        require_ok(fixture->context, fatsh_unmount(file));
    if (status != FATSH_OK && volume)
        require_ok(fixture->context, fatsh_unmount(volume));
    return status;
}

static fatsh_status grow_and_shrink(struct fixture *fixture)
{
    fatsh_volume *growing = fixture->volumes[0], *shrinking = fixture->volumes[1];
    TRY(change_begin(growing, ""));
    fatsh_status status = room_resize(growing, growing->fs.size, 2 * growing->fs.size, 0, false);
    if (status == FATSH_OK)
        status = room_resize(shrinking, shrinking->disk.size, fixture->format->size, 0, false);
    return change_end(growing, "", status);
}

static fatsh_status shrink(struct fixture *fixture)
{
    fatsh_volume *volume = fixture->volumes[1];
    TRY(change_begin(volume, ""));
    return change_end(volume, "",
                      room_resize(volume, volume->disk.size, fixture->format->size, 0, false));
}

const struct scenario length_scenarios[] = {
    {"mkpart", add_volume, prepare_gpt, is_fat12, SCENARIO_PARTITIONS, NULL},
    {"mkpart-twice", add_two, prepare_gpt, is_fat12, SCENARIO_PARTITIONS, NULL},
    {"shrink-partition", shrink, prepare_two_disks, is_fat12, SCENARIO_PARTITIONS, NULL},
    {"grow-and-shrink-partitions", grow_and_shrink, prepare_two_disks, is_fat12,
     SCENARIO_PARTITIONS, NULL},
    {0},
};
