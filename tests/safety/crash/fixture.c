/* Prepares the images for a scenario, and reads back what they hold afterwards. */
#include "safety/crash/fixture.h"

#include "base/hash.h"
#include "safety/crash/intercept.h"
#include "safety/suite.h"
#include "store/store.h"
#include "support/judges.h"
#include "support/scratch.h"
#include "volume/volume.h"

#include <fcntl.h>
#include <glob.h>
#include <sched.h>
#include <unistd.h>

const char *const image_paths[IMAGES] = {DISK_FOLDER "/a.img", DISK_FOLDER "/b.img"};

void require_no_journal(void)
{
    glob_t found;
    const int result = glob(DISK_FOLDER "/*fatsh-journal*", 0, NULL, &found);
    require(result == GLOB_NOMATCH, "the journal %s remains", result ? "?" : found.gl_pathv[0]);
    globfree(&found);
}

fatsh_status fixture_mount(struct fixture *fixture, fatsh_option mode)
{
    fixture->context = fatsh_context_new();
    fatsh_options *options = fatsh_options_new();
    fatsh_status status = FATSH_E_NO_MEMORY;
    if (fixture->context && options &&
        fatsh_options_set_number(options, mode, mode != FATSH_OPTION_SYNC || fixture->sync) &&
        (!fixture->type || fatsh_options_set_text(options, FATSH_OPTION_TYPE, fixture->type)))
        status = FATSH_OK;
    if (status == FATSH_OK && (fixture->scenario->traits & SCENARIO_PARTITIONS) &&
        !fatsh_options_set_text(options, FATSH_OPTION_PARTITION, "1"))
        status = FATSH_E_NO_MEMORY;
    for (size_t i = 0; i < IMAGES && status == FATSH_OK; i++)
        if (scratch_exists(image_paths[i]))
            status = fatsh_mount(fixture->context, image_paths[i], options, &fixture->volumes[i]);
    fatsh_options_free(options);
    return status;
}

/* A history lasts only as long as its context, so each run makes the earlier changes again. */
static fatsh_status lead_up(struct fixture *fixture)
{
    history_rewind(&fixture->prepared);
    TRY(fixture_mount(fixture, FATSH_OPTION_SYNC));
    TRY(fatsh_keep_history(fixture->context, 64 * MIB));
    return fixture->scenario->lead_up(fixture);
}

fatsh_status fixture_open(struct fixture *fixture)
{
    if (fixture->scenario->lead_up)
        return lead_up(fixture);
    if (!(fixture->scenario->traits & SCENARIO_FORMATS))
        return fixture_mount(fixture, FATSH_OPTION_SYNC);
    fixture->context = new_context();
    return FATSH_OK;
}

void fixture_close(struct fixture *fixture)
{
    if (fixture->context)
        fatsh_context_free(fixture->context);
    fixture->context = NULL;
    memset(fixture->volumes, 0, sizeof fixture->volumes);
}

static void hash_text(uint64_t *hash, const char *text)
{
    if (text)
        *hash = hash_bytes(text, strlen(text), *hash);
}

static void hash_extent(void *user, fatsh_use use, uint64_t offset, uint64_t length, uint64_t block,
                        const char *path, uint64_t position)
{
    uint64_t *hash = user;
    const uint64_t numbers[] = {use, offset, length, block, position};
    *hash = hash_bytes(numbers, sizeof numbers, *hash);
    hash_text(hash, path);
}

