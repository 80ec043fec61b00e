/* Simplicial decomposition on f itself (von Hohenbalken, 1977). An epoch minimises f over the hull
 * of the oracle's answers by quasi-Newton steps in their weights, and then asks once, with the
 * gradient there. That one answer gives both the gap and the next point. All else that would call
 * the oracle, from a line search to an examination, gets the hull in place of the set. */
#include "methods/costly/costly.h"

#include "base/memory.h"
#include "driver/certificate.h"
#include "driver/driver.h"
#include "driver/judge.h"
#include "methods/adaptive/safeguard.h"
#include "methods/adaptive/steps.h"
#include "methods/costly/reduced_hessian.h"

/* Epochs without progress after which the solve has stalled; a long solve has earned more. */
enum { PATIENCE = 30 };
/* The Hessian is measured afresh after this many steps and one for each point, which is about what
 * that costs; or when this many in a row gain nothing. An epoch ends at the last such measurement.
 */
enum { LEAST_STEPS = 10, IDLE_STEPS = 4, MEASUREMENTS = 3 };
/* The steps go on until the hull's gap is this share of the set's, and then for as long as each
 * leaves no more than that share. They stop at the next share of the gap that would end the solve.
 */
static const double FORCING = 0.1;
static const double AIM = 0.3;
/* If f has no useful gradient at a start outside the set, it is taken this share further on. */
static const double NUDGE = 1e-3;

typedef struct {
    Set recalled; /* the hull, as a set */
    Term term;
    Run *run;
    Run inner; /* the same run on the hull */
    Hull hull;
    ReducedHessian hessian;
    Snapshot now, next;
    double *products;         /* of the points with the last direction that the hull was asked */
    double *weights, *slopes; /* by point, before a step */
    bool blocked;
} Costly;

static Code recall(Set *set, const double *direction, double *vertex) {
    Costly *c = (Costly *)set;
    const Hull *hull = &c->hull;
    if (hull->vertices.count == 0) {
        vector_copy(set->dim, c->now.x, vertex);
        return OK;
    }
    RESERVE(set->context, c->products, hull->capacity);
    TRY(hull_slopes(hull, direction, c->now.x, c->products));
    Index best = 0;
    for (Index i = 1; i < hull->vertices.count; i++) {
        best = c->products[i] < c->products[best] ? i : best;
    }
    vertices_read(&hull->vertices, best, vertex);
    return OK;
}

static Code create(Run *run, Costly *c) {
    c->run = run;
    c->recalled = *run->term->set;
    c->recalled.lmo = recall;
    c->recalled.recalled = true;
    c->term.set = &c->recalled;
    c->inner = (Run){run->context, run->objective, &c->term, run->settings, .rows = 1};
    c->inner.settings.batch_size = INFINITY;
    TRY(steps_create(&(Steps){0}, &c->inner, c->inner.objective, NULL));
    run->source = c->inner.source;
    c->hessian = (ReducedHessian){.hull = &c->hull, .source = run->source};
    TRY(snapshot_reserve(run->objective, &c->now));
    return snapshot_reserve(run->objective, &c->next);
}

/* Sets `*useful` if the gradient at x is finite and not zero. */
static Code try_gradient(Costly *c, bool *useful) {
    Source *source = c->run->source;
    Snapshot *now = &c->now;
    vector_fill(now->size, NAN, now->gradient);
    TRY(source->value(source, now));
    if (!source->objective->has_values || isfinite(now->value)) {
        TRY(source->gradient(source, now));
    }
    *useful =
        vector_finite(now->size, now->gradient) && vector_largest(now->size, now->gradient) > 0.0;
    return OK;
}

/* Replaces x by the oracle's answer to the gradient there. */
static Code ask_first(Costly *c) {
    Snapshot *now = &c->now;
    bool useful = false;
    TRY(try_gradient(c, &useful));
    if (!useful) {
        const double nudge = NUDGE * typical_size(vector_largest(now->size, now->x));
        for (Index j = 0; j < now->size; j++) {
            now->x[j] += nudge;
        }
        TRY(try_gradient(c, &useful));
    }
    if (!vector_finite(now->size, now->gradient)) {
        return FAIL(c->run->context, ERROR_INPUT,
                    "a costly oracle is first asked with the gradient at x0, or at zero if there "
                    "is no x0, but f or its gradient is not finite there; give another x0");
    }
    return set_lmo(c->run->term->set, now->gradient, now->x);
}

static Code enter(Costly *c) {
    const Code code = ask_first(c);
    if (code == STOPPED) {
        return FAIL(c->run->context, ERROR_INPUT,
                    "the budget ended before the oracle could give a point of the set; that takes "
                    "a gradient, and max_nlo must be at least 1");
    }
    /* What the source has learned outside the set could mislead it. */
    return code == OK ? create(c->run, c) : code;
}

/* Adds the snapshot's vertex, if it is new. */
static Code add_vertex(Costly *c, bool *is_new) {
    Hull *hull = &c->hull;
    TRY(hull_append(hull, c->now.vertex, 0.0));
    *is_new = vertices_first_like_last(&hull->vertices) == hull->vertices.count - 1;
    hull->vertices.count -= !*is_new;
    return OK;
}

