/* The line search is a parabola through f at both ends, which is exact for a quadratic. */
#include "methods/adaptive/vertex_steps.h"

#include "driver/certificate.h"
#include "driver/driver.h"

/* Curvature counts as negative if it steepens the slope by this share, and is worth this many
 * roundings of f. */
static const double STEEPENING = 1e-4;
static const double ROUNDINGS = 1e3;
/* f is not asked at a vertex whose gap is this many times all that f is or has fallen. */
static const double MOST_PROMISE = 1e3;
/* A shorter step than this shows curvature that the model handles better. */
static const double SHORTEST = 0.02;
/* f must fall by this share of what the parabola says, so that no step leaps onto a plateau. */
static const double FIDELITY = 0.5;
/* The steps are zigzagging once several in a row, with positive curvature, each gain less than this
 * share of what all have gained. */
static const double FEEBLE = 1e-3;
enum { MAX_FEEBLE = 12 };
/* The later gradient's weight in breaking the ties of the first. */
static const double TIE_BREAK = 1e-9;

static double least_change(const Snapshot *snapshot) {
    return ROUNDINGS *
           larger(snapshot->value_error, snapshot->gap_error); /* the first may be NaN */
}

/* How much higher f is at `to`. With no values, the trapezoid rule tells. */
static double rise(const Run *run, const Snapshot *from, const Snapshot *to) {
    if (run->objective->has_values) {
        return to->value - from->value;
    }
    return 0.5 * (vector_slope(to->size, from->gradient, to->x, from->x) +
                  vector_slope(to->size, to->gradient, to->x, from->x));
}

Code vertex_steps_begin(VertexSteps *s, Run *run, const Snapshot *first) {
    *s = (VertexSteps){.start = s->start, .trial = s->trial};
    const Objective *objective = run->objective;
    s->retraces = run->source->exact && !objective->is_loss && !first->local;
    if (s->retraces) {
        TRY(snapshot_reserve(objective, &s->start));
        vector_copy(first->size, first->x, s->start.x);
        vector_copy(first->size, first->gradient, s->start.gradient);
        s->start.value = first->value;
    }
    return OK;
}

void vertex_steps_observe(VertexSteps *s, const Run *run, const Snapshot *previous,
                          const Snapshot *next) {
    if (!run->source->exact || run->objective->is_loss) {
        return;
    }
    const double slope = vector_slope(next->size, previous->gradient, next->x, previous->x);
    const double bend = vector_slope(next->size, next->gradient, next->x, previous->x) - slope;
    const double change = rise(run, previous, next);
    const double least = STEEPENING * fabs(slope) + least_change(next);
    s->fall -= change;
    /* Values must agree with slopes, since either alone may be noise. */
    if (bend < -least && 2.0 * (change - slope) < -least) {
        s->wanted = s->waiting == 0;
        s->waiting -= !s->wanted;
    }
}

static Code evaluate(Run *run, const Snapshot *from, double length, Snapshot *trial) {
    vector_copy(from->size, from->x, trial->x);
    vector_approach(from->size, length, from->vertex, trial->x);
    TRY(run->source->value(run->source, trial));
    return run->objective->has_values ? OK : run->source->gradient(run->source, trial);
}

/* Looks between `from` and its vertex for a point below `current`. If it finds one, that is the
 * trial, and `*bend` is by how much f at the vertex lies above the tangent. */
static Code search(VertexSteps *s, Run *run, const Snapshot *from, const Snapshot *current,
                   double *bend, bool *found) {
    Snapshot *trial = &s->trial;
    const double size = run->objective->has_values ? fabs(from->value) : 0.0;
    *found = false;
    if (from->local || from->gap > MOST_PROMISE * larger(size, s->fall) ||
        from->gap <= least_change(current)) {
        return OK;
    }
    TRY(evaluate(run, from, 1.0, trial));
    *bend = rise(run, from, trial) + from->gap;
    const double length = 2.0 * *bend > from->gap ? 0.5 * from->gap / *bend : 1.0;
    if (!isfinite(*bend) || length < SHORTEST) {
        return OK;
    }
    TRY(length < 1.0 ? evaluate(run, from, length, trial) : OK);
    const double change = rise(run, from, trial);
    if (!isfinite(change) || change > FIDELITY * length * (length * *bend - from->gap) ||
        !(rise(run, current, trial) < 0.0)) {
        return OK;
    }
    TRY(run->objective->has_values ? run->source->gradient(run->source, trial) : OK);
    *found = vector_finite(trial->size, trial->gradient);
    return OK;
}

/* The first step is tried from the start, so that the local minimum is the one that Frank-Wolfe's
 * method finds from there, and does not depend on the steps that it took to notice the curvature.
 * They only settle the ties of which a symmetric start has many. */
static Code retrace(VertexSteps *s, Run *run, const Snapshot *current, double *bend, bool *found) {
    Snapshot *start = &s->start;
    double *direction = s->trial.x;
    s->retraces = false;
    vector_copy(start->size, start->gradient, direction);
    vector_approach(start->size, TIE_BREAK, current->gradient, direction);
    TRY(term_lmo(run->term, direction, start->x, start->vertex));
    start->gap = vector_slope(start->size, start->gradient, start->x, start->vertex);
    start->local = run->term->cut;
    return search(s, run, start, current, bend, found);
}

Code vertex_steps_take(VertexSteps *s, Run *run, Snapshot *previous, Snapshot *snapshot,
                       bool *moved) {
    *moved = false;
    if (!s->wanted) {
        return OK;
    }
    s->wanted = false;
    TRY(snapshot_reserve(run->objective, &s->trial));
    double gained = 0.0;
    bool found = true;
    for (int feeble = 0; feeble < MAX_FEEBLE;) {
        double bend = 0.0;
        found = false;
        TRY(s->retraces ? retrace(s, run, snapshot, &bend, &found) : OK);
        TRY(found ? OK : search(s, run, snapshot, snapshot, &bend, &found));
        if (!found) {
            break;
        }
        TRY(certify(run, &s->trial));
        const double gain = -rise(run, snapshot, &s->trial);
        const Snapshot spare = *previous;
        *previous = *snapshot;
        *snapshot = s->trial;
        s->trial = spare;
        s->fall += gain;
        gained += gain;
        feeble = bend > 0.0 && gain < FEEBLE * s->fall ? feeble + 1 : 0;
        *moved = true;
        TRY(driver_record(run, snapshot));
    }
    s->waiting = s->wait = gained >= FEEBLE * s->fall ? 0 : 2 * s->wait + 1;
    /* What an objective knows of its rounding belongs to the last point evaluated. */
    return !found && run->objective->rounding ? run->source->value(run->source, snapshot) : OK;
}
