/* Each epoch samples the region, fits the model to all that is known, takes CondG's step on it, and
 * reshapes the region. Noise is averaged by the regression, and outweighed by a region that is as
 * wide as the model's misfit allows. See docs/method.md. */
#include "methods/noisy/noisy.h"

#include "base/memory.h"
#include "driver/certificate.h"
#include "gradients/noise.h"
#include "gradients/points.h"
#include "linalg/blas.h"
#include "methods/noisy/regression.h"

enum { LEAST_LINES = 4, RECENT_ROUNDS = 4, MAX_DAMPINGS = 12, MAX_TRIALS = 3, GAP_DRAWS = 4 };
/* The solve ends once the model rests on so many samples for each variable: without a budget, and
 * with one. It also ends at so many times as many samples in all. */
enum { ENOUGH_SUPPORT = 200, MOST_SUPPORT = 5000, TRAVEL = 10 };
/* A difference of this many standard errors is real. */
static const double SIGNIFICANT = 2.5;
/* While the centre stays, each round adds this share to the samples that the model rests on. */
static const double ROUND_SHARE = 0.2;
/* Where noise grows with f, it is at most this many times the centre's at the region's edge. */
static const double EDGE_NOISE = 3.0;
/* The region is wide enough for f to bend by this many deviations, whatever the misfit. */
static const double LEAST_BEND = 6.0;
/* The most that an epoch lengthens an axis for f's shape, and the whole region for its misfit. */
static const double MOST_STRETCH = 2.0;
static const double MOST_GROWTH = 1.5;
/* The powers 1/2 and 1/3 would even out the curvature, and fit the misfit to the noise, at once. */
static const double SHAPE_POWER = 0.35, WIDTH_POWER = 0.25;

typedef struct {
    Source source; /* it only says how good the model's gradient is */
    Run *run;
    Region region;
    Samples samples;
    Regression model;
    Snapshot snapshot;
    double plain_gap; /* that of the model's own gradient */
    double trust;     /* the longest step, in radii of the region */
    bool resting;     /* the last step was too small for its effect to be seen */
    /* In the region's coordinates, once those have been turned to H's eigenvectors. */
    double *rotation, *slopes, *curvatures, *step, *pressure;
    double *scratch;
} Noisy;

static double norm(Index dim, const double *x) { return sqrt(vector_dot(dim, x, x)); }

static double deviation(const Noisy *n, double rise) {
    return noise_law_deviation(&n->samples.law, n->model.value + rise * n->model.unit) /
           n->model.unit;
}

/* Turns the region to H's eigenvectors. The step's curvatures are positive and clear of noise. */
static Code diagonalise(Noisy *n) {
    const Index dim = n->region.dim;
    Regression *model = &n->model;
    vector_copy(dim * dim, model->hessian, n->rotation);
    TRY(lapack_eigen(n->run->context, dim, n->rotation, model->curvatures));
    const double least = 0.5 * sqrt((double)dim) * model->entry_error;
    for (Index i = 0; i < dim; i++) {
        n->slopes[i] = vector_dot(dim, n->rotation + i * dim, model->slopes);
        n->curvatures[i] = larger(fabs(model->curvatures[i]), least + DBL_EPSILON);
    }
    return region_rotate(&n->region, n->rotation);
}

/* The damped Newton step within the trusted length. What is left of the slope is the set's. */
static Code propose(Noisy *n, bool *damped) {
    const Index dim = n->region.dim;
    double *metric = n->scratch;
    double damping = 0.0;
    for (int turn = 0; turn < MAX_DAMPINGS; turn++) {
        for (Index i = 0; i < dim; i++) {
            metric[i] = n->curvatures[i] + damping;
        }
        TRY(region_set_metric(&n->region, metric));
        TRY(region_step(&n->region, n->slopes, n->model.unit, n->snapshot.x));
        region_coordinates(&n->region, n->snapshot.x, n->step);
        const double length = norm(dim, n->step);
        if (length <= 1.2 * n->trust) {
            break;
        }
        double inverse = 0.0; /* Newton's method on the secular equation */
        for (Index i = 0; i < dim; i++) {
            inverse += (n->step[i] / length) * (n->step[i] / length) / metric[i];
        }
        damping += (length / n->trust - 1.0) / inverse;
    }
    for (Index i = 0; i < dim; i++) {
        n->pressure[i] = n->run->term->penalty ? 0.0 : n->slopes[i] + metric[i] * n->step[i];
    }
    *damped = damping > 0.0;
    return OK;
}

