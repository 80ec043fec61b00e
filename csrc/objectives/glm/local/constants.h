/* The smoothness constants of a linear model, for the published schedules. */
#ifndef ARCS_OBJECTIVES_GLM_LOCAL_CONSTANTS_H
#define ARCS_OBJECTIVES_GLM_LOCAL_CONSTANTS_H

#include "objectives/glm/local/rows.h"

Code local_constants(Objective *objective, Constants *constants);

#endif
