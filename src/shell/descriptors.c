/* The table of open files. */
#include "shell/descriptors.h"

#include "shell/transaction.h"

#include <assert.h>
#include <inttypes.h>
#include <string.h>

size_t descriptor_add(struct shell *shell, struct mount *mount, fatsh_file *file, const char *mode)
{
    assert(file && strlen(mode) < sizeof shell->descriptors->mode);
    size_t index = shell->descriptors_in_use;
    while (index < shell->descriptor_count && shell->descriptors[index].file)
        index++;
    if (index == shell->descriptor_count)
        *APPEND(shell->descriptors, shell->descriptor_count) = (struct descriptor){0};
    shell->descriptors_in_use = index + 1;
    savepoints_keep_descriptor(shell, index);
    struct descriptor *descriptor = &shell->descriptors[index];
    *descriptor = (struct descriptor){
        file, mount, {mode[0], mode[1]}, ++shell->last_descriptor_serial, descriptor->kept_by};
    return index + FIRST_DESCRIPTOR;
}

struct descriptor *descriptor_find(struct shell *shell, uint64_t number)
{
    uint64_t index = number - FIRST_DESCRIPTOR;
    if (index < shell->descriptor_count && shell->descriptors[index].file) {
        savepoints_keep_descriptor(shell, (size_t)index);
        return &shell->descriptors[index];
    }
    shell_say(shell, "%" PRIu64 ": bad descriptor (fds lists the open ones)", number);
    return NULL;
}

void descriptor_close(struct shell *shell, struct descriptor *descriptor)
{
    const size_t index = (size_t)(descriptor - shell->descriptors);
    if (index < shell->descriptors_in_use)
        shell->descriptors_in_use = index;
    fatsh_close(descriptor->file);
    *descriptor = (struct descriptor){.kept_by = descriptor->kept_by};
}

void descriptors_close(struct shell *shell)
{
    for (size_t i = 0; i < shell->descriptor_count; i++)
        descriptor_close(shell, &shell->descriptors[i]);
}
