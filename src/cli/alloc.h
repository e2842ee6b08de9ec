/* Superseded: include frontend/alloc.h. */
#pragma once

#include "frontend/alloc.h"
