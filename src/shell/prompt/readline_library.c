/* Finding readline's functions and variables. */
#include "shell/prompt/readline_library.h"

#define AS_TEXT(number) #number
#define SONAME(major) "libreadline.so." AS_TEXT(major)

struct readline_library readline_library;

fatsh_status readline_load(struct env *env)
{
    return LOADER_LOAD_FOR(env, "the prompt needs GNU readline", SONAME(RL_VERSION_MAJOR),
                           READLINE_SYMBOLS, &readline_library);
}
