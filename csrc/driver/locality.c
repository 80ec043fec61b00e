/* For any split g = p + q of the gradient, and curvature of at least H,
 *
 *     f(x) - min f <= gap(p) + q' H^-1 q / 2.
 *
 * A projection in the metric H gives the best split. A set with neither that nor known constraints
 * leaves in q the entries that are negligible on their own scale. */
#include "driver/locality.h"

#include "base/memory.h"
#include "condg/condg.h"
#include "gradients/stencil.h"
#include "sets/constraints.h"
#include "driver/equilibrate.h"

/* x is taken to be off by this many units in its last place; by more if its set is one whose
 * projection is a factorisation, which rounds every entry at the size of the largest. */
static const double ULPS = 4.0;
static const double FACTORED_ULPS = 200.0;
/* An entry's error counts in the gap over at most this many of its coordinate's lengths. */
static const double MOST_LENGTHS = 100.0;
/* An interior-point method leaves reduced costs of this share of the largest of their terms. */
static const double DUAL_ACCURACY = 1e-10;

typedef struct {
    Locality *out;
    Term *term;
    Set *set;
    const Snapshot *snapshot;
    const double *errors, *curvature;
    double *point, *scratch;
} Split;

static double fall_of(double slope, double curvature) {
    return slope == 0.0 ? 0.0 : 0.5 * (slope / curvature) * slope;
}

/* Counts q_j. Where the set is too thin for the curvature to matter, its width bounds better. */
static void count_free(const Split *s, Index j, double slope) {
    const double curvature = s->curvature[j];
    const double across = (fabs(slope) + s->errors[j]) * coordinate_extent(s->set, j, INFINITY);
    if (across < 0.01 * (fall_of(slope, curvature) + fall_of(s->errors[j], curvature))) {
        s->out->gap += across;
    } else {
        s->out->fall += fall_of(slope, curvature);
        const double error = fall_of(s->errors[j], curvature);
        s->out->fall_error += smaller(error, s->out->value_error);
        s->out->roughness = larger(error, s->out->roughness);
    }
}

/* Splits at `point`, which is the projection of x - gradient / weights. */
static void split_at_point(const Split *s, const double *weights, bool exact) {
    for (Index j = 0; j < s->set->dim; j++) {
        const double back = s->snapshot->x[j] - s->point[j];
        s->out->gap += (s->snapshot->gradient[j] - weights[j] * back) * back;
        if (back != 0.0 || (!exact && s->errors[j] > 0.0)) {
            count_free(s, j, weights[j] * back);
        }
    }
}

static Code split_by_projection(const Split *s, bool exact) {
    double *weights = s->scratch;
    term_weights(s->term, s->out->weights, weights);
    TRY(term_step(s->term, weights, s->snapshot->x, s->snapshot->gradient, 1.0, s->point));
    split_at_point(s, weights, exact);
    s->out->gap += term_rise(s->term, s->point, s->snapshot->x);
    return OK;
}

static Code split_by_size(const Split *s, bool exact) {
    Set *set = s->set;
    const double *x = s->snapshot->x;
    const double size = s->out->value_error / DBL_EPSILON;
    double *push = s->scratch;
    for (Index j = 0; j < set->dim; j++) {
        const double slope = s->snapshot->gradient[j];
        const bool negligible = fall_of(slope, s->curvature[j]) <= s->out->value_error;
        push[j] = negligible ? 0.0 : slope;
        if (negligible) {
            count_free(s, j, slope);
        }
    }
    double gap = 0.0;
    TRY(term_gap(s->term, push, x, s->point, &gap));
    /* A costly oracle has answered only for the whole gradient, whose gap is a bound too. */
    if (set->recalled && vector_largest(set->dim, push) > 0.0) {
        gap = s->snapshot->gap;
        vector_copy(set->dim, s->snapshot->gradient, push);
        vector_copy(set->dim, s->snapshot->vertex, s->point);
    }
    s->out->gap += gap;
    for (Index j = 0; j < set->dim; j++) {
        const double reach = MOST_LENGTHS * sqrt(size / s->out->weights[j]);
        s->out->roughness =
            larger(push[j] != 0.0 && !exact ? fall_of(s->errors[j], s->out->weights[j]) : 0.0,
                   s->out->roughness);
        s->out->gap_error +=
            push[j] != 0.0 ? s->errors[j] * smaller(fabs(x[j] - s->point[j]), reach) : 0.0;
    }
    return OK;
}

