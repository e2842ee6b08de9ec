/* Superseded: include base/units.h. */
#pragma once

#include "base/units.h"
