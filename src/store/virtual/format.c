/* What the formats of virtual disk share. */
#include "store/virtual/format.h"

#include "base/bytes.h"
#include "host/clock.h"
#include "host/file.h"

fatsh_status format_read(struct env *env, int file, void *buffer, size_t size, uint64_t offset)
{
    memset(buffer, 0, size);
    if (offset > (uint64_t)INT64_MAX - size)
        return FATSH_OK;
    const int fault = host_read(file, buffer, size, offset);
    return fault && fault != HOST_ENDED ? fail_errno(env, fault) : FATSH_OK;
}

fatsh_status format_write(const struct new_disk *disk, const void *data, size_t size,
                          uint64_t offset)
{
    const int fault = host_write(disk->file, data, size, offset);
    return fault ? fail_errno(disk->env, fault) : FATSH_OK;
}

void format_make_uuid(const struct new_disk *disk, unsigned index, uint8_t uuid[static 16])
{
    /* The purposes of volumes and tables are small numbers and offsets, which lie far below. */
    const uint64_t purpose = (UINT64_C(1) << 62) + disk->size + 2 * (uint64_t)index;
    set_le64(uuid, clock_unique(&disk->env->clock, purpose));
    set_le64(uuid + 8, clock_unique(&disk->env->clock, purpose + 1));
    /* Version 4, whichever the format's byte order, and the usual variant. */
    uuid[6] = (uint8_t)(0x40 | (uuid[6] & 0x0F));
    uuid[7] = (uint8_t)(0x40 | (uuid[7] & 0x0F));
    uuid[8] = (uint8_t)(0x80 | (uuid[8] & 0x3F));
}

fatsh_status format_refuse_differencing(struct env *env, const char *name)
{
    return fail(env, FATSH_E_UNSUPPORTED,
                "this is a differencing %s, which holds only the changes to a parent disk; merge "
                "the two with the program that made them",
                name);
}

fatsh_status header_add(struct env *env, struct header *header, enum reference_role role,
                        const char *name, size_t length)
{
    TRY(array_reserve(env, &header->references, 1));
    char *copy = strndup(name, length);
    if (!copy)
        return fail_memory(env);
    header->references.items[header->references.count++] =
        (struct reference){.role = role, .name = copy};
    return FATSH_OK;
}

void header_free(struct header *header)
{
    for (size_t i = 0; i < header->references.count; i++)
        free(header->references.items[i].name);
    array_free(&header->references);
}