/* Hashes the facts, the owner of each block, and the order of the root's entries. */
static uint64_t observe_layout(struct fixture *fixture, fatsh_volume *volume,
                               const fatsh_facts *facts)
{
    uint64_t hash = 0;
    for (size_t i = 0; i < fatsh_facts_count(facts); i++) {
        const uint64_t number = fatsh_facts_number(facts, fatsh_facts_key(facts, i));
        hash = hash_bytes(&number, sizeof number, hash);
        hash_text(&hash, fatsh_facts_text(facts, fatsh_facts_key(facts, i)));
    }
    require_ok(fixture->context, fatsh_extents(volume, NULL, hash_extent, &hash));
    fatsh_listing *listing;
    require_ok(fixture->context, fatsh_list(volume, "/", &listing));
    for (size_t i = 0; i < fatsh_listing_count(listing); i++)
        hash_text(&hash, fatsh_entry_name(fatsh_listing_entry(listing, i)));
    fatsh_listing_free(listing);
    return hash;
}

static uint64_t hash_disk(struct image *image)
{
    uint64_t hash = image_size(image);
    for (uint64_t at = 0; at < image_size(image); at += 64 * KIB) {
        uint8_t bytes[64 * KIB];
        const size_t size = (size_t)MIN(sizeof bytes, image_size(image) - at);
        require(image_read(image, at, bytes, size, NULL) == FATSH_OK, "%s",
                image_env(image)->message);
        hash = hash_bytes(bytes, size, hash);
    }
    return hash;
}

static uint64_t observe_volume(struct fixture *fixture, fatsh_volume *volume)
{
    struct content content = {0};
    fatsh_facts *facts;
    require_ok(fixture->context, fatsh_info(volume, &facts));
    content_read_volume(&content, "", fixture->context, volume);
    const char *label = fatsh_facts_text(facts, "label");
    const uint64_t parts[] = {
        content_hash(&content),
        hash_bytes(label, strlen(label), 0),
        fatsh_facts_number(facts, "free_bytes"),
        fixture->scenario->traits & SCENARIO_LAYOUT ? observe_layout(fixture, volume, facts) : 0,
        fixture->scenario->traits & SCENARIO_PARTITIONS ? hash_disk(volume->image) : 0,
        judge_check(fixture->context, volume, !(fixture->scenario->traits & SCENARIO_DAMAGED))};
    content_free(&content);
    fatsh_facts_free(facts);
    return hash_bytes(parts, sizeof parts, 0);
}

struct outcome fixture_observe(struct fixture *fixture)
{
    struct outcome outcome = {0};
    for (size_t i = 0; i < IMAGES; i++)
        if (fixture->volumes[i])
            outcome.images[i] = observe_volume(fixture, fixture->volumes[i]);
    return outcome;
}

struct outcome fixture_inspect(struct fixture *fixture, fatsh_option mode)
{
    require_ok(fixture->context, fixture_mount(fixture, mode));
    const struct outcome outcome = fixture_observe(fixture);
    fixture_close(fixture);
    return outcome;
}

void fixture_judge(struct fixture *fixture)
{
    require_ok(fixture->context, fixture_mount(fixture, FATSH_OPTION_READ_ONLY));
    for (size_t i = 0; i < IMAGES && fixture->volumes[i]; i++) {
        struct content content = {0};
        content_read_volume(&content, "", fixture->context, fixture->volumes[i]);
        /* mtools would spend its time on the filler file. */
        const bool heavy = fixture->scenario->traits & SCENARIO_HEAVY;
        judge_outside(fixture->format, image_paths[i], fixture->offset, heavy ? NULL : &content,
                      "");
        content_free(&content);
    }
    fixture_close(fixture);
}

bool outcome_equals(struct outcome a, struct outcome b)
{
    return memcmp(&a, &b, sizeof a) == 0;
}

/* Requires that playing the whole history gives the real images. If the library wrote through a
 * call that is not intercepted, the simulated crashes would prove nothing. */
static void require_complete_history(const struct history *history)
{
    uint64_t real[IMAGES] = {0};
    for (size_t i = 0; i < IMAGES && scratch_exists(image_paths[i]); i++)
        real[i] = scratch_fingerprint(image_paths[i]);
    history_play(history, (struct crash){.stop = history->events.count});
    for (size_t i = 0; i < IMAGES && real[i]; i++)
        require(scratch_fingerprint(image_paths[i]) == real[i], "the history misses a change");
}

