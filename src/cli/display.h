/* Superseded: include frontend/display.h. */
#pragma once

#include "frontend/display.h"
