/* Each step corrects the sketch, and goes to CondG's answer in a Euclidean metric whose curvature
 * the last step measured. What the set holds back of a step stays in the sketch, so the slopes that
 * press x against the boundary are learned once and add up. See docs/method.md. */
#include "methods/noisy/directions.h"

#include "base/memory.h"
#include "driver/judge.h"
#include "gradients/noise.h"
#include "gradients/points.h"
#include "methods/noisy/noise_law.h"
#include "methods/noisy/sketch.h"

/* Differences need about so many gradients' worth of values, and so many more, for a first step. */
enum { GRADIENTS_NEEDED = 3, VALUES_NEEDED = 10 };
enum { FIRST_COUNT = 8, LEAST_COUNT = 2, MOST_COUNT = 48, NOISY_COUNT = 8 };
/* The values of a step beside its directions; and those between two looks at the mean curvature. */
enum { OVERHEAD = 4, SURVEY_EVERY = 96 };
/* The noise is measured at once if the budget has so many values, and after so many failed steps.
 */
enum { AMPLE = 60, FAILURES = 3 };
/* An epoch takes at least this share of all directions, so that max_iter does not end a long run.
 */
static const double EPOCH_SHARE = 0.01;
/* Noise of this share of f needs wide probes. */
static const double NOISY = 1e-11;
/* Wide probes aim at values that scatter by so many deviations, but rise by no more than the next.
 */
static const double SCATTER = 8.0, RISE = 60.0;
/* Where progress ends, that aim and the gain fall by this factor; the aim no lower than the next.
 */
static const double COOLING = 0.6, LEAST_SCATTER = 2.0;
/* Running sums keep this share at each step; and a noisy slope is given no less than the next. */
static const double MEMORY = 0.8, LEAST_GAIN = 0.1;
static const double LEAST_FIDELITY = 0.01;
/* A rise of this many deviations of a value is real. */
static const double SIGNIFICANT = 3.0;
static const double MOST_RELAXATION = 8.0; /* of the curvature, in one step */
static const double FAR_AWAY = 1e10;       /* times the first size of x */

typedef struct {
    Source source; /* it offers the judge nothing */
    Run *run;
    Sketch sketch;
    Snapshot here;
    double *trial, *move, *scratch;
    double curvature;      /* of the metric; zero before the first step */
    double mean_curvature; /* of f, along random directions */
    double count;          /* of directions in a step */
    double first_size, travel;
    Index failures, next_survey;
    double noise; /* a standard deviation as first measured, or zero if it is only rounding */
    NoiseLaw law;
    double width, signal; /* of wide probes: their step, and their scatter over the noise's */
    double found_slopes, foretold_slopes,
        slopes_variance;        /* running sums over steps, in deviations */
    double boldness, cooled_at; /* 1 at first; and f when that was last reviewed */
    Index since_cooling;        /* directions */
} Directions;

static double norm(Index dim, const double *x) { return sqrt(vector_dot(dim, x, x)); }

bool directions_are_needed(const Run *run) {
    return points_affordable(run->objective) <
           GRADIENTS_NEEDED * run->objective->dim + VALUES_NEEDED;
}

/* The size of a typical coordinate. */
static double size_of(const Directions *d) {
    const Set *set = d->run->term->set;
    const double root = sqrt((double)set->dim);
    const double size = larger(norm(set->dim, d->here.x), d->travel) / root;
    return size > 1e-120 ? size : set->diameter > 0.0 ? smaller(set->diameter / root, 1.0) : 1.0;
}

/* It balances rounding against truncation, and grows where a small x hardly changes f. */
static double narrow_step(const Directions *d) {
    const double length =
        d->curvature > 0.0
            ? sqrt(fabs(d->here.value) / d->curvature / (double)d->run->objective->dim)
            : 0.0;
    const double size = size_of(d);
    return 2.0 * sqrt(DBL_EPSILON) * clamp(length, size, 100.0 * size);
}

static Code ask(Directions *d, const double *x, double *value) {
    TRY(d->run->objective->evaluate(d->run->objective, x, value, NULL));
    sketch_offer(&d->sketch, x, *value);
    return OK;
}

static double penalty_rise(const Directions *d) {
    return term_rise(d->run->term, d->here.x, d->trial);
}

