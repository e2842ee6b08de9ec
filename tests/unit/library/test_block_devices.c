/* Block devices, played by a plain file: the linker routes the calls that would tell them apart
 * through here. */
#include "base/bytes.h"
#include "support/require.h"
#include "support/scratch.h"

#include <errno.h>
#include <fcntl.h>

#include <sys/stat.h>
#include <unistd.h>

#define DEVICE "device"

static struct {
    ino_t inode;
    bool mounted;
    unsigned syncs;
    char journal[256]; /* the latest that was made */
} device;

int __real_fstat64(int fd, struct stat *file);
int __real_stat64(const char *path, struct stat *file);
int __real_openat64(int folder, const char *path, int flags, mode_t mode);

static int disguise(int result, struct stat *file)
{
    if (result == 0 && file->st_ino == device.inode && S_ISREG(file->st_mode))
        file->st_mode = S_IFBLK | 0660;
    return result;
}

int __wrap_fstat64(int fd, struct stat *file)
{
    return disguise(__real_fstat64(fd, file), file);
}

int __wrap_stat64(const char *path, struct stat *file)
{
    return disguise(__real_stat64(path, file), file);
}

int __wrap_openat64(int folder, const char *path, int flags, mode_t mode)
{
    if ((flags & O_CREAT) && strstr(path, ".fatsh-journal"))
        strncpy(device.journal, path, sizeof device.journal - 1);
    if (!device.mounted || (flags & (O_EXCL | O_CREAT)) != O_EXCL)
        return __real_openat64(folder, path, flags, mode);
    errno = EBUSY;
    return -1;
}

int __wrap_fdatasync(int fd)
{
    (void)fd;
    device.syncs++;
    return 0;
}

static void a_device_is_changed_in_place_durably_and_only_when_unmounted(void **state)
{
    (void)state;
    struct stat file;
    scratch_write(DEVICE, "", 0);
    require_host(truncate(DEVICE, 4 * MIB) == 0 && stat(DEVICE, &file) == 0);
    device.inode = file.st_ino;

    fatsh_context *context = fatsh_context_new();
    fatsh_options *read_only = fatsh_options_new();
    fatsh_volume *volume;
    assert_int_equal(fatsh_format(context, DEVICE, NULL, &volume), FATSH_OK);
    assert_int_equal(fatsh_unmount(volume), FATSH_OK);
    assert_true(stat(DEVICE, &file) == 0 && file.st_ino == device.inode);
    assert_int_not_equal(device.syncs, 0);
    assert_non_null(strstr(device.journal, "/fatsh/"));

    device.mounted = true;
    assert_int_equal(fatsh_mount(context, DEVICE, NULL, &volume), FATSH_E_BUSY);
    assert_non_null(strstr(fatsh_message(context), "the system has this device mounted"));
    assert_int_equal(fatsh_format(context, DEVICE, NULL, &volume), FATSH_E_BUSY);
    assert_true(fatsh_options_set_number(read_only, FATSH_OPTION_READ_ONLY, 1));
    assert_int_equal(fatsh_mount(context, DEVICE, read_only, &volume), FATSH_OK);
    fatsh_options_free(read_only);
    fatsh_context_free(context);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_device_is_changed_in_place_durably_and_only_when_unmounted),
    };
    scratch_enter();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
