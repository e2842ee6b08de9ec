/* Superseded: include frontend/decoder.h. */
#pragma once

#include "frontend/decoder.h"
