/* BFGS with Powell's damping, which keeps the metric definite on flat or non-convex functions. */
#include "condg/bfgs.h"

#include "base/memory.h"
#include "linalg/matrix/matrix.h"

enum { MAX_DENSE = 400, LEAST_PAIRS = 10, MOST_PAIRS = 120 };
/* Beyond those that span the space, so many pairs remember the directions that steps seldom take.
 */
enum { SPARE_PAIRS = 30 };
/* It takes this many coordinates that move each way, for each exception, to show f separable. */
enum { WITNESSES = 200 };
/* A replay takes about pairs^2 dim multiply-adds, and may take this many. */
static const double REPLAY_WORK = 2e6;
/* An update leaves at least these shares of the predicted curvature along its step. */
static const double CONVEX_SHARE = 0.02;
static const double CONCAVE_SHARE = 0.2;
/* The diagonal is revised once it is off by this factor. So is an entry of the shape, once the
 * pairs since its last change, together with the next number that agree with it, ask for that.
 * Following every pair would spoil the conjugacy that makes BFGS quick on evenly scaled problems.
 */
static const double DRIFT = 1.5;
static const double PRIOR_PAIRS = 10.0;

/* out = (diagonal + the first `pairs` pairs of rows of `factors`) p */
static void multiply(const Bfgs *bfgs, Index dim, const double *diagonal, const double *factors,
                     Index pairs, const double *p, double *out) {
    const Isa isa = bfgs->metric.context->isa;
    const Matrix rows = matrix_dense(2 * pairs, dim, factors, dim);
    const Selection all = {.count = rows.rows};
    major_dot(isa, &rows, ENTRIES, all, p, bfgs->coefficients);
    for (Index i = 0; i < pairs; i++) {
        bfgs->coefficients[2 * i + 1] *= -1.0;
    }
    for (Index j = 0; j < dim; j++) {
        out[j] = diagonal[j] * p[j];
    }
    major_axpy(isa, &rows, ENTRIES, all, bfgs->coefficients, out);
}

static const double *visible_factors(const Bfgs *bfgs) {
    return bfgs->subspace.coordinates ? bfgs->gathered : bfgs->factors;
}

static Code apply_limited(Metric *metric, const double *p, double *out) {
    const Bfgs *bfgs = (Bfgs *)metric;
    multiply(bfgs, metric->dim, metric->diagonal, visible_factors(bfgs), bfgs->pairs, p, out);
    return OK;
}

/* Writes the two rows of a pair from those before it. Where the change is not known, it is taken
 * to be as predicted. */
static void factor_pair(Bfgs *bfgs, Index pair) {
    const Index dim = bfgs->dim;
    const double *step = bfgs->steps + pair * dim;
    const double *change = bfgs->changes + pair * dim;
    double *y = bfgs->factors + 2 * pair * dim;
    double *b = y + dim;
    multiply(bfgs, dim, bfgs->base, bfgs->factors, pair, step, b);
    for (Index j = 0; j < dim; j++) {
        y[j] = isnan(change[j]) ? b[j] : change[j];
    }
    const double predicted = vector_dot(dim, step, b);
    double measured = vector_dot(dim, step, y);
    if (!(predicted > 1e-290) || !isfinite(predicted + measured)) {
        vector_fill(2 * dim, 0.0, y);
        return;
    }
    const double least = (measured > 0.0 ? CONVEX_SHARE : CONCAVE_SHARE) * predicted;
    if (measured < least) {
        vector_approach(dim, (least - measured) / (predicted - measured), b, y);
        measured = least;
    }
    vector_scale(dim, 1.0 / sqrt(measured), y);
    vector_scale(dim, 1.0 / sqrt(predicted), b);
}

