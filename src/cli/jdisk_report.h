/* Superseded: include frontend/jdisk_report.h. */
#pragma once

#include "frontend/jdisk_report.h"