/* Makes `trial` the answer. An objective with intercepts was last evaluated there. */
static Code accept(Directions *d, double value) {
    const Index dim = d->run->objective->dim;
    d->travel = larger(vector_distance(dim, d->trial, d->here.x), d->travel);
    vector_copy(dim, d->trial, d->here.x);
    d->here.value = value;
    d->here.penalty = term_value(d->run->term, d->here.x);
    source_finish_value(&d->source, &d->here);
    return run_keep(d->run, &d->here);
}

/* Where steps fail, as the last of a budget may, a probe can be the lowest point. */
static Code accept_lowest(Directions *d) {
    if (d->noise > 0.0 || d->run->objective->rounding ||
        !(d->sketch.lowest_total < snapshot_total(&d->here))) {
        return OK;
    }
    vector_copy(d->run->objective->dim, d->sketch.lowest, d->trial);
    return accept(d, d->sketch.lowest_value);
}

static Code measure_noise(Directions *d) {
    Objective *objective = d->run->objective;
    const double value = fabs(d->here.value);
    Noise noise = {0};
    vector_fill(objective->dim, size_of(d), d->scratch);
    TRY(objective->rounding ? OK
                            : noise_measure(objective, d->run->term->set, &d->here, d->scratch,
                                            DBL_EPSILON * value, &noise));
    if (noise.level > NOISY * (value + noise.variation)) {
        d->noise = 0.5 * noise.level;
        d->width = size_of(d) * smaller(sqrt(RISE * d->noise / (value + noise.variation)), 0.3);
        d->signal = 2.0;
        d->boldness = 1.0;
        d->cooled_at = snapshot_total(&d->here);
        d->curvature = d->mean_curvature = 0.0;
        d->here.noisy = true;
        d->here.gap_error = INFINITY;
        vector_fill(objective->dim, 0.0, d->sketch.gradient);
        noise_law_observe(&d->law, d->here.value, sqrt(2.0) * d->noise);
        noise_law_fit(&d->law, d->here.value);
    }
    return OK;
}

/* Sets `trial` and `move` to CondG's step for a curvature, and `*square` to its squared length. */
static Code propose(Directions *d, double curvature, double *square) {
    const Index dim = d->run->objective->dim;
    const double news = vector_distance(dim, d->sketch.gradient, d->scratch);
    TRY(sketch_step(&d->sketch, d->here.x, 1.0 / curvature, news / curvature, d->trial));
    vector_subtract(dim, d->trial, d->here.x, d->move);
    *square = vector_dot(dim, d->move, d->move);
    return OK;
}

/* The slope of f along the whole of `move`, by a forward difference. */
static Code measure_slope(Directions *d, double square, double *slope) {
    const Index dim = d->run->objective->dim;
    const double share = smaller(narrow_step(d) * sqrt((double)dim / square), 0.5);
    vector_copy(dim, d->here.x, d->scratch);
    vector_approach(dim, share, d->trial, d->scratch);
    TRY(ask(d, d->scratch, slope));
    *slope = (*slope - d->here.value) / share;
    return OK;
}

/* A step on k directions curves 1 + k / r times as much as a random one, where r is the Hessian's
 * effective rank. It gains as k / (1 + k / r) and costs k + c, so k = sqrt(c r) is best. */
static void choose_count(Directions *d, double mean_curvature, double least) {
    if (!(mean_curvature > 0.0 && isfinite(mean_curvature))) {
        return;
    }
    d->mean_curvature +=
        (d->mean_curvature > 0.0 ? 0.5 : 1.0) * (mean_curvature - d->mean_curvature);
    const double rank = d->count / larger(d->curvature / d->mean_curvature - 1.0, DBL_EPSILON);
    const double best = clamp(sqrt(0.5 * OVERHEAD * rank), 0.5 * d->count, 3.0 * d->count);
    d->count = clamp(best, least, MOST_COUNT);
}