/* Copies use threads only with several processors, and a store that has a descriptor. */
static bool threads_are_possible(void)
{
    cpu_set_t processors;
    struct store store = {.file = open(image_paths[0], O_RDONLY | O_CLOEXEC)};
    require_host(store.file >= 0 && store_open(&store) == 0);
    const bool direct = store.ops->descriptor != NULL;
    store_close(&store);
    close(store.file);
    return direct && sched_getaffinity(0, sizeof processors, &processors) == 0 &&
           CPU_COUNT(&processors) > 1;
}

/* Runs the scenario once without faults, and keeps its history and the old and new outcomes. */
static void record_scenario(struct fixture *fixture)
{
    scratch_fresh_folder(DISK_FOLDER);
    fixture->context = new_context();
    fixture->scenario->prepare(fixture);
    fixture_close(fixture);
    fixture->format_options = format_options(fixture->format);
    fatsh_options_set_number(fixture->format_options, FATSH_OPTION_SYNC, fixture->sync);
    fatsh_options_set_text(fixture->format_options, FATSH_OPTION_FROM, "tree");
    if (fixture->offset)
        fatsh_options_set_text(fixture->format_options, FATSH_OPTION_PARTITION, "1");
    if (fixture->scenario->lead_up) {
        history_start(&fixture->prepared);
        require_ok(fixture->context, fixture_open(fixture));
        fixture->before = fixture_observe(fixture);
    } else {
        fixture->before = fixture_inspect(fixture, FATSH_OPTION_READ_ONLY);
    }
    history_start(&fixture->history);
    fixture->history.allows_threads = fixture->scenario->traits & SCENARIO_THREADS;
    intercept(&fixture->history, NULL);
    if (!fixture->context)
        require_ok(fixture->context, fixture_open(fixture));
    require_ok(fixture->context, fixture->scenario->run(fixture));
    fixture_close(fixture);
    intercept(NULL, NULL);
    require_no_journal();
    if (fixture->history.allows_threads && threads_are_possible())
        require(fixture->history.threads > 0, "the scenario started no thread");
    require_complete_history(&fixture->history);
    fixture->after = fixture_inspect(fixture, FATSH_OPTION_READ_ONLY);
    if (fixture->scenario->traits & SCENARIO_READS_ONLY)
        require(fixture->history.events.count == fixture->history.start, "looking wrote something");
    else if (fixture->scenario->traits & SCENARIO_INVISIBLE)
        require(fixture->history.events.count > fixture->history.start &&
                    outcome_equals(fixture->before, fixture->after),
                "the scenario writes nothing, or changes a file");
    else
        require(!outcome_equals(fixture->before, fixture->after), "the scenario changes nothing");
}

static void for_each_in_list(const struct scenario *list, const struct format *format, bool sync,
                             void (*test)(struct fixture *fixture))
{
    for (const struct scenario *scenario = list; scenario->name; scenario++) {
        if ((scenario->suits && !scenario->suits(format)) ||
            (settings.scenario && strcmp(settings.scenario, scenario->name) != 0))
            continue;
        struct fixture fixture = {.format = format, .scenario = scenario, .sync = sync};
        suite_mark(format, scenario->name);
        record_scenario(&fixture);
        test(&fixture);
        history_free(&fixture.history);
        history_free(&fixture.prepared);
        fatsh_options_free(fixture.format_options);
    }
}

void for_each_fixture(const struct format *format, bool sync, void (*test)(struct fixture *fixture))
{
    /* An earlier test may have failed while calls were intercepted. */
    intercept(NULL, NULL);
    for_each_in_list(scenarios, format, sync, test);
    for_each_in_list(length_scenarios, format, sync, test);
    for_each_in_list(reshape_scenarios, format, sync, test);
}
