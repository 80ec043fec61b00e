/* A linear model whose rows are in memory. */
#ifndef ARCS_OBJECTIVES_GLM_LOCAL_LOCAL_H
#define ARCS_OBJECTIVES_GLM_LOCAL_LOCAL_H

#include "objectives/glm/backend.h"

Code linear_model_create(Context *context, const LinearData *data, Objective **out);

#endif
