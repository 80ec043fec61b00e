/* Differences of gradients along the hull's edges, and BFGS with Powell's damping. */
#include "methods/costly/reduced_hessian.h"

#include "base/memory.h"

enum { MAX_PROBES = 20 };
/* A probe moves some entry of x by at least this many units in its last place. */
static const double LEAST_ULPS = 1e3;
/* The shift is at least this share of the newest point's curvature. */
static const double LEAST_SHIFT = 1e-3;
/* A probe may be this many times longer or shorter than the ideal one. */
static const double LATITUDE = 30.0;
/* Where f is straight or concave, a step may well reach the point, but need not aim much further.
 */
static const double LEAST_CURVATURE = 1e-3;
/* An update leaves at least this share of the predicted curvature along its step. */
static const double KEPT_SHARE = 0.1;

static double *row_of(const Hull *hull, Index i) { return hull->gram + i * hull->capacity; }

/* out = gram v, on the known points */
static void multiply(const Hull *hull, const double *v, double *out) {
    const Matrix gram = matrix_dense(hull->known, hull->known, hull->gram, hull->capacity);
    major_dot(hull->vertices.context->isa, &gram, ENTRIES, (Selection){.count = gram.rows}, v, out);
}

Code reduced_hessian_centre(ReducedHessian *hessian) {
    const Hull *hull = hessian->hull;
    RESERVE(hull->vertices.context, hessian->row, hull->capacity);
    double *means = hessian->row;
    multiply(hull, hull->weights, means);
    const double mean = vector_dot(hull->known, hull->weights, means);
    for (Index i = 0; i < hull->known; i++) {
        double *row = row_of(hull, i);
        const double terms = row[i] + mean;
        for (Index j = 0; j < hull->known; j++) {
            row[j] += mean - (means[i] + means[j]);
        }
        row[i] += HULL_RIDGE * terms;
    }
    return OK;
}

/* The least share of the way from x to `end` that x has the digits to show. */
static double least_share(Index dim, const double *x, const double *end) {
    double share = 1.0;
    for (Index j = 0; j < dim; j++) {
        const double way = fabs(end[j] - x[j]);
        share = way > 0.0 ? smaller(LEAST_ULPS * DBL_EPSILON * fabs(x[j]) / way, share) : share;
    }
    return larger(share, DBL_MIN);
}

/* `change` becomes the Hessian times the way from x to `end`, as measured over a share of it, and
 * `*curvature` its product with that way. */
static Code measure(ReducedHessian *hessian, const Snapshot *snapshot, const double *end,
                    double share, double *change, double *curvature) {
    Source *source = hessian->source;
    const Index dim = snapshot->size;
    double *point = hessian->point + dim;
    vector_copy(dim, snapshot->x, point);
    vector_approach(dim, share, end, point);
    TRY(source->batch(source, NULL, (Subspace){dim, NULL}, point, NULL, change));
    vector_add(dim, -1.0, snapshot->gradient, change);
    vector_scale(dim, 1.0 / share, change);
    *curvature = vector_slope(dim, change, end, snapshot->x);
    return context_poll(source->objective->context);
}

/* Measures the way to point i. The ideal probe is as long as a step towards the point would be, or
 * else balances the slope's error against the Hessian's change. It is sought within a bracket. */
static Code probe(ReducedHessian *hessian, const Snapshot *snapshot, Index i, double *change,
                  double *curvature) {
    const Index dim = snapshot->size;
    double *end = hessian->point;
    vertices_read(&hessian->hull->vertices, i, end);
    const double slope = fabs(vector_slope(dim, snapshot->gradient, end, snapshot->x));
    const double least = least_share(dim, snapshot->x, end);
    double low = least;
    double high = 1.0;
    double share = hessian->probe > 0.0 ? larger(hessian->probe, least) : 1.0;
    *curvature = 0.0;
    for (int trial = 0; trial < MAX_PROBES && !vector_equal(dim, end, snapshot->x); trial++) {
        TRY(measure(hessian, snapshot, end, share, change, curvature));
        double ideal = 1.0;
        if (!isfinite(*curvature)) {
            ideal = share * smaller(share, 0.5 / LATITUDE);
        } else if (*curvature > slope) {
            const double balance = sqrt(snapshot->gap_error / *curvature);
            ideal = clamp(larger(slope / *curvature, balance), least, 1.0);
        }
        *(ideal < share ? &high : &low) = share;
        hessian->probe = share;
        if (isfinite(*curvature) &&
            ((share <= LATITUDE * ideal && ideal <= LATITUDE * share) || high <= 2.0 * low)) {
            hessian->probe = clamp(ideal, low, high);
            break;
        }
        /* Halfway, in logarithms, once the curvature has proved to depend on the length. */
        share = sqrt(trial == 0 ? ideal : share) * sqrt(ideal);
        share = share >= low && share <= high ? share : sqrt(low) * sqrt(high);
    }
    if (!(*curvature > 0.0 && isfinite(*curvature))) {
        vector_fill(dim, 0.0, change);
        *curvature = 0.0;
    }
    *curvature = larger(LEAST_CURVATURE * slope, *curvature);
    return OK;
}