static Code survey(Directions *d, double length) {
    const Index dim = d->run->objective->dim;
    Objective *objective = d->run->objective;
    const Index spent = objective->context->counts[COUNT_VALUES] / objective->n;
    if (!isnan(d->run->settings.directions) || spent < d->next_survey ||
        points_affordable(objective) < AMPLE) {
        return OK;
    }
    d->next_survey = spent + index_min(spent, SURVEY_EVERY);
    random_direction(&objective->context->random, dim, d->move);
    TRY(sketch_project(&d->sketch, d->here.x, d->move, length / norm(dim, d->move), length,
                       d->trial));
    const double distance = vector_distance(dim, d->trial, d->here.x);
    if (distance > 0.0) {
        double slope = NAN;
        double value = NAN;
        TRY(measure_slope(d, distance * distance, &slope));
        TRY(ask(d, d->trial, &value));
        choose_count(d, 2.0 * (value - d->here.value - slope) / (distance * distance), LEAST_COUNT);
    }
    return OK;
}

/* A first step moves about a coordinate's size along each direction. */
static bool has_curvature(Directions *d, Index count) {
    if (d->curvature == 0.0) {
        d->curvature =
            norm(d->run->objective->dim, d->sketch.gradient) / (size_of(d) * sqrt((double)count));
    }
    return d->curvature > 0.0;
}

/* Takes the step if f falls, or else the least point of the parabola along it. */
static Code search(Directions *d, double square, double slope, double *share, double *bend) {
    const Index dim = d->run->objective->dim;
    for (int trial = 0; trial < 3 && points_affordable(d->run->objective) > 0; trial++) {
        double value = NAN;
        TRY(ask(d, d->trial, &value));
        const double rise = value - d->here.value - *share * slope;
        *bend = isfinite(rise) ? 2.0 * rise / (*share * *share * square) : d->curvature / *share;
        const double penalty = penalty_rise(d);
        if (value + penalty < d->here.value && isfinite(value)) {
            return accept(d, value);
        }
        const double cut =
            isfinite(rise) ? larger(-0.5 * (*share * slope + penalty) / rise, 0.01) : 0.1;
        *share *= cut;
        vector_approach(dim, 1.0 - cut, d->here.x, d->trial);
    }
    *share = 0.0;
    return OK;
}

static Code narrow_epoch(Directions *d, Index count) {
    const Index dim = d->run->objective->dim;
    double *gradient = d->sketch.gradient;
    double square = 0.0;
    d->failures++;
    vector_copy(dim, gradient, d->scratch);
    TRY(sketch_narrow(&d->sketch, d->here.x, d->here.value, narrow_step(d), count));
    TRY(has_curvature(d, count) ? propose(d, d->curvature, &square) : OK);
    if (!(square > 0.0)) {
        return OK;
    }
    /* A step that the set does not bend lies along the probes, which have given its slope. */
    const double foretold = vector_dot(dim, gradient, d->move);
    const bool free =
        !d->run->term->penalty && d->curvature * sqrt(square) > 0.999 * norm(dim, gradient);
    double slope = foretold;
    TRY(!free && points_affordable(d->run->objective) > 1 ? measure_slope(d, square, &slope) : OK);
    slope = isfinite(slope) ? slope : 0.0;
    vector_add(dim, (slope - foretold) / square, d->move, gradient);
    if (slope + penalty_rise(d) >= 0.0) {
        return OK;
    }
    double share = 1.0;
    double bend = d->curvature;
    TRY(search(d, square, slope, &share, &bend));
    vector_add(dim, share * larger(bend, 0.0), d->move, gradient);
    if (share == 0.0 || (free && bend > 0.5 * d->curvature)) { /* nothing is left worth a probe */
        vector_fill(dim, 0.0, gradient);
    }
    const double wanted =
        larger(bend * clamp(foretold / slope, 1.0, 4.0), 1e-100 * fabs(slope) / square);
    d->curvature = share < 1.0 || wanted < 0.25 * d->curvature
                       ? larger(wanted, d->curvature / MOST_RELAXATION)
                       : sqrt(wanted * d->curvature);
    d->failures = share > 0.0 ? 0 : d->failures;
    return survey(d, sqrt(square));
}

/* The share of the sketch's slopes that proves true, less its standard error. */
static double fidelity(const Directions *d) {
    return clamp((d->found_slopes - sqrt(d->slopes_variance)) / d->foretold_slopes, LEAST_FIDELITY,
                 1.0);
}

