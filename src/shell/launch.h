/* The program's own command line, and the run that it asks for. */
#pragma once

#include "shell/command.h"

/* Described as a command is, for the same parser, help and manual. */
extern const struct command LAUNCH_COMMAND;

/* Returns the exit status. */
int launch(int count, char **arguments);
