/* First order: the objective's own gradients. */
#include "base/memory.h"
#include "gradients/gradient_check.h"
#include "gradients/probes.h"
#include "sets/knapsack.h"

typedef struct {
    Source source;
    double *whole, *errors;
    /* For an objective that cannot say how it rounds: the last snapshot, and |dg| / |dx| to it. */
    double *last_x, *last_gradient;
    double curvature;
    double reach;      /* the largest norm of a snapshot */
    double *stiffness; /* by coordinate: the root of a lower bound on the Hessian's diagonal */
    Noise noise;       /* in the values, once it has been measured */
    bool single;       /* the gradients have proved to be floats, */
    bool wide;         /* or some entry has been seen that no float holds */
} Exact;

static Code value(Source *source, Snapshot *snapshot) {
    Objective *objective = source->objective;
    if (objective->fused) {
        TRY(objective->evaluate(objective, snapshot->x, &snapshot->value, snapshot->gradient));
        source_finish_value(source, snapshot);
        TRY(source_offer(source, snapshot->x, snapshot->value));
    } else {
        TRY(source_value(source, snapshot));
    }
    snapshot->value_error += 3.0 * ((Exact *)source)->noise.level;
    return OK;
}

/* For a convex f, dg_j^2 <= H_jj <dx, dg>. */
static void learn_stiffness(Exact *exact, const Snapshot *snapshot) {
    double bend = 0.0;
    for (Index j = 0; j < exact->source.set->dim; j++) {
        bend +=
            (snapshot->x[j] - exact->last_x[j]) * (snapshot->gradient[j] - exact->last_gradient[j]);
    }
    const double factor = 1.0 / sqrt(fabs(bend));
    for (Index j = 0; isfinite(factor) && j < exact->source.set->dim; j++) {
        const double change = fabs(snapshot->gradient[j] - exact->last_gradient[j]);
        exact->stiffness[j] = larger(factor * change, 0.7 * exact->stiffness[j]);
    }
}

static bool fit_floats(Index dim, const double *gradient) {
    for (Index j = 0; j < dim; j++) {
        if (!(fabs(gradient[j]) <= FLT_MAX) || (double)(float)gradient[j] != gradient[j]) {
            return false;
        }
    }
    return true;
}

static Code gradient(Source *source, Snapshot *snapshot) {
    Exact *exact = (Exact *)source;
    Objective *objective = source->objective;
    const Index dim = objective->dim;
    if (!objective->fused) {
        TRY(objective->evaluate(objective, snapshot->x, NULL, snapshot->gradient));
    }
    if (objective->rounding || !vector_finite(dim, snapshot->gradient)) {
        return OK;
    }
    exact->wide = exact->wide || !fit_floats(dim, snapshot->gradient);
    if (source_enters_level(source) && exact->last_x) {
        exact->noise = (Noise){0};
        exact->curvature = exact->reach = 0.0;
        vector_fill(dim, 0.0, exact->stiffness);
    } else if (exact->last_x) {
        const double step = vector_distance(dim, snapshot->x, exact->last_x);
        /* Over a shorter step the change in the gradient is its own noise. */
        if (step > 1e-12 * sqrt(vector_dot(dim, snapshot->x, snapshot->x))) {
            const double change = vector_distance(dim, snapshot->gradient, exact->last_gradient);
            exact->curvature = larger(change / step, 0.5 * exact->curvature);
        }
        learn_stiffness(exact, snapshot);
    }
    TRY(source_track(source, snapshot));
    RESERVE(objective->context, exact->stiffness, dim);
    RESERVE(objective->context, exact->last_x, dim);
    RESERVE(objective->context, exact->last_gradient, dim);
    vector_copy(dim, snapshot->x, exact->last_x);
    vector_copy(dim, snapshot->gradient, exact->last_gradient);
    exact->reach = larger(sqrt(vector_dot(dim, snapshot->x, snapshot->x)), exact->reach);
    return OK;
}

/* Whether a gradient that has been seen to vary was computed in single precision. Short binary
 * fractions fit a float by chance, so some entry must need most of its digits. So does what is left
 * when doubles cancel near a minimum, so every earlier gradient must have fitted too. */
