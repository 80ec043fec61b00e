/* Changes the rows' curvatures where the true ones would mislead Newton's method. */
#ifndef ARCS_OBJECTIVES_GLM_LOCAL_RELAXATION_H
#define ARCS_OBJECTIVES_GLM_LOCAL_RELAXATION_H

#include "objectives/glm/local/rows.h"

/* `relaxation` is that of Curvature.select. */
void local_relax(LocalModel *local, double relaxation);

#endif
