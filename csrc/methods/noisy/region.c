/* The axes and their duals are turned and stretched together, so nothing is ever inverted. */
#include "methods/noisy/region.h"

#include "base/memory.h"
#include "gradients/noise.h"
#include "linalg/blas.h"

/* CondG may stop at this share of the fall that it would make without the set. */
static const double INNER_SHARE = 1e-4;
/* Along a direction that f ignores, an axis stops at this many sizes of a coordinate. */
static const double MOST_SIZES = 10.0;
/* An axis of this many last places of x is lost in its rounding. */
static const double LAST_PLACES = 16.0;

Code region_create(Region *region, Term *term, const double *centre, const double *sizes) {
    Context *context = term->set->context;
    const Index dim = term->set->dim;
    *region = (Region){term, {.set = term->set}, dim, .condg = {.corrective = true}};
    RESERVE(context, region->centre, dim);
    RESERVE(context, region->sizes, dim);
    RESERVE(context, region->axes, dim * dim);
    RESERVE(context, region->duals, dim * dim);
    RESERVE(context, region->scratch, dim * dim);
    vector_copy(dim, centre, region->centre);
    vector_copy(dim, sizes, region->sizes);
    for (Index j = 0; j < dim; j++) {
        region->axes[j * dim + j] = sizes[j];
        region->duals[j * dim + j] = 1.0 / sizes[j];
    }
    return dense_metric_reserve(context, dim, &region->metric);
}

void region_coordinates(const Region *region, const double *x, double *z) {
    for (Index i = 0; i < region->dim; i++) {
        z[i] = vector_slope(region->dim, region->duals + i * region->dim, x, region->centre);
    }
}

void region_gradient(const Region *region, const double *slopes, double *gradient) {
    vector_fill(region->dim, 0.0, gradient);
    for (Index i = 0; i < region->dim; i++) {
        vector_add(region->dim, slopes[i], region->duals + i * region->dim, gradient);
    }
}

Code region_rotate(Region *region, const double *rotation) {
    const Index dim = region->dim;
    double *const matrices[] = {region->axes, region->duals};
    for (int i = 0; i < 2; i++) {
        TRY(blas_product(region->metric.context, 'N', 'N', dim, dim, dim, 1.0, rotation,
                         matrices[i], 0.0, region->scratch));
        vector_copy(dim * dim, region->scratch, matrices[i]);
    }
    return OK;
}

double region_stretch(Region *region, Index axis, double factor) {
    const Index dim = region->dim;
    double *entries = region->axes + axis * dim;
    double excess = 0.0;
    for (Index j = 0; j < dim; j++) {
        const double own = MOST_SIZES * larger(region->sizes[j], fabs(region->centre[j]));
        const double extent = coordinate_extent(region->term->set, j, own);
        excess = hypot(excess, entries[j] / (extent > 0.0 ? smaller(extent, own) : own));
    }
    factor = smaller(factor, larger(1.0 / excess, smaller(factor, 1.0)));
    vector_scale(dim, factor, entries);
    vector_scale(dim, 1.0 / factor, region->duals + axis * dim);
    return factor;
}

bool region_has_vanished(const Region *region) {
    const Index dim = region->dim;
    for (Index i = 0; i < dim; i++) {
        double blur = 0.0;
        for (Index j = 0; j < dim; j++) {
            const double size = larger(fabs(region->centre[j]), DBL_EPSILON * region->sizes[j]);
            blur = hypot(blur, region->duals[i * dim + j] * DBL_EPSILON * size);
        }
        if (!(LAST_PLACES * blur < 1.0)) {
            return true;
        }
    }
    return false;
}

Code region_set_metric(Region *region, const double *curvatures) {
    const Index dim = region->dim;
    vector_copy(dim * dim, region->duals, region->scratch);
    for (Index i = 0; curvatures && i < dim; i++) {
        vector_scale(dim, sqrt(curvatures[i]), region->scratch + i * dim);
    }
    TRY(blas_product(region->metric.context, 'T', 'N', dim, dim, dim, 1.0, region->scratch,
                     region->scratch, 0.0, region->metric.matrix));
    dense_metric_finish(&region->metric, (double)dim * DBL_EPSILON);
    return OK;
}

static Code solve(Region *region, Term *term, const double *slopes, double unit, double *x) {
    const Index dim = region->dim;
    region_gradient(region, slopes, region->scratch);
    vector_scale(dim, unit, region->scratch);
    const Subproblem subproblem = {term,
                                   region->scratch,
                                   region->centre,
                                   .gamma = 1.0 / unit,
                                   .tolerance =
                                       INNER_SHARE * smaller(vector_dot(dim, slopes, slopes), 1.0),
                                   .metric = &region->metric};
    TRY(condg_solve(&region->condg, &subproblem, x));
    for (Index j = 0; j < dim; j++) { /* against rounding */
        x[j] = clamp(x[j], set_lower(region->term->set, j), set_upper(region->term->set, j));
    }
    return OK;
}

Code region_minimise(Region *region, const double *slopes, double *x) {
    return solve(region, region->term->penalty ? &region->domain : region->term, slopes, 1.0, x);
}

Code region_step(Region *region, const double *slopes, double unit, double *x) {
    return solve(region, region->term, slopes, unit, x);
}
