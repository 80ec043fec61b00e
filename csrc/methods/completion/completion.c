/* Completion with the nuclear norm as a bound or a penalty. Where many cells are observed F is well
 * conditioned in X, and dense products are cheap. Where few are, only steps on the factors can
 * follow the uneven counts.
 */
#include "methods/methods.h"

#include "methods/completion/dense.h"
#include "methods/completion/sparse.h"
#include "sets/spectral.h"

Code arcs_completion(Run *run, const double *start) {
    (void)start;
    const CompletionData *data = completion_data(run->objective);
    if (!data || !set_is_nuclear_ball(term_shape(run->term))) {
        return FAIL(run->context, ERROR_INPUT,
                    "this method is for completion with the nuclear norm");
    }
    return data->dense ? complete_densely(run, data) : complete_sparsely(run, data);
}
