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

typedef struct {
    Run *run;
    const Snapshot *snapshot;
    double clear;    /* the fall that counts */
    double *weights; /* the locality's, as the term takes them */
    double *point, value;
    bool refuted;
} Trial;

static Code evaluate(Trial *t) {
    TRY(t->run->objective->evaluate(t->run->objective, t->point, &t->value, NULL));
    TRY(source_offer(t->run->source, t->point, t->value));
    t->value += term_value(t->run->term, t->point);
    t->refuted = t->value < snapshot_total(t->snapshot) - t->clear;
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
    return is_near(&t->run->locality, snapshot, t->point) ? evaluate(t) : OK;
}

/* The step that the locality predicts, stretched for as long as f does not rise. */
static Code stretch_step(Trial *t) {
    Locality *locality = &t->run->locality;
    const Snapshot *snapshot = t->snapshot;
    double stretch = 1.0;
    t->value = snapshot_total(snapshot);
    for (int i = 0;
         i < MAX_STRETCHES && !t->refuted && t->value <= snapshot_total(snapshot) + t->clear; i++) {
        stretch *= STRETCH;
        TRY(term_step(t->run->term, t->weights, snapshot->x, snapshot->gradient, stretch,
                      t->point));
        if (!is_near(locality, snapshot, t->point)) {
            break;
        }
        const double promise = term_slope(t->run->term, snapshot->gradient, snapshot->x, t->point);
        TRY(promise > t->clear ? evaluate(t) : OK);
    }
    vector_scale(snapshot->size, t->refuted ? 1.0 / stretch : 1.0, locality->weights);
    return OK;
}

static Code move_on(Trial *t, double share) {
    const double *x = t->snapshot->x;
    for (Index j = 0; j < t->snapshot->size; j++) {
        t->point[j] = x[j] + share * (x[j] - t->run->earlier[j]);
    }
    TRY(term_project(t->run->term, t->weights, t->point));
    return evaluate(t);
}

/* A search along the last move that lowered f, by a parabola: Hooke and Jeeves's pattern move. It
 * needs no gradient, so it also leads out of a dent that rounding has made. */
static Code repeat_move(Trial *t) {
    TRY(move_on(t, 0.5));
    const double behind = t->run->earlier_value - snapshot_total(t->snapshot);
    const double ahead = t->value - snapshot_total(t->snapshot);
    const double bend = (2.0 * behind + 4.0 * ahead) / 3.0;
    const double share = 0.5 * (behind - bend) / bend;
    return !t->refuted && fabs(share) < 1.0 && bend * share * share > t->clear ? move_on(t, share)
                                                                               : OK;
}

Code refute(Run *run, const Snapshot *snapshot, double threshold, bool *refuted) {
    Trial t = {run, snapshot, .clear = larger(CLEAR * run->locality.value_error, threshold)};
    const bool projects = run->term->set->projection != NULL;
    RESERVE(run->context, t.point, 2 * snapshot->size);
    if (projects) {
        t.weights = t.point + snapshot->size;
        term_weights(run->term, run->locality.weights, t.weights);
    }
    TRY(approach_vertex(&t));
    TRY(projects && !t.refuted ? stretch_step(&t) : OK);
    TRY(projects && !t.refuted && run->earlier ? repeat_move(&t) : OK);
    *refuted = t.refuted;
    memory_release(run->context, t.point);
    return OK;
}
