/* The locality sees only the neighbourhood of x, and takes its curvature to hold on both sides,
 * which at the edge of a plateau it does not. So a few longer steps are tried. */
#include "driver/refutation.h"

#include "base/memory.h"

enum { MAX_STRETCHES = 4 };
static const double STRETCH = 1e3;
/* A fall counts if it is this many roundings of f. */
static const double CLEAR = 32.0;

/* Whether the weights say that f changes by less than its own size. It is not asked further out. */
static bool is_near(const Locality *locality, const Snapshot *snapshot, const double *point) {
    double rise = 0.0;
    for (Index j = 0; j < snapshot->size; j++) {
        rise += locality->weights[j] * (point[j] - snapshot->x[j]) * (point[j] - snapshot->x[j]);
    }
    return DBL_EPSILON * rise <= locality->value_error;
}

/* The locality's weights, in a form in which the set can project. */
static double *conformed(const Locality *locality, Set *set, double *weights) {
    vector_copy(set->dim, locality->weights, weights);
    if (set->conform) {
        set->conform(set, weights);
    }
    return weights;
}

/* The projected step in the metric divided by `stretch`. `point` has room for the weights too. */
static Code step(const Locality *locality, Set *set, const Snapshot *snapshot, double stretch,
                 double *point) {
    const double *weights = conformed(locality, set, point + set->dim);
    for (Index j = 0; j < set->dim; j++) {
        point[j] = snapshot->x[j] - stretch * snapshot->gradient[j] / weights[j];
    }
    return set->project(set, weights, point);
}

typedef struct {
    Driver *driver;
    const Snapshot *snapshot;
    double clear; /* the fall that counts */
    double *point, value;
    bool refuted;
} Trial;

static Code evaluate(Trial *t) {
    TRY(t->driver->objective->evaluate(t->driver->objective, t->point, &t->value, NULL));
    t->refuted = t->value < t->snapshot->value - t->clear;
    return OK;
}

/* Towards the vertex, as far as promises twice the fall that counts. */
static Code approach_vertex(Trial *t) {
    const Snapshot *snapshot = t->snapshot;
    if (snapshot->gap <= t->clear) {
        return OK;
    }
    vector_copy(snapshot->size, snapshot->x, t->point);
    vector_approach(snapshot->size, smaller(2.0 * t->clear / snapshot->gap, 1.0), snapshot->vertex,
                    t->point);
    return is_near(&t->driver->locality, snapshot, t->point) ? evaluate(t) : OK;
}

/* The step that the locality predicts, stretched for as long as f does not rise. */
static Code stretch_step(Trial *t) {
    Locality *locality = &t->driver->locality;
    const Snapshot *snapshot = t->snapshot;
    double stretch = 1.0;
    t->value = snapshot->value;
    for (int i = 0; i < MAX_STRETCHES && !t->refuted && t->value <= snapshot->value + t->clear;
         i++) {
        stretch *= STRETCH;
        TRY(step(locality, t->driver->set, snapshot, stretch, t->point));
        if (!is_near(locality, snapshot, t->point)) {
            break;
        }
        const double promise =
            vector_slope(snapshot->size, snapshot->gradient, snapshot->x, t->point);
        TRY(promise > t->clear ? evaluate(t) : OK);
    }
    vector_scale(snapshot->size, t->refuted ? 1.0 / stretch : 1.0, locality->weights);
    return OK;
}

static Code move_on(Trial *t, double share) {
    Set *set = t->driver->set;
    const double *x = t->snapshot->x;
    const double *weights = conformed(&t->driver->locality, set, t->point + set->dim);
    for (Index j = 0; j < set->dim; j++) {
        t->point[j] = x[j] + share * (x[j] - t->driver->earlier[j]);
    }
    TRY(set->project(set, weights, t->point));
    return evaluate(t);
}

/* A search along the last move that lowered f, by a parabola: Hooke and Jeeves's pattern move. It
 * needs no gradient, so it also leads out of a dent that rounding has made. */
static Code repeat_move(Trial *t) {
    TRY(move_on(t, 0.5));
    const double behind = t->driver->earlier_value - t->snapshot->value;
    const double ahead = t->value - t->snapshot->value;
    const double bend = (2.0 * behind + 4.0 * ahead) / 3.0;
    const double share = 0.5 * (behind - bend) / bend;
    return !t->refuted && fabs(share) < 1.0 && bend * share * share > t->clear ? move_on(t, share)
                                                                               : OK;
}

Code refute(Driver *driver, const Snapshot *snapshot, double threshold, bool *refuted) {
    Trial t = {driver, snapshot, .clear = larger(CLEAR * driver->locality.value_error, threshold)};
    const bool projects = driver->set->project != NULL;
    RESERVE(driver->context, t.point, 2 * snapshot->size);
    TRY(approach_vertex(&t));
    TRY(projects && !t.refuted ? stretch_step(&t) : OK);
    TRY(projects && !t.refuted && driver->earlier ? repeat_move(&t) : OK);
    *refuted = t.refuted;
    memory_release(driver->context, t.point);
    return OK;
}
