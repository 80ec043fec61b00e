/* A batch can mislead, and the start may be the answer already. So each descent is checked on the
 * next shell, until the start has plainly been left behind. */
#include "methods/sums/growth.h"

/* From values, a batch of up to this share of the terms probes every coordinate at each step. */
static const double CHEAP = 0.02;
/* A level goes on with a new working set if the last missed something, and the fall on it was this
 * share of f, so that the answer may still be far. */
static const double FAR = 0.1;
enum { MAX_ROUNDS = 3, TRUSTING_WINS = 2 };
/* Forward differences of values that are noisier than this have less than two digits. */
static const double MOST_NOISE = 1e-4;
/* Secants are slow to learn units that differ by many orders. So with gradients, if the first level
 * has had to cut this many steps, its curvatures are measured, and taken if they spread so far. */
enum { SUSPECT_CUTS = 3 };
static const double WIDE_SPREAD = 1e4;

static Code rescale(Multilevel *m, Point *here) {
    const Index dim = m->nest.base->dim;
    TRY(scales_measure(&m->scales, &m->nest, m->run, here->x, m->curvature));
    const double largest = vector_largest(dim, m->curvature);
    bool spread = false;
    for (Index j = 0; j < dim; j++) {
        spread = spread || (m->curvature[j] > 0.0 && WIDE_SPREAD * m->curvature[j] < largest);
    }
    TRY(spread ? multilevel_start_metric(m, here) : OK);
    return spread ? multilevel_run(m, 0) : OK;
}

/* A costly level keeps to the working set, and probes the rest only when it has settled there.
 * `*missed` says that f wants to release some of those. */
static Code screen(Multilevel *m, int l, bool *missed) {
    Point *here = &m->levels[l].here;
    const Snapshot view = {m->nest.base->dim, .x = here->x, .gradient = here->gradient};
    const bool was_narrow = m->probed.coordinates != NULL;
    m->probed = (Subspace){view.size, NULL};
    TRY(multilevel_measure(m, l, here));
    const bool sound = multilevel_is_sound(m, here);
    *missed = sound && was_narrow && !working_set_holds(&m->working, m->run->term, &view, 0.0);
    const bool costly = (double)m->nest.sizes[l + 1] > CHEAP * (double)m->nest.base->n;
    return costly && sound ? multilevel_narrow(m, here) : OK;
}

static Code descend(Multilevel *m, int l) {
    Point *here = &m->levels[l].here;
    TRY(multilevel_measure(m, l, here));
    if (!multilevel_is_sound(m, here)) {
        return OK;
    }
    TRY(m->has_metric ? OK : multilevel_start_metric(m, here));
    bool again = true;
    for (int round = 0; again && round < MAX_ROUNDS; round++) {
        const double before = here->value;
        TRY(multilevel_run(m, l));
        const bool suspect = l == 0 && !m->nest.steps && m->levels[0].cuts >= SUSPECT_CUTS;
        TRY(suspect && multilevel_can_afford(m, m->nest.top) ? rescale(m, here) : OK);
        TRY(screen(m, l, &again));
        again = again && before - here->value > FAR * fabs(here->value);
    }
    return OK;
}

/* Places the level at x, or at the start if that is the better on the level's new terms. */
static Code arrive(Multilevel *m, int l, const double *start, const double *x, int *wins) {
    TRY(multilevel_place(m, l, x));
    if (l == 0 || !m->nest.base->has_values) {
        return OK;
    }
    double rival = INFINITY;
    TRY(*wins < TRUSTING_WINS ? nest_peek(&m->nest, l, start, &rival, NULL) : OK);
    const double value = m->nest.shells[l].value + term_rise(m->run->term, start, x);
    if (isfinite(value) && value <= rival) {
        ++*wins;
        return OK;
    }
    *wins = 0;
    m->probed = (Subspace){m->nest.base->dim, NULL};
    return multilevel_place(m, l, start);
}

Code growth_run(Multilevel *m, bool wanted, const double *start, const double **answer) {
    const bool has_values = m->nest.base->has_values;
    *answer = start;
    TRY(m->nest.steps ? scales_measure(&m->scales, &m->nest, m->run, start, m->curvature) : OK);
    if (!wanted || m->nest.noise > MOST_NOISE || m->has_metric || !multilevel_can_afford(m, 0)) {
        return OK;
    }
    const double *x = start;
    int wins = 0;
    int l = 0;
    for (; l < m->nest.top && multilevel_can_afford(m, l); l++) {
        TRY(arrive(m, l, start, x, &wins));
        if (has_values && !isfinite(m->levels[l].here.value)) {
            return OK;
        }
        TRY(descend(m, l));
        x = m->levels[l].here.x;
    }
    *answer = wins > 0 || l == 1 || !has_values ? x : start;
    return OK;
}