/* A polytope's projection is CondG's subproblem, solved to the last digits. */
static Code split_by_face(const Split *s, bool exact) {
    Locality *out = s->out;
    Set *set = s->set;
    RESERVE(set->context, out->condg, 1);
    TRY(diagonal_metric_reserve(set->context, set->dim, &out->condg->euclidean));
    vector_copy(set->dim, out->weights, out->condg->euclidean.diagonal);
    const Subproblem projection = {.term = s->term,
                                   .gradient = s->snapshot->gradient,
                                   .centre = s->snapshot->x,
                                   .gamma = 1.0,
                                   .metric = &out->condg->euclidean};
    out->condg->corrective = true;
    TRY(condg_solve(out->condg, &projection, s->point));
    if (out->condg->crawled) {
        return split_by_size(s, exact);
    }
    split_at_point(s, out->weights, exact);
    return OK;
}

/* The multipliers have made the split already, but for the bounds. */
static Code split_by_multipliers(const Split *s) {
    const Set *set = s->set;
    const double *units = set->constraints->units;
    const Window window = {s->snapshot->x, s->term->reach, false};
    double *reduced = s->point;
    double *terms = s->scratch;
    TRY(constraints_reduce(set, s->term->multipliers, s->snapshot->gradient, window.x, reduced,
                           terms, &s->out->gap));
    double largest = 0.0;
    for (Index j = 0; j < set->dim; j++) {
        largest = larger(terms[j] * units[j], largest);
    }
    for (Index j = 0; j < set->dim; j++) {
        const double room = constraints_room(set, &window, j, reduced[j]);
        if (isfinite(room)) {
            s->out->gap += fabs(reduced[j]) * room;
        } else if (fabs(reduced[j]) * units[j] > DUAL_ACCURACY * largest) {
            count_free(s, j, reduced[j]);
        }
    }
    return OK;
}

/* Rounding x moves f, and every entry of the gradient, by way of the curvature. Returns what it
 * adds to f at a minimum. */
static double add_resolution(const Source *source, const Snapshot *snapshot, Examination *found) {
    const double *x = snapshot->x;
    const Projection *projection = term_shape(source->term)->projection;
    const double least =
        projection && projection->by_factoring ? vector_largest(snapshot->size, x) : 0.0;
    double blur = 0.0;
    double shift = 0.0;
    for (Index j = 0; j < snapshot->size; j++) {
        const double off =
            found->unit * larger(ULPS * source_magnitude(source, j, x[j]), FACTORED_ULPS * least);
        blur += sqrt(found->curvature[j]) * off;
        shift += fabs(snapshot->gradient[j]) * off;
    }
    for (Index j = 0; j < snapshot->size; j++) {
        const bool resting = !source->exact && found->errors[j] == 0.0;
        found->errors[j] += resting ? 0.0 : sqrt(found->curvature[j]) * blur;
    }
    shift += 4.0 * DBL_EPSILON * snapshot->penalty;
    found->value_error = larger(shift, found->value_error) + blur * blur;
    return blur * blur;
}

/* Where f is straight, a step may well cross the set, but need not go much further. */
static void choose_weights(const Set *set, const Snapshot *snapshot, const double *curvature,
                           double *weights) {
    for (Index j = 0; j < set->dim; j++) {
        const double extent = coordinate_extent(set, j, INFINITY);
        const double least = extent > 0.0 ? 1e-4 * fabs(snapshot->gradient[j]) / extent : 0.0;
        weights[j] = larger(least, curvature[j]);
    }
    const double fallback = typical_size(vector_largest(set->dim, weights));
    for (Index j = 0; j < set->dim; j++) {
        /* A variable that f ignores must be free to make room for others in a polytope's rows. */
        const double unit = set->constraints ? set->constraints->units[j] : 0.0;
        const double flat =
            unit > 0.0 ? larger(snapshot->value_error / (unit * unit), 1e-280) : fallback;
        weights[j] = weights[j] > 1e-280            ? weights[j]
                     : snapshot->gradient[j] == 0.0 ? flat
                                                    : 1e-280;
    }
}

