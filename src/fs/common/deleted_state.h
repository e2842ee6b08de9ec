/* What recovery concludes about a deleted entry: its state, and the reason for it. */
#pragma once

#include "fatsh.h"

/* Kept in node.deleted_state. The order matters: the guesses lie together, and so do the losses. */
enum deleted_state {
    NOT_DELETED,
    DELETED_INTACT,

    GUESS_ONE_RUN,
    GUESS_SEVERAL_RUNS,
    GUESS_FIRST_BLOCK,
    GUESS_CONTESTED,
    GUESS_WRONG_END,
    GUESS_BLANK,
    GUESS_UNVERIFIED,
    GUESS_ALLOCATED,
    GUESS_DIRECTORY,
    GUESS_ORPHANED,

    LOST_IN_USE,
    LOST_REUSED,
    LOST_NO_BLOCKS
};

static inline bool deleted_state_is_guess(unsigned state)
{
    return state >= GUESS_ONE_RUN && state < LOST_IN_USE;
}

static inline bool deleted_state_is_lost(unsigned state)
{
    return state >= LOST_IN_USE;
}

fatsh_state deleted_state_public(enum deleted_state state);

/* Returns a phrase such as "its blocks are in use", which is empty unless there is a doubt. */
const char *deleted_state_reason(enum deleted_state state);