/* One quasi-Newton step, unless it is not `*taken` because no share of it lowers f. */
static Code step(Costly *c, bool *taken) {
    Hull *hull = &c->hull;
    const Index count = hull->vertices.count;
    vector_copy(count, hull->weights, c->weights);
    vector_copy(count, c->slopes, hull->slopes);
    TRY(hull_minimise(hull, c->next.x));
    double share = 0.0;
    TRY(safeguard_shorten(&c->inner, &c->now, &c->next, &share, &c->blocked));
    vector_approach(count, 1.0 - share, c->weights, hull->weights);
    *taken = share > 0.0;
    if (!*taken) {
        hull->factored = false;
        return OK;
    }
    const Snapshot previous = c->now;
    c->now = c->next;
    c->next = previous;
    /* The hull was last asked for the gap at the new point. */
    vector_subtract(count, hull->weights, c->weights, c->weights);
    vector_subtract(count, c->products, c->slopes, c->slopes);
    TRY(reduced_hessian_update(&c->hessian, c->weights, c->slopes));
    const double here = vector_dot(count, hull->weights, c->products);
    for (Index i = 0; i < count; i++) {
        c->slopes[i] = c->products[i] - here;
    }
    return OK;
}

/* Takes steps until the hull's gap is `*reached`, or they show that the Hessian is stale. */
static Code descend(Costly *c, double goal, bool *moved, bool *reached) {
    Snapshot *now = &c->now;
    RESERVE(c->run->context, c->weights, c->hull.capacity);
    RESERVE(c->run->context, c->slopes, c->hull.capacity);
    TRY(reduced_hessian_extend(&c->hessian, now));
    TRY(hull_slopes(&c->hull, now->gradient, now->x, c->slopes));
    double least_gap = now->gap;
    *reached = false;
    for (Index t = 0, idle = 0; t < LEAST_STEPS + c->hull.vertices.count && idle < IDLE_STEPS;
         t++) {
        const double value = now->value;
        const double gap = now->gap;
        bool taken = false;
        TRY(step(c, &taken));
        if (!taken) {
            break;
        }
        *moved = true;
        const double aim = AIM * judge_threshold(c->run, now->value);
        *reached = now->gap <= larger(goal, aim);
        if (now->gap <= aim || (*reached && now->gap > FORCING * gap)) {
            break;
        }
        idle = now->value < value - now->value_error || now->gap < least_gap ? 0 : idle + 1;
        least_gap = smaller(now->gap, least_gap);
    }
    return OK;
}

/* Minimises f over the hull, with the vertex of the last snapshot added. */
static Code minimise(Costly *c, bool *moved) {
    Hull *hull = &c->hull;
    Source *source = c->run->source;
    bool is_new = false;
    TRY(reduced_hessian_centre(&c->hessian));
    TRY(hull_make_room(hull, c->next.x));
    TRY(add_vertex(c, &is_new));
    /* An answer that was known already shows that only these steps stand in the way. */
    const double goal = is_new ? FORCING * c->now.gap : 0.0;
    bool anchored = false;
    for (int round = 1;; round++) {
        const double value = c->now.value;
        const double gap = c->now.gap;
        bool reached = false;
        TRY(descend(c, goal, moved, &reached));
        const bool gained = c->now.value < value - c->now.value_error || c->now.gap < 0.5 * gap;
        if (reached || round == MEASUREMENTS || (anchored && !gained)) {
            return OK;
        }
        hull->known = 0;
        anchored = !gained || c->now.gap <= c->now.gap_error;
        if (anchored) { /* the rounding of the points' mean may be what stands in the way */
            TRY(hull_make_room(hull, c->next.x));
            TRY(hull_anchor(hull, c->now.x));
        }
        if (!gained) {
            TRY(source->doubt(source, (Subspace){c->now.size, NULL}, &c->now));
            TRY(safeguard_stay(&c->inner, &c->now));
        }
    }
}

/* Differences are judged by their errors along the way to the points of the hull. So a gap that
 * would end the solve must also pass with its own vertex among those. */
static Code confirm(Costly *c) {
    Source *source = c->run->source;
    Snapshot *now = &c->now;
    bool is_new = false;
    if (source->exact || now->gap > judge_threshold(c->run, now->value)) {
        return OK;
    }
    TRY(add_vertex(c, &is_new));
    vector_copy(now->size, now->gradient, c->next.gradient);
    vector_copy(now->size, now->vertex, c->next.vertex);
    TRY(is_new ? source->gradient(source, now) : OK);
    vector_copy(now->size, c->next.vertex, now->vertex);
    source->assess(source, now);
    return vector_equal(now->size, now->gradient, c->next.gradient) ? OK : certify(c->run, now);
}

/* The start is the first point of the hull. */
static Code begin(Costly *c, const double *start, bool inside) {
    Run *run = c->run;
    Snapshot *now = &c->now;
    vector_copy(now->size, start, now->x);
    TRY(inside ? OK : enter(c));
    TRY(run_keep(run, &(Snapshot){now->size, now->x, .value = NAN, .gap = INFINITY}));
    const Code code = driver_evaluate(run, now);
    if (code == STOPPED && run->context->outcome == NON_FINITE && !inside) {
        run_note(run,
                 "The start was the oracle's first answer; x0 is used if contains accepts it.");
    }
    TRY(code);
    TRY(hull_clear(&c->hull, run->context, now->size, now->vertex));
    return hull_append(&c->hull, now->x, 1.0);
}

Code costly_run(Run *run, const double *start, bool inside) {
    Costly *c = NULL;
    RESERVE(run->context, c, 1);
    TRY(create(run, c));
    TRY(begin(c, start, inside));
    for (;;) {
        TRY(confirm(c));
        TRY(driver_record(run, &c->now));
        bool moved = false;
        const Snapshot last = c->now;
        c->blocked = false;
        if (run->idle_epochs < PATIENCE + run->epoch / 8) {
            TRY(minimise(c, &moved));
        }
        if (!moved && run->source->exact) {
            c->now.gap = last.gap;
            c->now.gap_error = last.gap_error;
        } else {
            TRY(certify(run, &c->now));
        }
        if (!moved) {
            run->blocked = c->blocked;
            return driver_stall(run, &c->now);
        }
    }
}
