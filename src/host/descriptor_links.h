/* Superseded: include host/path.h. */
#pragma once

#include "host/path.h"