/* Brings `metric` up to date with the pairs from `first` on; from nothing if that is zero. */
static Code show(Bfgs *bfgs, Index first) {
    Metric *metric = &bfgs->metric;
    const Subspace subspace = bfgs->subspace;
    const Index dim = subspace.dim;
    const Index rows = 2 * (bfgs->pairs - first);
    if (subspace.coordinates) {
        RESERVE(metric->context, bfgs->gathered, 2 * bfgs->capacity * dim);
        for (Index i = 2 * first; i < 2 * bfgs->pairs; i++) {
            vector_gather(subspace, bfgs->factors + i * bfgs->dim, bfgs->gathered + i * dim);
        }
    }
    if (dim > MAX_DENSE) {
        metric->dim = dim;
        metric->matrix = NULL;
        metric->apply = apply_limited;
        TRY(bfgs->pairs == 0 ? diagonal_metric_reserve(metric->context, dim, metric) : OK);
        vector_gather(subspace, bfgs->base, metric->diagonal);
        return OK;
    }
    metric->matrix = bfgs->matrix;
    TRY(dense_metric_reserve(metric->context, dim, metric));
    bfgs->matrix = metric->matrix;
    const double *entries = visible_factors(bfgs) + 2 * first * dim;
    const Matrix factors = matrix_dense(rows, dim, entries, dim);
    for (Index j = 0; j < dim; j++) {
        double *row = metric->matrix + j * dim;
        if (first == 0) {
            vector_fill(dim, 0.0, row);
            row[j] = bfgs->base[subspace_at(subspace, j)];
        }
        for (Index i = 0; i < rows; i++) {
            bfgs->coefficients[i] = i % 2 == 0 ? entries[i * dim + j] : -entries[i * dim + j];
        }
        major_axpy(metric->context->isa, &factors, ENTRIES, (Selection){.count = rows},
                   bfgs->coefficients, row);
    }
    dense_metric_finish(metric, 0.0);
    return OK;
}

static bool drifted(const Bfgs *bfgs) {
    for (Index j = 0; j < bfgs->dim; j++) {
        const double wanted = bfgs->scale * bfgs->shape[j];
        if (wanted > DRIFT * bfgs->base[j] || DRIFT * wanted < bfgs->base[j]) {
            return true;
        }
    }
    return false;
}

static Code factor_all(Bfgs *bfgs) {
    for (Index pair = 0; pair < bfgs->pairs; pair++) {
        factor_pair(bfgs, pair);
    }
    return show(bfgs, 0);
}

static Code replay(Bfgs *bfgs) {
    for (Index j = 0; j < bfgs->dim; j++) {
        bfgs->base[j] = bfgs->scale * bfgs->shape[j];
    }
    return factor_all(bfgs);
}

Code bfgs_create(Context *context, Index dim, Bfgs *bfgs) {
    const double affordable = clamp(sqrt(REPLAY_WORK / (double)dim), LEAST_PAIRS, MOST_PAIRS);
    bfgs->dim = dim;
    bfgs->capacity = index_min((Index)affordable, SPARE_PAIRS + dim + dim / 2);
    TRY(diagonal_metric_reserve(context, dim, &bfgs->metric));
    RESERVE(context, bfgs->shape, dim);
    RESERVE(context, bfgs->base, dim);
    RESERVE(context, bfgs->steps, bfgs->capacity * dim);
    RESERVE(context, bfgs->changes, bfgs->capacity * dim);
    RESERVE(context, bfgs->factors, 2 * bfgs->capacity * dim);
    RESERVE(context, bfgs->coefficients, 2 * bfgs->capacity);
    RESERVE(context, bfgs->shares, 2 * dim);
    return OK;
}

void bfgs_reset(Bfgs *bfgs, double scale) {
    bfgs->pairs = 0;
    bfgs->scale = scale;
    vector_fill(bfgs->dim, 1.0, bfgs->shape);
    vector_fill(2 * bfgs->dim, 0.0, bfgs->shares);
    vector_fill(bfgs->dim, 0.0, bfgs->base);
}

Code bfgs_select(Bfgs *bfgs, Subspace subspace) {
    const size_t bytes = (size_t)subspace.dim * sizeof(Index);
    const bool same =
        subspace.dim == bfgs->subspace.dim &&
        (!subspace.coordinates || memcmp(subspace.coordinates, bfgs->coordinates, bytes) == 0);
    bfgs->subspace = subspace;
    if (subspace.coordinates) {
        RESERVE(bfgs->metric.context, bfgs->coordinates, subspace.dim);
        memcpy(bfgs->coordinates, subspace.coordinates, bytes);
        bfgs->subspace.coordinates = bfgs->coordinates;
    }
    return drifted(bfgs) ? replay(bfgs) : same ? OK : show(bfgs, 0);
}

/* In the right proportions a coordinate has the same share of the step as of the change. */
static void fit_shape(Bfgs *bfgs, const double *step, const double *change, double step_size,
                      double change_size) {
    const double prior = PRIOR_PAIRS / (double)bfgs->dim;
    double *steps = bfgs->shares;
    double *changes = bfgs->shares + bfgs->dim;
    for (Index j = 0; j < bfgs->dim; j++) {
        if (step[j] != 0.0) {
            changes[j] += change[j] * change[j] / (bfgs->shape[j] * change_size);
            steps[j] += step[j] * step[j] * bfgs->shape[j] / step_size;
            const double factor = sqrt((prior + changes[j]) / (prior + steps[j]));
            if (factor > DRIFT || factor * DRIFT < 1.0) {
                bfgs->shape[j] *= factor;
                changes[j] = steps[j] = 0.0;
            }
        }
    }
}

