/* The user database of a static fatsh, for `~user`: /etc/passwd and nothing else.
 *
 * glibc's own functions load the host's NSS modules even in a static program, which can crash if
 * they belong to another glibc. static.mk has the linker send every call here, readline's too. */
#include <pwd.h>
#include <stdio.h>
#include <string.h>

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names. */

static FILE *users;

void __wrap_endpwent(void)
{
    if (users)
        fclose(users);
    users = NULL;
}

void __wrap_setpwent(void)
{
    __wrap_endpwent();
}

struct passwd *__wrap_getpwent(void)
{
    if (!users)
        users = fopen("/etc/passwd", "re");
    return users ? fgetpwent(users) : NULL;
}

struct passwd *__wrap_getpwnam(const char *name)
{
    __wrap_setpwent();
    struct passwd *user = __wrap_getpwent();
    while (user && strcmp(user->pw_name, name) != 0)
        user = __wrap_getpwent();
    __wrap_endpwent();
    return user;
}

struct passwd *__wrap_getpwuid(uid_t id)
{
    __wrap_setpwent();
    struct passwd *user = __wrap_getpwent();
    while (user && user->pw_uid != id)
        user = __wrap_getpwent();
    __wrap_endpwent();
    return user;
}

/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
