/* Reads the input as the headers of a virtual disk, and follows its references. QEMU is not
 * started.
 *
 * Besides not crashing: a failure has a message, and a disk that is accepted consists only of the
 * regular files of its own folder. That has a link to the outside for the fuzzer to find. */
#include "base/bytes.h"
#include "fuzz/files.h"
#include "host/file.h"
#include "store/virtual/chain.h"

#include <stdio.h>
#include <sys/stat.h>

enum { PATH_ROOM = PATH_MAX + 16 };

static char disk_path[PATH_ROOM], base_path[PATH_ROOM];

static void make_folder(void)
{
    char outside[PATH_MAX], link[PATH_ROOM];
    fuzz_file_path("outside", outside);
    const int length = (int)(strrchr(outside, '/') - outside);
    snprintf(link, sizeof link, "%.*s/vm", length, outside);
    require_host(mkdir(link, 0700) == 0);
    snprintf(link, sizeof link, "%.*s/vm/link", length, outside);
    require_host(symlink("../outside", link) == 0);
    snprintf(disk_path, sizeof disk_path, "%.*s/vm/disk", length, outside);
    snprintf(base_path, sizeof base_path, "%.*s/vm/base", length, outside);
}

static int fill(const char *path, const uint8_t *data, size_t size)
{
    const int file = open(path, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    require_host(file >= 0 && host_write(file, data, size, 0) == 0);
    return file;
}

static void check_chain(const struct chain *chain, int file)
{
    for (size_t i = 0; i < chain->files.count; i++) {
        char real[PATH_MAX];
        require_host(realpath(chain->files.items[i].path, real) != NULL);
        require(strcmp(real, i == 0 ? disk_path : base_path) == 0, "%s would be opened", real);
    }
    if (chain->header.vhdx.block_size)
        require(vhdx_next_data(file, &chain->header, MIB) >= MIB, "the next data lies behind");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct format *const formats[] = {&qcow2_format, &vhd_format, &vhdx_format,
                                                   &vmdk_format, &vdi_format};
    struct store_sample sample = {.file_size = size};
    if (!disk_path[0])
        make_folder();
    memcpy(sample.head, data, MIN(size, sizeof sample.head));
    const int file = fill(disk_path, data, size);
    close(fill(base_path, data + size / 2, size - size / 2));
    for (size_t i = 0; i < COUNT_OF(formats); i++) {
        struct env env = {0};
        struct chain chain;
        if (!formats[i]->recognise(&sample))
            continue;
        if (chain_read(&env, formats[i], disk_path, file, NULL, &chain) == FATSH_OK)
            check_chain(&chain, file);
        else
            require(env.message[0], "a failure without a message");
        chain_free(&chain);
    }
    close(file);
    return 0;
}