/* Fits the diagonal to a pair, on the coordinates that moved. */
static void fit_diagonal(Bfgs *bfgs, const double *step, const double *change) {
    double measured = 0.0;
    double step_size = 0.0;
    double change_size = 0.0;
    for (Index j = 0; j < bfgs->dim; j++) {
        const double y = step[j] != 0.0 ? change[j] : 0.0;
        measured += step[j] * y;
        step_size += step[j] * step[j] * bfgs->shape[j];
        change_size += y * y / bfgs->shape[j];
    }
    if (!(measured > 0.0 && change_size > 0.0 && isfinite(change_size / step_size))) {
        bfgs->scale *= measured == 0.0 && bfgs->scale > 1e-200 ? CONCAVE_SHARE : 1.0;
    } else if (bfgs->learns_shape) {
        bfgs->scale = sqrt(change_size / step_size);
        fit_shape(bfgs, step, change, step_size, change_size);
    } else { /* a measured shape comes with a good line search, which favours the lower estimate */
        bfgs->scale = measured / step_size;
    }
}

/* A separable convex f is the one kind whose gradient follows the step in every coordinate. */
static bool looks_separable(const Bfgs *bfgs, const double *step, const double *change) {
    Index rising = 0;
    Index falling = 0;
    Index against = 0;
    for (Index j = 0; j < bfgs->dim; j++) {
        rising += step[j] > 0.0 && change[j] > 0.0;
        falling += step[j] < 0.0 && change[j] < 0.0;
        against += step[j] * change[j] < 0.0;
    }
    return index_min(rising, falling) > WITNESSES * (1 + against);
}

/* Gives each coordinate its own secant, which leaves the pairs nothing to add. */
static Code separate(Bfgs *bfgs, const double *step, const double *change) {
    for (Index j = 0; j < bfgs->dim; j++) {
        const double shape = change[j] / (step[j] * bfgs->scale);
        bfgs->shape[j] = shape > 0.0 && isfinite(shape) ? shape : bfgs->shape[j];
    }
    bfgs->pairs = 0;
    return replay(bfgs);
}

Code bfgs_update(Bfgs *bfgs, const double *step, const double *change) {
    const Index dim = bfgs->dim;
    if (vector_largest(dim, step) == 0.0) {
        return OK;
    }
    fit_diagonal(bfgs, step, change);
    if (bfgs->learns_shape && looks_separable(bfgs, step, change)) {
        return separate(bfgs, step, change);
    }
    const bool full = bfgs->pairs == bfgs->capacity;
    if (full) { /* several go at once, since that takes a replay */
        const Index dropped = bfgs->capacity / 5;
        bfgs->pairs -= dropped;
        vector_copy(bfgs->pairs * dim, bfgs->steps + dropped * dim, bfgs->steps);
        vector_copy(bfgs->pairs * dim, bfgs->changes + dropped * dim, bfgs->changes);
    }
    const Index pair = bfgs->pairs++;
    vector_copy(dim, step, bfgs->steps + pair * dim);
    vector_copy(dim, change, bfgs->changes + pair * dim);
    if (full || pair == 0 || drifted(bfgs)) {
        return replay(bfgs);
    }
    factor_pair(bfgs, pair);
    return show(bfgs, pair);
}

/* A pair that is not finite needs no check, since it is factored as zeros. */
Code bfgs_exchange(Bfgs *bfgs, Archive *archive) {
    const Index dim = bfgs->dim;
    double pairs = (double)bfgs->pairs;
    TRY(archive->pass(archive, "pairs", 1, &pairs));
    bfgs->pairs = archive_count(pairs, bfgs->capacity);
    TRY(archive->pass(archive, "steps", bfgs->pairs * dim, bfgs->steps));
    TRY(archive->pass(archive, "changes", bfgs->pairs * dim, bfgs->changes));
    TRY(archive_pass_sizes(archive, "scale", 1, &bfgs->scale));
    TRY(archive_pass_sizes(archive, "shape", dim, bfgs->shape));
    TRY(archive_pass_sizes(archive, "base", dim, bfgs->base));
    TRY(archive_pass_sizes(archive, "shares", 2 * dim, bfgs->shares));
    if (!archive->reads) {
        return OK;
    }
    for (Index j = 0; j < dim; j++) {
        archive->complete = archive->complete && isnormal(bfgs->scale * bfgs->shape[j]);
        bfgs->base[j] = bfgs->base[j] > 0.0 ? bfgs->base[j] : bfgs->scale * bfgs->shape[j];
    }
    bfgs->subspace = (Subspace){dim, NULL};
    return archive->complete ? factor_all(bfgs) : OK;
}