/* Rows that were measured at different points need not fit one definite matrix. A pivot that comes
 * out negative is wrong by at least its size, so that size is what it is given. */
static Code make_definite(ReducedHessian *hessian, Index first) {
    Hull *hull = hessian->hull;
    Context *context = hull->vertices.context;
    TRY(cholesky_factor(context, &hessian->factor, hull->gram, hull->capacity, NULL, first));
    for (Index i = first; i < hull->known; i++) {
        double *row = row_of(hull, i);
        vector_copy(i, row, hessian->row);
        cholesky_forward(context, &hessian->factor, hessian->row);
        const double explained = vector_dot(i, hessian->row, hessian->row);
        row[i] = (1.0 + HULL_RIDGE) * (explained + fabs(row[i] - explained));
        vector_copy(i + 1, row, hessian->row);
        TRY(cholesky_append(context, &hessian->factor, hessian->row));
    }
    return OK;
}

Code reduced_hessian_extend(ReducedHessian *hessian, const Snapshot *snapshot) {
    Hull *hull = hessian->hull;
    const Index first = hull->known;
    RESERVE(hull->vertices.context, hessian->point, 3 * snapshot->size);
    RESERVE(hull->vertices.context, hessian->row, hull->capacity);
    double *change = hessian->point + 2 * snapshot->size;
    for (Index i = first; i < hull->vertices.count; i++) {
        double curvature = 0.0;
        TRY(probe(hessian, snapshot, i, change, &curvature));
        TRY(hull_slopes(hull, change, snapshot->x, row_of(hull, i)));
        for (Index j = 0; j < i; j++) {
            row_of(hull, j)[i] = row_of(hull, i)[j];
        }
        row_of(hull, i)[i] = curvature;
    }
    hull->known = hull->vertices.count;
    hull->factored = false;
    /* The shift should be of the size of the entries that matter: those of the points in use. */
    double shift = 0.0;
    for (Index i = 0; i < hull->known; i++) {
        shift += hull->weights[i] * row_of(hull, i)[i];
    }
    const double newest = row_of(hull, hull->known - 1)[hull->known - 1];
    shift = larger(larger(shift, LEAST_SHIFT * newest), 1e-280);
    for (Index i = 0; i < hull->known; i++) {
        for (Index j = 0; j < hull->known; j++) {
            row_of(hull, i)[j] += shift;
        }
    }
    return make_definite(hessian, first);
}

Code reduced_hessian_update(ReducedHessian *hessian, const double *step, double *change) {
    Hull *hull = hessian->hull;
    const Index count = hull->known;
    double *product = hessian->row;
    multiply(hull, step, product);
    /* Slopes are known up to a constant. The model's own changes it least. */
    const double offset = vector_slope(count, hull->weights, product, change);
    for (Index i = 0; i < count; i++) {
        change[i] += offset;
    }
    const double predicted = vector_dot(count, step, product);
    double measured = vector_dot(count, step, change);
    if (!(predicted > 1e-290) || !isfinite(predicted + measured)) {
        return OK;
    }
    if (measured < KEPT_SHARE * predicted) {
        vector_approach(count, (KEPT_SHARE * predicted - measured) / (predicted - measured),
                        product, change);
        measured = KEPT_SHARE * predicted;
    }
    vector_scale(count, 1.0 / sqrt(measured), change);
    vector_scale(count, 1.0 / sqrt(predicted), product);
    for (Index i = 0; i < count; i++) {
        double *row = row_of(hull, i);
        for (Index j = 0; j < count; j++) {
            row[j] += change[i] * change[j] - product[i] * product[j];
        }
    }
    hull->factored = false;
    return context_poll(hull->vertices.context);
}