static bool is_single(const Exact *exact, const double *gradient) {
    bool needs_digits = false;
    for (Index j = 0; !exact->wide && j < exact->source.set->dim; j++) {
        int exponent = 0;
        const double leading = ldexp(frexp(gradient[j], &exponent), FLT_MANT_DIG - 4);
        needs_digits = needs_digits || leading != floor(leading);
    }
    return needs_digits && exact->curvature > 0.0;
}

/* What errors in the gradient's entries make of the gap. Near the optimum all one-hot vertices in
 * use tie, so the errors could make any of them the oracle's answer. */
static double carried_to_gap(const Set *set, const double *errors, const double *x,
                             const double *vertex) {
    const Knapsack *one_hot = set_is_one_hot(set) ? set->knapsack : NULL;
    double at_point = 0.0;
    double at_vertex = 0.0;
    double at_other = 0.0;
    const Index dim = set->dim;
    for (Index j = 0; (j = vector_next_nonzero(dim, x, j)) < dim; j++) {
        at_point += errors[j] * fabs(x[j]);
        if (one_hot && knapsack_weight(one_hot, j) > 0.0) {
            const double reach = one_hot->total / knapsack_weight(one_hot, j);
            at_other = larger(errors[j] * reach, at_other);
        }
    }
    for (Index j = 0; (j = vector_next_nonzero(dim, vertex, j)) < dim; j++) {
        at_vertex += errors[j] * fabs(vertex[j]);
    }
    return at_point + larger(at_vertex, at_other);
}

/* Rounding x moves the gradient by the curvature times that much. A point that is a combination
 * of vertices is rounded at their size. */
static void assess(Source *source, Snapshot *snapshot) {
    const Objective *objective = source->objective;
    const Index dim = objective->dim;
    const double *x = snapshot->x;
    const double *vertex = snapshot->vertex;
    snapshot->noisy = false;
    const Exact *exact = (Exact *)source;
    if (objective->rounding) {
        objective->rounding->gradient(objective, x, exact->errors);
        snapshot->gap_error = carried_to_gap(source->set, exact->errors, x, vertex);
        return;
    }
    const double far = sqrt(vector_dot(dim, vertex, vertex));
    const double share =
        source->set->projection ? 1e-8 * (far > exact->reach ? exact->reach / far : 1.0) : 1.0;
    double terms = 0.0;
    double shift = 0.0; /* rounding x moves f too, which must not pass for progress */
    double scaled_resolution = 0.0;
    double scaled_distance = 0.0;
    for (Index j = 0; j < dim; j++) {
        const double stiffness = exact->stiffness ? exact->stiffness[j] : 0.0;
        terms += fabs(snapshot->gradient[j]) * (fabs(x[j]) + fabs(vertex[j]));
        shift += fabs(snapshot->gradient[j]) * source_magnitude(source, j, x[j]);
        scaled_resolution += stiffness * (fabs(x[j]) + share * fabs(vertex[j]));
        scaled_distance += stiffness * fabs(x[j] - vertex[j]);
    }
    snapshot->value_error = larger(4.0 * DBL_EPSILON * shift, snapshot->value_error);
    const double resolution =
        sqrt(vector_dot(dim, x, x)) + share * sqrt(vector_dot(dim, vertex, vertex));
    /* Norms mix the scales of the variables, which can make them far too large. */
    const double moved = smaller((double)dim * scaled_resolution * scaled_distance,
                                 exact->curvature * resolution * vector_distance(dim, x, vertex));
    snapshot->noisy = exact->single;
    snapshot->gap_error = (snapshot->noisy ? FLT_EPSILON : 16.0 * DBL_EPSILON) * (terms + moved);
}

/* Leaves in `whole` the length over which f seems to vary with each coordinate. */
static Code guess_lengths(Exact *exact, const Snapshot *snapshot) {
    RESERVE(exact->source.set->context, exact->whole, snapshot->size);
    const double size = fabs(snapshot->value);
    for (Index j = 0; j < snapshot->size; j++) {
        const double by_slope = smaller(size / fabs(snapshot->gradient[j]), 1.0);
        const double by_f = exact->stiffness[j] > 0.0 ? sqrt(size) / exact->stiffness[j] : by_slope;
        exact->whole[j] = typical_size(larger(by_f, exact->source.largest[j]));
    }
    return OK;
}

