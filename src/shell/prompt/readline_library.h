/* GNU readline, loaded when the prompt starts. Linking it would cost every script a sixth of its
 * time, and build scripts start one process for each file. */
#pragma once

#include "host/loader.h"

#include <stdio.h>

#include <readline/history.h>
#include <readline/readline.h>

/* clang-format off */
#define READLINE_SYMBOLS(X) \
    X(add_history) X(append_history) X(emacs_standard_keymap) X(history_base) X(history_get) \
    X(history_length) X(history_truncate_file) X(read_history) X(readline) \
    X(rl_begin_undo_group) X(rl_bind_key_in_map) X(rl_change_environment) X(rl_check_signals) \
    X(rl_completion_query_items) \
    X(rl_crlf) X(rl_delete_text) X(rl_ding) X(rl_end) X(rl_end_undo_group) \
    X(rl_forced_update_display) X(rl_get_keymap) X(rl_getc) X(rl_getc_function) X(rl_initialize) \
    X(rl_insert_text) X(rl_line_buffer) X(rl_newline) X(rl_outstream) X(rl_pending_signal) \
    X(rl_point) X(rl_read_key) X(rl_readline_name) X(rl_readline_state) X(rl_redisplay) \
    X(rl_set_keymap) X(rl_variable_bind) X(using_history) X(vi_insertion_keymap)
/* clang-format on */

extern struct readline_library {
    READLINE_SYMBOLS(LOADER_MEMBER)
} readline_library;

/* One of readline's functions or variables, once it is loaded. */
#define RL(name) (*readline_library.name)

fatsh_status readline_load(struct env *env);
