/* The linear assignment problem. */
#ifndef ARCS_SETS_TRANSPORT_ASSIGNMENT_H
#define ARCS_SETS_TRANSPORT_ASSIGNMENT_H

#include "base/context.h"

/* Gives each column of the n x n matrix of finite `costs` its own row, `owners[column]`, at the
 * least total cost. At most O(n^3), and much less if the rows' `potentials` come from a call with
 * like costs. Any finite ones will do, and they are replaced by this call's. */
Code assignment_solve(Context *context, Index n, const double *costs, double *potentials,
                      Index *owners);

#endif
