/* Catches Ctrl-C, SIGTERM and SIGHUP and only records them, so that work can stop at a point
 * where it can be undone. */
#pragma once

#include <stdbool.h>

/* Starts catching them, and ignores both signals of signals_ignore(). */
void signals_install(void);

/* These would kill a program in mid-command. Once they are ignored, the write fails instead. */
enum { SIGNAL_BROKEN_PIPE = 1, SIGNAL_FILE_TOO_LARGE = 2 };
void signals_ignore(unsigned which);

/* For a program that does not catch them: between these calls, a request to stop has to wait. */
void signals_hold(void);
void signals_release(void);

/* Between these calls Ctrl-C is dropped, since it is meant for a child. */
void signals_ignore_interrupt(void);
void signals_heed_interrupt(void);

/* Returns the signal that has asked the shell to stop, or 0. If both a request to terminate and
 * Ctrl-C have come, it returns the former. */
int signals_pending(void);

/* Whether the pending signal is a Ctrl-C from the terminal, which child processes receive too. */
bool signals_pending_from_keyboard(void);

/* Forgets Ctrl-C, but no other signal. */
void signals_clear_interrupt(void);

enum { WAIT_FOREVER = -1 };

/* Waits until the descriptor can be read. Returns false if a signal came or `wait_ms` passed
 * first. `also_pending` may be NULL; otherwise it returns nonzero if another handler, such as
 * readline's, has caught a signal. */
bool signals_await_input(int descriptor, int wait_ms, int (*also_pending)(void));

/* If a signal is pending, ends the process with it, so that make and sh see why it stopped. */
void signals_reraise(void);