/* Noise hides the parabola over a step, so it is measured on one as long as the probes. */
static Code measure_parabola(Directions *d, double length, double deviation) {
    const Index dim = d->run->objective->dim;
    double square = 0.0;
    TRY(propose(d, d->curvature, &square));
    TRY(square > 0.0 && square < length * length
            ? propose(d, d->curvature * larger(sqrt(square) / length, 1e-3), &square)
            : OK);
    if (!(square > 0.0)) {
        return OK;
    }
    double far = NAN;
    double middle = NAN;
    TRY(ask(d, d->trial, &far));
    vector_approach(dim, 0.5, d->here.x, d->trial);
    TRY(ask(d, d->trial, &middle));
    const double foretold = vector_dot(dim, d->sketch.gradient, d->move);
    const double slope = 4.0 * middle - far - 3.0 * d->here.value;
    if (isfinite(slope)) { /* the value here is a mean of two */
        d->found_slopes = MEMORY * d->found_slopes - slope / deviation;
        const double error =
            hypot(4.0 * noise_law_deviation(&d->law, middle), noise_law_deviation(&d->law, far)) /
            deviation;
        d->slopes_variance = MEMORY * MEMORY * d->slopes_variance + error * error + 9.0 / 2.0;
        d->foretold_slopes = MEMORY * d->foretold_slopes - foretold / deviation;
    }
    const double rise = far - d->here.value - fidelity(d) * foretold;
    const double bend = isfinite(rise) ? 2.0 * larger(rise, deviation) / square : INFINITY;
    d->curvature *= sqrt(clamp(bend / d->curvature, 1.0 / MOST_RELAXATION, 1e4));
    return OK;
}

/* Takes the step unless f clearly rises. The point is asked for twice, which shows the noise. */
static Code try_wide_step(Directions *d, double deviation) {
    const Index dim = d->run->objective->dim;
    double square = 0.0;
    double values[2];
    const double curvature = d->curvature / fidelity(d);
    TRY(propose(d, curvature, &square));
    TRY(ask(d, d->trial, values));
    TRY(ask(d, d->trial, values + 1));
    const double value = 0.5 * (values[0] + values[1]);
    if (isfinite(value) && values[0] != values[1]) {
        noise_law_observe(&d->law, value, values[0] - values[1]);
        noise_law_fit(&d->law, d->here.value);
    }
    if (isfinite(value) && value + penalty_rise(d) <= d->here.value + SIGNIFICANT * deviation) {
        vector_add(dim, curvature, d->move, d->sketch.gradient);
        return accept(d, value);
    }
    d->curvature *= 2.0;
    vector_scale(dim, 0.5, d->sketch.gradient);
    TRY(ask(d, d->here.x, &d->here.value)); /* the old value may have been lucky */
    return isfinite(d->here.value) ? OK : context_stop(d->run->context, NON_FINITE);
}

/* Near the answer the scatter comes of noise and of f's curvature, and no longer of its slopes.
 * Narrower probes and a smaller gain then average both away. */
static void cool(Directions *d, Index count, double deviation) {
    d->since_cooling += count;
    if (d->since_cooling >= index_max(2 * d->run->objective->dim, 8 * count)) {
        const double total = snapshot_total(&d->here);
        const double factor = total < d->cooled_at - SIGNIFICANT * deviation ? 1.0 : COOLING;
        d->boldness = larger(factor * d->boldness, LEAST_GAIN);
        d->cooled_at = total;
        d->since_cooling = 0;
    }
}

static Code wide_epoch(Directions *d, Index count) {
    const Index dim = d->run->objective->dim;
    const double deviation = noise_law_deviation(&d->law, d->here.value);
    const double gain = d->boldness * larger(1.0 - 1.0 / d->signal, LEAST_GAIN);
    Spread spread;
    vector_copy(dim, d->sketch.gradient, d->scratch);
    TRY(sketch_wide(&d->sketch, d->here.x, d->here.value, d->width, count, gain, &spread));
    if (!(spread.length > 0.0 && isfinite(spread.scatter))) {
        d->width *= 0.5;
        return OK;
    }
    const double there = noise_law_deviation(&d->law, d->here.value + spread.rise);
    const double signal = spread.scatter / (there * there);
    d->signal += (1.0 - MEMORY) * (signal - d->signal);
    const bool has_room = spread.length > 0.2 * d->width * sqrt((double)dim) &&
                          d->width < 100.0 * larger(size_of(d), d->first_size);
    /* Further up than f's own size, noise that is relative would grow faster than the slopes. */
    const double size = larger(fabs(d->here.value), d->run->history[0].value - d->here.value);
    const double rise = clamp(size, SCATTER * deviation, RISE * deviation);
    const double growth = smaller(larger(d->boldness * SCATTER, LEAST_SCATTER) / sqrt(signal),
                                  sqrt(rise / fabs(spread.rise)));
    d->width *= clamp(growth, 0.25, has_room ? 2.0 : 1.0);
    cool(d, count, deviation);
    if (has_curvature(d, count)) {
        TRY(measure_parabola(d, spread.length, deviation));
        choose_count(d, 2.0 * spread.rise / (spread.length * spread.length), NOISY_COUNT);
        TRY(try_wide_step(d, deviation));
    }
    return OK;
}

