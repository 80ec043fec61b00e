/* Curvatures for rows at a corner or flat part of the loss, and for classes that lag far behind. */
#include "objectives/glm/local/parts.h"

/* A flat row's curvature fades with its distance from the corner, over about this length. */
static const double CORNER_WIDTH = 0.1;
/* The least probability that the metric gives a row's own class, at first. It fades as the loss
 * settles, which leaves Newton's method. */
static const double RAISED = 0.2;

/* Where the loss is linear but sloped, the quadratic through its minimum bounds it. Where it is
 * flat, as beyond a hinge, a row near the corner would push back if a step reached it. */
static void relax_corners(LocalModel *local, double relaxation) {
    const double bound = local->model.data.loss->curvature_bound;
    local->model.sums.curvature = 0.0;
    for (Index i = 0; i < local->model.objective.n; i++) {
        if (local->curvatures[i] == 0.0) {
            const double residual = local->margins[i] + local->model.objective.intercept[0] -
                                    local->model.data.targets[i];
            const double nearness = CORNER_WIDTH / (CORNER_WIDTH + fabs(residual));
            const double full = local->slopes[i] != 0.0
                                    ? fabs(local->slopes[i] / residual)
                                    : bound * row_weight(local, i) * nearness * nearness;
            local->curvatures[i] = relaxation * full;
        }
        local->model.sums.curvature += local->curvatures[i];
    }
}

/* How far the margin of a row's own class is behind the largest. */
static double deficit(const LocalModel *local, Index row) {
    const Index n = local->model.objective.n;
    const Index own = (Index)local->model.data.targets[row];
    const double *intercept = local->model.objective.intercept;
    double top = -INFINITY;
    for (Index c = 0; c < local->model.data.outputs; c++) {
        top = larger(local->margins[c * n + row] + intercept[c], top);
    }
    return top - (local->margins[own * n + row] + intercept[own]);
}

/* A row whose own class has a small probability p looks almost linear, so Newton's method would
 * move its margin by 1 / p where log(1 / p) is enough. The metric therefore sees p raised to
 * `raised`, or to 1 / log(1 / p) if that is less. */
static void raise_own_classes(LocalModel *local, double raised) {
    const Index n = local->model.objective.n;
    for (Index i = 0; i < n; i++) {
        const double weight = row_weight(local, i);
        double *own = local->curvatures + (Index)local->model.data.targets[i] * n + i;
        const double least =
            *own < raised * weight ? smaller(1.0 / deficit(local, i), raised) : 0.0;
        if (*own < least * weight) {
            const double kept = (1.0 - least) * weight / (weight - *own);
            for (Index c = 0; c < local->model.data.outputs; c++) {
                local->curvatures[c * n + i] *= kept;
            }
            *own = least * weight;
        }
    }
}

void local_relax(LocalModel *local, double relaxation) {
    if (local->model.data.loss->has_corners) {
        relax_corners(local, relaxation);
    } else if (local->model.data.outputs > 1) {
        const double earlier = local->earlier_loss;
        local->earlier_loss = local->model.sums.value;
        const double progress = earlier > 0.0 ? fabs(earlier - local->earlier_loss) / earlier : 0.0;
        raise_own_classes(local, RAISED * clamp(2.0 * sqrt(progress), relaxation, 1.0));
    }
}