static double predicted_fall(const Noisy *n) {
    double fall = 0.0;
    for (Index i = 0; i < n->region.dim; i++) {
        fall -= n->step[i] * (n->slopes[i] + 0.5 * n->model.curvatures[i] * n->step[i]);
    }
    return fall;
}

static void shorten(Noisy *n, double share) {
    vector_approach(n->region.dim, 1.0 - share, n->region.centre, n->snapshot.x);
    vector_scale(n->region.dim, share, n->step);
    vector_fill(n->region.dim, 0.0, n->pressure);
}

/* Takes the step unless f clearly rises, and sets the snapshot's point and value. */
static Code try_step(Noisy *n, bool damped) {
    const Regression *model = &n->model;
    Snapshot *snapshot = &n->snapshot;
    const Index dim = n->region.dim;
    for (int trial = 0; trial < MAX_TRIALS && points_affordable(n->run->objective) >= 2; trial++) {
        const double length = norm(dim, n->step);
        const double penalty = term_rise(n->run->term, n->region.centre, snapshot->x) / model->unit;
        const double promised = predicted_fall(n) - penalty;
        double value = NAN;
        vector_copy(dim, n->samples.points + (n->samples.count - 1) * dim, n->scratch);
        TRY(samples_repeat(&n->samples, snapshot->x, n->scratch, &value));
        const double fall = (model->value - value) / model->unit - penalty;
        const double noise =
            sqrt(0.5) * deviation(n, isfinite(fall) ? -larger(fall + penalty, 0.0) : 0.0);
        const double doubt = hypot(noise, model->value_error);
        if (!(fall >= -SIGNIFICANT * doubt && isfinite(fall))) {
            n->trust = larger(0.4 * length, 0.1);
            shorten(n, 0.4);
            continue;
        }
        n->resting = larger(promised, fall) < doubt;
        if (n->resting || fall < 0.25 * promised - doubt) {
            n->trust = sqrt(smaller(n->trust, larger(length, 1.0)));
        } else if (damped && fall > 0.5 * promised) {
            n->trust *= 2.0;
        }
        /* The value weighs the model's word against the two that were asked for. */
        const double unknown = hypot(model->value_error, model->misfit * length * length * length) +
                               model->entry_error * length;
        const double error = larger(unknown, fabs(fall - promised) - SIGNIFICANT * noise);
        const double share = 1.0 / (1.0 + (error / noise) * (error / noise));
        snapshot->value = value + model->unit * share * (fall - promised);
        snapshot->value_error = SIGNIFICANT * model->unit * noise * sqrt(1.0 - share);
        return OK;
    }
    n->resting = false;
    shorten(n, 0.0);
    snapshot->value = model->value;
    snapshot->value_error = SIGNIFICANT * model->unit * model->value_error;
    return OK;
}

static void assess(Source *source, Snapshot *snapshot) {
    const Noisy *n = (const Noisy *)source;
    /* Fixed noise is a part of f, which no number of samples averages away. */
    snapshot->value_error += SIGNIFICANT * samples_least_noise(&n->samples, snapshot->value);
    snapshot->gap_error = larger(snapshot->gap - n->plain_gap, 0.0) + snapshot->value_error;
    snapshot->noisy = true;
}

/* The model's gradient vanishes at its own minimum, whatever f's does. So the snapshot's is the one
 * with the largest gap among some that are as far off as the samples allow. */
