/* Mounting for the course programs, and tidying up when they exit. */
#include "programs/course/session.h"

#include "host/program.h"
#include "host/status.h"
#include "jdisk.h"
#include "programs/course/print.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

static struct {
    fatsh_context *context;
    fatsh_options *options;
    fatsh_volume *volume;
    fatsh_facts *facts;
    char *new_file;
} session;

static void finish(void)
{
    if (session.facts)
        fatsh_facts_free(session.facts);
    free(session.new_file);
    fatsh_options_free(session.options);
    fatsh_context_free(session.context);
}

static void show_notice(void *user, fatsh_notice kind, const char *text)
{
    (void)user;
    if (kind == FATSH_NOTICE_NUMBERED)
        replace_string(&session.new_file, xstrdup(text));
    else
        print_error("%s: %s", program_invocation_short_name, text);
}

static void start(const char *type)
{
    assert(!session.context);
    session.context = allocated(fatsh_context_new());
    session.options = allocated(fatsh_options_new());
    if (atexit(finish) != 0 || !fatsh_options_set_text(session.options, FATSH_OPTION_TYPE, type))
        die("%s: out of memory", program_invocation_short_name);
    fatsh_on_notice(session.context, show_notice, NULL);
}

/* Ends the program if its standard output is the image, as in `FAT disk report >> disk`. */
static void refuse_output_into(const char *image)
{
    if (fatsh_is_mounted(session.context, host_descriptor_path(HOST_STDOUT).text))
        die("%s: %s: is standard output too, and output would destroy it",
            program_invocation_short_name, image);
}

static fatsh_status mount(const char *image, const char *type, enum session_access access)
{
    start(type);
    fatsh_options_set_number(session.options, FATSH_OPTION_READER, access == SESSION_READ);
    const fatsh_status status =
        fatsh_mount(session.context, image, session.options, &session.volume);
    if (status == FATSH_OK)
        refuse_output_into(image);
    return status;
}

fatsh_volume *session_mount(const char *image, const char *type, enum session_access access)
{
    session_require(mount(image, type, access));
    return session.volume;
}

/* Returns a jdisk's size. It ends the program as the course's programs do if they could not use the
 * file at all. */
static uint64_t require_attachable(const char *image, const char *usage)
{
    void *disk = jdisk_attach(image);
    if (!disk)
        die_with_usage_and_reason(usage, CANNOT_ATTACH);
    const uint64_t size = jdisk_size(disk);
    jdisk_unattach(disk);
    if (size / JDISK_SECTOR_SIZE < 2)
        die_with_usage_and_reason(usage, "The jdisk is too small.");
    return size;
}

fatsh_volume *session_mount_jdisk(const char *image, enum session_access access, const char *usage)
{
    const fatsh_status status = mount(image, "jdisk", access);
    if (status != FATSH_OK)
        require_attachable(image, usage);
    session_require(status);
    return session.volume;
}

void session_format_jdisk(const char *image, const char *usage)
{
    const uint64_t size = require_attachable(image, usage);
    if (host_kind_of(image) != HOST_REGULAR)
        die_because(image, "not a regular file");
    start("jdisk");
    fatsh_options_set_number(session.options, FATSH_OPTION_SIZE, size);
    fatsh_options_set_number(session.options, FATSH_OPTION_SHUFFLE, FATSH_COURSE_SEED);
    fatsh_options_set_number(session.options, FATSH_OPTION_FORCE, true);
    session_begin();
    session_require(fatsh_format(session.context, image, session.options, &session.volume));
    refuse_output_into(image);
}

const char *session_new_file(void)
{
    assert(session.new_file);
    return session.new_file;
}

void session_begin(void)
{
    session_require(fatsh_begin(session.context));
}

void session_commit(void)
{
    (void)output_status();
    session_require(fatsh_commit(session.context));
}

const char *session_message(void)
{
    return fatsh_message(session.context);
}

void session_require(fatsh_status status)
{
    if (status != FATSH_OK)
        die("%s: %s", program_invocation_short_name, session_message());
}

const fatsh_facts *session_facts(void)
{
    if (!session.facts)
        session_require(fatsh_info(session.volume, &session.facts));
    return session.facts;
}

uint64_t session_fact(const char *key)
{
    return fatsh_facts_number(session_facts(), key);
}
