/* Superseded: include host/signals.h. */
#pragma once

#include "host/signals.h"