/* Where f is straight a penalty may balance its slope, and only their sum can tend to zero. So the
 * slope counts as ending, as it does in a set, far beyond where it would use up f's own size. */
static void bend_straight_coordinates(const Snapshot *snapshot, double *curvature) {
    const double size = fabs(snapshot->value) + snapshot->penalty;
    for (Index j = 0; size > 0.0 && j < snapshot->size; j++) {
        const double least = 1e-4 * (snapshot->gradient[j] / size) * snapshot->gradient[j];
        curvature[j] = isfinite(least) ? larger(least, curvature[j]) : curvature[j];
    }
}

/* An estimated slope's error does not matter where a penalty holds x at zero in spite of it. */
static Code forgive_held(const Split *s, double *errors) {
    const Snapshot *snapshot = s->snapshot;
    for (Index j = 0; j < snapshot->size; j++) {
        s->point[j] = snapshot->gradient[j] + copysign(errors[j], snapshot->gradient[j]);
    }
    term_weights(s->term, s->out->weights, s->scratch);
    TRY(term_step(s->term, s->scratch, snapshot->x, s->point, 1.0, s->point));
    for (Index j = 0; j < snapshot->size; j++) {
        const bool on_bound = set_lower(s->set, j) == 0.0 || set_upper(s->set, j) == 0.0;
        errors[j] = snapshot->x[j] == 0.0 && s->point[j] == 0.0 && !on_bound ? 0.0 : errors[j];
    }
    return OK;
}

static Code examine(Locality *locality, Source *source, Snapshot *snapshot, Examination *found) {
    const Index dim = source->set->dim;
    const ConstantHessian *known = source->objective->constant_hessian;
    RESERVE(source->set->context, locality->memory, 5 * dim);
    locality->curvature = locality->memory + dim;
    *found = (Examination){locality->memory, locality->curvature, .unit = DBL_EPSILON};
    TRY(source->examine(source, snapshot, found));
    if (known && known->matrix) {
        for (Index j = 0; j < dim; j++) {
            found->curvature[j] = fabs(known->diagonal[j]);
        }
    } else if (source->exact && source->objective->shared_block) {
        Objective *objective = source->objective;
        CurvatureCosts costs;
        TRY(objective->curvature->select(objective, (Subspace){dim, NULL}, 0.0, &costs));
        TRY(objective->curvature->diagonal(objective, found->curvature));
    } else if (source->exact) {
        const Precision precision =
            precision_new(found->value_error / found->unit, found->value_error, 0.0);
        TRY(equilibrate(source, snapshot, precision_bend(&precision), found->curvature));
    }
    return OK;
}

Code locality_measure_curvature(Locality *locality, Source *source, Snapshot *snapshot) {
    Examination found;
    return examine(locality, source, snapshot, &found);
}

Code locality_measure(Locality *locality, Source *source, Snapshot *snapshot) {
    Set *set = source->set;
    const Index dim = set->dim;
    Examination found;
    TRY(examine(locality, source, snapshot, &found));
    locality->weights = found.curvature + dim;
    const Split split = {locality,
                         source->term,
                         set,
                         snapshot,
                         found.errors,
                         found.curvature,
                         locality->weights + dim,
                         locality->weights + 2 * dim};
    locality->resolution = add_resolution(source, snapshot, &found);
    if (source->term->penalty) {
        bend_straight_coordinates(snapshot, found.curvature);
    }
    choose_weights(set, snapshot, found.curvature, locality->weights);
    if (!source->objective->constant_hessian) { /* whose model knows it better */
        TRY(term_learn_curvature(source->term, (Subspace){dim, NULL}, locality->weights));
    }
    locality->value_error = found.value_error;
    locality->noisy = found.noisy;
    locality->fresh = true;
    locality->gap = locality->gap_error = locality->fall = locality->fall_error = 0.0;
    locality->roughness = 0.0;
    if (!vector_finite(dim, snapshot->gradient)) {
        return context_stop(set->context, NON_FINITE);
    }
    TRY(source->term->penalty && !source->exact ? forgive_held(&split, found.errors) : OK);
    return set->projection    ? split_by_projection(&split, source->exact)
           : snapshot->dual   ? split_by_multipliers(&split)
           : set->constraints ? split_by_face(&split, source->exact)
                              : split_by_size(&split, source->exact);
}