/* The directions of the next step, or none if the budget has ended. */
static Index count_directions(const Directions *d) {
    const Objective *objective = d->run->objective;
    const double wanted = given_or(d->run->settings.directions, round(d->count));
    const Index left = points_affordable(objective);
    const Index most = left - OVERHEAD - (d->noise > 0.0 ? 2 : 0);
    const Index count = (Index)smaller(wanted, (double)objective->dim);
    const bool last = isnan(d->run->settings.directions) && most - count <= OVERHEAD;
    if (most <= 0) {
        return d->noise == 0.0 && left >= 3 ? 1 : 0;
    }
    return index_min(last ? objective->dim : count, most);
}

static Code begin(Directions *d, const double *start) {
    Run *run = d->run;
    const Index dim = run->objective->dim;
    TRY(sketch_create(&d->sketch, run->objective, run->term));
    TRY(snapshot_reserve(run->objective, &d->here));
    RESERVE(run->context, d->trial, dim);
    RESERVE(run->context, d->move, dim);
    RESERVE(run->context, d->scratch, dim);
    vector_copy(dim, start, d->here.x);
    d->here.penalty = term_value(run->term, start);
    d->here.gap = INFINITY;
    d->first_size = size_of(d);
    TRY(source_value(&d->source, &d->here));
    if (!isfinite(d->here.value)) {
        return context_stop(run->context, NON_FINITE);
    }
    TRY(run_keep(run, &d->here));
    TRY(driver_record(run, &d->here));
    return points_affordable(run->objective) >= AMPLE ? measure_noise(d) : OK;
}

/* Whether a whole turn through the directions, which began at `before`, has been of little use. */
static bool has_slowed(const Directions *d, double before) {
    const Run *run = d->run;
    const double value = snapshot_total(&d->here);
    const double noise = d->noise > 0.0 ? noise_law_deviation(&d->law, d->here.value) : 0.0;
    const double little =
        larger(judge_threshold(run, value), 1e-6 * (run->history[0].value - value));
    return before - value <= little + noise || size_of(d) > FAR_AWAY * d->first_size;
}

Code directions_run(Run *run, const double *start, bool hands_on) {
    const Index dim = run->objective->dim;
    Directions *d = NULL;
    RESERVE(run->context, d, 1);
    *d = (Directions){
        .source = {run->objective, run->term, run->term->set}, .run = run, .count = FIRST_COUNT};
    run->source = &d->source;
    TRY(begin(d, start));
    double before = snapshot_total(&d->here);
    Index in_epoch = 0;
    Index in_turn = 0;
    for (Index count = count_directions(d); count > 0; count = count_directions(d)) {
        TRY(d->noise > 0.0 ? wide_epoch(d, count) : narrow_epoch(d, count));
        TRY(accept_lowest(d));
        if (d->failures == FAILURES && d->noise == 0.0) {
            TRY(measure_noise(d));
        }
        in_epoch += count;
        if ((double)in_epoch >= EPOCH_SHARE * (double)dim || count_directions(d) == 0) {
            in_epoch = 0;
            TRY(driver_record(run, &d->here));
        }
        in_turn += count;
        if (in_turn >= index_max((d->noise > 0.0 ? 10 : 2) * dim, 10 * count)) {
            const bool unlimited = run->context->limits[COUNT_VALUES] == INT64_MAX;
            if (has_slowed(d, before) && (hands_on ? !directions_are_needed(run) : unlimited)) {
                return hands_on ? OK : driver_stall(run, &d->here);
            }
            before = snapshot_total(&d->here);
            in_turn = 0;
        }
    }
    return context_stop(run->context, MAX_NFEV);
}