static Code choose_gradient(Noisy *n) {
    const Index dim = n->region.dim;
    Snapshot *snapshot = &n->snapshot;
    double *z = n->scratch; /* the step before the region turned, as the model knows it */
    double *error = z + dim;
    double *slopes = error + dim;
    double *gradient = slopes + dim;
    vector_fill(dim, 0.0, z);
    for (Index i = 0; i < dim; i++) {
        vector_add(dim, n->step[i], n->rotation + i * dim, z);
    }
    double worst = -INFINITY;
    for (int draw = 0; draw <= GAP_DRAWS; draw++) {
        TRY(draw % 2 ? regression_draw_error(&n->model, n->run->context, z, error) : OK);
        const double factor = draw == 0 ? 0.0 : draw % 2 ? SIGNIFICANT : -SIGNIFICANT;
        for (Index i = 0; i < dim; i++) {
            const double shift =
                draw ? factor * vector_dot(dim, n->rotation + i * dim, error) : 0.0;
            slopes[i] =
                n->model.unit * (n->slopes[i] + n->model.curvatures[i] * n->step[i] + shift);
        }
        region_gradient(&n->region, slopes, gradient);
        double gap = 0.0;
        TRY(term_gap(n->run->term, gradient, snapshot->x, snapshot->vertex, &gap));
        n->plain_gap = draw == 0 ? gap : n->plain_gap;
        if (!(gap <= worst)) {
            worst = gap;
            vector_copy(dim, gradient, snapshot->gradient);
        }
    }
    return OK;
}

/* The latest centre rests on the most samples, so it is the answer whatever luck others had. */
static Code record(Noisy *n) {
    const Index dim = n->region.dim;
    TRY(region_set_metric(&n->region, n->curvatures));
    vector_copy(dim, n->region.metric.diagonal, n->scratch);
    vector_scale(dim, n->model.unit, n->scratch);
    TRY(term_learn_curvature(n->run->term, (Subspace){dim, NULL}, n->scratch));
    TRY(choose_gradient(n));
    TRY(certify(n->run, &n->snapshot));
    TRY(run_keep(n->run, &n->snapshot));
    return driver_record(n->run, &n->snapshot);
}

/* The factor for the whole region, over which f now bends by `bend`. It aims at a misfit as large
 * as the noise. */
static double choose_growth(const Noisy *n, double bend, double lost) {
    const double centre = deviation(n, 0.0);
    const double edge = deviation(n, 0.5 * bend);
    double growth = pow(edge / n->model.misfit, WIDTH_POWER);
    growth = larger(growth, sqrt(LEAST_BEND * centre / bend));
    growth = clamp(growth, 1.0 / MOST_STRETCH, lost > 0.0 ? 1.0 - 0.5 * lost : MOST_GROWTH);
    const double quiet = 2.0 * (EDGE_NOISE - 1.0) * centre / (n->samples.law.relative + DBL_MIN);
    return smaller(growth, larger(sqrt(larger(quiet, LEAST_BEND * centre) / bend), 0.01));
}

/* Moves the region to the snapshot, evens out f's curvature on it, and fits its width. */
static void reshape(Noisy *n, double lost) {
    const Index dim = n->region.dim;
    Regression *model = &n->model;
    vector_copy(dim, n->snapshot.x, n->region.centre);
    model->value = n->snapshot.value;
    noise_law_fit(&n->samples.law, model->value);
    double *factors = n->scratch;
    double logs = 0.0;
    double bend = 0.0;
    for (Index i = 0; i < dim; i++) {
        logs += log(n->curvatures[i]) / (double)dim;
    }
    for (Index i = 0; i < dim; i++) {
        factors[i] =
            clamp(pow(exp(logs) / n->curvatures[i], SHAPE_POWER), 1.0 / MOST_STRETCH, MOST_STRETCH);
        bend += n->curvatures[i] * factors[i] * factors[i] / (double)dim;
    }
    const double growth = choose_growth(n, bend, lost);
    for (Index i = 0; i < dim; i++) {
        factors[i] = region_stretch(&n->region, i, growth * factors[i]);
        n->pressure[i] *= factors[i] / (growth * growth * bend);
    }
    regression_stretch(model, factors);
}

