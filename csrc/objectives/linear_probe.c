/* Values of a linear model at difference probes. */
#include "base/memory.h"
#include "objectives/linear.h"

Code linear_probe(Objective *objective, const Batch *batch, const double *x, const Probes *probes,
                  double *values) {
    LinearModel *model = (LinearModel *)objective;
    Context *context = objective->context;
    double *point = NULL;
    RESERVE(context, point, objective->dim);
    vector_copy(objective->dim, x, point);
    for (Index p = 0; p < probes->count; p++) {
        const Index j = probes->coordinates[p];
        LossSums sums;
        point[j] = probes->positions[p];
        TRY(context_spend(context, COUNT_VALUES, batch_size(objective, batch)));
        TRY(linear_sweep(model, batch, point, NULL, false, &sums, NULL));
        TRY(context_poll(context));
        values[p] = sums.value + 0.5 * model->data.l2 * vector_dot(objective->dim, point, point);
        point[j] = x[j];
    }
    memory_release(context, point);
    return OK;
}