static Code verify(Source *source, Snapshot *snapshot, bool *contradicted) {
    Exact *exact = (Exact *)source;
    TRY(guess_lengths(exact, snapshot));
    return gradient_check(source->objective, exact->source.set, snapshot, exact->whole,
                          contradicted);
}

/* The rounding of f at the snapshot, as far as it can be told without measuring. */
static double plain_rounding(const Source *source, const Snapshot *snapshot) {
    double size = source->objective->has_values ? 4.0 * fabs(snapshot->value) : 0.0;
    for (Index j = 0; j < snapshot->size; j++) {
        size += fabs(snapshot->gradient[j]) * source_magnitude(source, j, snapshot->x[j]);
    }
    return 4.0 * DBL_EPSILON * size;
}

static Code doubt(Source *source, Subspace subspace, Snapshot *snapshot) {
    (void)subspace;
    Exact *exact = (Exact *)source;
    Objective *objective = source->objective;
    exact->single = exact->single || is_single(exact, snapshot->gradient);
    if (!source->verify) {
        return OK;
    }
    TRY(guess_lengths(exact, snapshot));
    const double rounding = plain_rounding(source, snapshot);
    LineProbes line = line_probes_new(objective, source);
    TRY(noise_measure(&line.objective, exact->source.set, snapshot, exact->whole, rounding,
                      &exact->noise));
    snapshot->value_error = larger(3.0 * exact->noise.level, rounding);
    return OK;
}

/* Noise in the values does not blur an exact gradient, so it counts only if it is f's rounding. */
static Code examine(Source *source, Snapshot *snapshot, Examination *found) {
    Exact *exact = (Exact *)source;
    const Objective *objective = source->objective;
    if (objective->rounding) {
        objective->rounding->gradient(objective, snapshot->x, found->errors);
        found->value_error = larger(snapshot->value_error, plain_rounding(source, snapshot));
        return OK;
    }
    TRY(doubt(source, (Subspace){objective->dim, NULL}, snapshot));
    found->noisy = exact->single;
    found->unit = exact->single ? FLT_EPSILON : DBL_EPSILON;
    double terms = 0.0;
    for (Index j = 0; j < objective->dim; j++) {
        found->errors[j] = 4.0 * found->unit * fabs(snapshot->gradient[j]);
        terms += pow(
            (exact->stiffness ? exact->stiffness[j] : 0.0) * typical_size(source->largest[j]), 2.0);
    }
    const double rounding = plain_rounding(source, snapshot);
    const bool own = noise_is_rounding(&exact->noise, rounding / DBL_EPSILON) ||
                     noise_is_cancellation(&exact->noise, snapshot->value, terms);
    found->value_error = larger(own ? 3.0 * exact->noise.level : 0.0, rounding);
    return OK;
}

static Code batch_gradient(Source *source, const Batch *batch, Subspace subspace, const double *x,
                           const double *reference, double *out) {
    Exact *exact = (Exact *)source;
    Objective *objective = source->objective;
    if (subspace.coordinates && !batch && objective->design) {
        return objective->design->gradient(objective, x, out);
    }
    if (subspace.coordinates) {
        RESERVE(objective->context, exact->whole, objective->dim);
    }
    double *whole = subspace.coordinates ? exact->whole : out;
    if (batch || reference) {
        TRY(objective->batch_gradient(objective, batch, x, reference, whole));
    } else {
        TRY(objective->evaluate(objective, x, NULL, whole));
    }
    if (subspace.coordinates) {
        vector_gather(subspace, whole, out);
    }
    return OK;
}

Code exact_source_create(Objective *objective, Term *term, Source **out) {
    Exact *exact = NULL;
    RESERVE(objective->context, exact, 1);
    exact->source = (Source){.objective = objective,
                             .term = term,
                             .set = term->set,
                             .exact = true,
                             .value = value,
                             .gradient = gradient,
                             .assess = assess,
                             .batch = batch_gradient,
                             .examine = examine,
                             .doubt = doubt};
    exact->source.verify = objective->batch_evaluate && objective->has_values ? verify : NULL;
    if (objective->rounding) {
        RESERVE(objective->context, exact->errors, objective->dim);
    }
    *out = &exact->source;
    return OK;
}
