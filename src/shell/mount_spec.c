/* Builds and compares mount specifications, and turns them into the library's options. */
#include "shell/mount_spec.h"

#include "base/units.h"
#include "frontend/alloc.h"
#include "host/status.h"

#include <stdlib.h>
#include <string.h>

static char *copy_if_set(const char *text)
{
    return text ? xstrdup(text) : NULL;
}

struct mount_spec mount_spec_copy(const struct mount_spec *spec)
{
    struct mount_spec copy = *spec;
    copy.image = copy_if_set(spec->image);
    copy.type = copy_if_set(spec->type);
    copy.partition = copy_if_set(spec->partition);
    copy.container = copy_if_set(spec->container);
    return copy;
}

void mount_spec_free(struct mount_spec *spec)
{
    free(spec->image);
    free(spec->type);
    free(spec->partition);
    free(spec->container);
    *spec = (struct mount_spec){0};
}

struct mount_spec mount_spec_inherit(const struct mount_spec *launch, const char *image)
{
    struct mount_spec spec = {.read_only = launch->read_only,
                              .sync = launch->sync,
                              .has_codepage = launch->has_codepage,
                              .codepage = launch->codepage};
    mount_spec_set_image(&spec, image);
    return spec;
}

void mount_spec_set_image(struct mount_spec *spec, const char *image)
{
    replace_string(&spec->image, xstrdup(image));
    char *sign = strrchr(spec->image, '@');
    uint64_t offset;
    if (sign && sign > spec->image + 1 && sign[-1] == '@' && read_size(sign + 1, &offset) &&
        !host_exists(image)) {
        sign[-1] = '\0';
        spec->has_offset = true;
        spec->offset = offset;
    }
}

void mount_spec_apply_options(struct mount_spec *spec, const struct call *call)
{
    const struct value *type = call_option(call, "--type");
    const struct value *partition = call_option(call, "--partition");
    const struct value *offset = call_option(call, "--offset");
    const struct value *container = call_option(call, "--container");
    const struct value *codepage = call_option(call, "--codepage");
    spec->read_only |= call_has(call, "--read-only");
    spec->raw |= call_has(call, "--raw");
    spec->sync |= call_has(call, "--sync");
    if (type)
        replace_string(&spec->type, xstrdup(type->text));
    if (partition)
        replace_string(&spec->partition, xstrdup(partition->text));
    if (container)
        replace_string(&spec->container, xstrdup(container->text));
    if (offset) {
        spec->has_offset = true;
        spec->offset = offset->number;
    }
    if (codepage) {
        spec->has_codepage = true;
        spec->codepage = codepage->number;
    }
}

void mount_spec_make_absolute(struct mount_spec *spec, const char *host_directory)
{
    if (spec->image && spec->image[0] != '/')
        replace_string(&spec->image, xformat("%s/%s", host_directory, spec->image));
}

bool mount_spec_same_image(const struct mount_spec *left, const struct mount_spec *right)
{
    if (!left->image || !right->image)
        return false;
    return strcmp(left->image, right->image) == 0 || host_paths_meet(left->image, right->image);
}

void set_text_option(fatsh_options *options, fatsh_option option, const char *text)
{
    if (text && !fatsh_options_set_text(options, option, text))
        allocated(NULL);
}

fatsh_options *mount_spec_options(const struct mount_spec *spec)
{
    fatsh_options *options = allocated(fatsh_options_new());
    set_text_option(options, FATSH_OPTION_TYPE, spec->type);
    set_text_option(options, FATSH_OPTION_PARTITION, spec->partition);
    set_text_option(options, FATSH_OPTION_CONTAINER, spec->container);
    if (spec->has_offset)
        fatsh_options_set_number(options, FATSH_OPTION_OFFSET, spec->offset);
    if (spec->has_codepage)
        fatsh_options_set_number(options, FATSH_OPTION_CODEPAGE, spec->codepage);
    if (spec->read_only)
        fatsh_options_set_number(options, FATSH_OPTION_READ_ONLY, 1);
    else if (spec->reader)
        fatsh_options_set_number(options, FATSH_OPTION_READER, 1);
    if (spec->raw)
        fatsh_options_set_number(options, FATSH_OPTION_RAW, 1);
    if (spec->sync)
        fatsh_options_set_number(options, FATSH_OPTION_SYNC, 1);
    return options;
}

fatsh_options *mount_spec_listing_options(const struct mount_spec *spec)
{
    return mount_spec_options(&(struct mount_spec){.container = spec->container,
                                                   .has_codepage = spec->has_codepage,
                                                   .codepage = spec->codepage});
}