static bool is_spent(const Noisy *n) {
    const Run *run = n->run;
    const bool unlimited = run->context->limits[COUNT_VALUES] == INT64_MAX;
    const Index enough = (unlimited ? ENOUGH_SUPPORT : MOST_SUPPORT) * index_max(n->region.dim, 5);
    return region_has_vanished(&n->region) || n->model.support >= (double)enough ||
           n->samples.count >= TRAVEL * enough;
}

/* The lines of the next round. The last takes all that the budget has left but for a step's check.
 */
static Index count_lines(const Noisy *n) {
    const Index least = index_max(n->region.dim, LEAST_LINES);
    const Index wanted = n->resting ? (Index)(0.5 * ROUND_SHARE * n->model.support) : 0;
    const Index lines = index_max(wanted, least);
    const double most = floor(((double)points_affordable(n->run->objective) - 5.0) / 2.1);
    return most < 1.5 * (double)lines ? (Index)most : lines;
}

static Code create(Noisy *n, const double *start) {
    Run *run = n->run;
    const Index dim = run->objective->dim;
    RESERVE(run->context, n->rotation, dim * dim);
    RESERVE(run->context, n->slopes, dim);
    RESERVE(run->context, n->curvatures, dim);
    RESERVE(run->context, n->step, dim);
    RESERVE(run->context, n->pressure, dim);
    RESERVE(run->context, n->scratch, 4 * dim);
    TRY(snapshot_reserve(run->objective, &n->snapshot));
    for (Index j = 0; j < dim; j++) {
        const double size = typical_size(larger(fabs(start[j]), fabs(run->best.x[j])));
        const double extent = coordinate_extent(run->term->set, j, size);
        n->scratch[j] = extent > 0.0 ? smaller(size, extent) : size;
    }
    TRY(region_create(&n->region, run->term, run->best.x, n->scratch));
    double value = run->best.value;
    if (run->rows == 0) {
        vector_copy(dim, run->best.x, n->snapshot.x);
        n->snapshot.value = value;
        n->snapshot.penalty = run->best.penalty;
        n->snapshot.gap = INFINITY;
        TRY(driver_record(run, &n->snapshot));
    }
    TRY(samples_scan(&n->samples, &n->region, &value));
    return regression_create(&n->model, &n->samples, value);
}

Code noisy_run(Run *run, const double *start, double fixed_noise) {
    Noisy *n = NULL;
    RESERVE(run->context, n, 1);
    *n = (Noisy){.source = {run->objective, run->term, run->term->set, .assess = assess},
                 .run = run,
                 .samples = {run->objective, fixed_noise, run->best.value},
                 .trust = 2.0};
    run->source = &n->source;
    TRY(create(n, start));
    for (Index lines = count_lines(n); lines > 0; lines = count_lines(n)) {
        double lost = 0.0;
        bool damped = false;
        TRY(samples_draw(&n->samples, &n->region, n->pressure, lines, &lost));
        noise_law_fit(&n->samples.law, n->model.value);
        TRY(regression_fit(&n->model, &n->samples, &n->region, RECENT_ROUNDS * (2 * lines + 3)));
        TRY(diagonalise(n));
        TRY(propose(n, &damped));
        TRY(try_step(n, damped));
        TRY(record(n));
        reshape(n, lost);
        if (is_spent(n)) { /* what is left of the gap cannot be told from its error */
            n->snapshot.gap_error = larger(n->snapshot.gap, n->snapshot.gap_error);
            return driver_stall(run, &n->snapshot);
        }
    }
    return context_stop(run->context, MAX_NFEV);
}
