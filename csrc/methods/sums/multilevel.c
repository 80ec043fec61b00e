/* The recursion is that of Nash's multigrid optimisation, with batches in place of grids. */
#include "methods/sums/multilevel.h"

#include "base/memory.h"
#include "driver/certificate.h"
#include "methods/adaptive/safeguard.h"

enum { MAX_TRIALS = 6, MAX_STEPS = 200 };
/* A step may rest on this many levels below its own. */
enum { DEPTH = 2 };
/* With fewer terms for each working coordinate, a lower batch says little that the metric does not.
 */
enum { GUIDING_TERMS = 6 };
/* The fall that a level finds on its arrival is the sampling error of the one below, which is
 * several times its own. So it is done at this share of that fall. The first level of all has no
 * such measure, and goes on to the next share. */
static const double SETTLED = 0.3;
static const double FIRST_SETTLED = 1e-3;
/* A batch of b terms must leave about 2 k / b of a fall in k coordinates, which counts up to this.
 */
static const double MOST_LEFT = 0.015;
/* A rise below this share of |f| may be rounding inside the user's function. */
static const double SUSPECT_RISE = 1e-12;
/* Calls cost more than inner steps, so CondG goes far. */
static const double FORCING = 0.01;
/* Differences of a batch are of use while what they show is this many times its error. */
static const double RESOLVED = 10.0;
/* A working set may grow by this share of the coordinates; past the next it is taken whole. */
static const double GROWTH = 0.05;
static const double MOSTLY_WHOLE = 0.8;

static Index dim_of(const Multilevel *m) { return m->run->objective->dim; }

static Code point_reserve(Context *context, Index dim, Point *point) {
    RESERVE(context, point->x, dim);
    RESERVE(context, point->gradient, dim);
    RESERVE(context, point->inner, dim);
    return OK;
}

Code multilevel_create(Multilevel *m, Run *run) {
    m->run = run;
    Context *context = m->run->context;
    const Index dim = dim_of(m);
    for (Level *level = m->levels; level <= m->levels + m->nest.top; level++) {
        TRY(point_reserve(context, dim, &level->here));
        TRY(point_reserve(context, dim, &level->next));
        RESERVE(context, level->shift, dim);
    }
    RESERVE(context, m->scratch, 4 * dim);
    RESERVE(context, m->curvature, dim);
    m->condg.corrective = true;
    m->bfgs.learns_shape = true;
    return bfgs_create(context, dim, &m->bfgs);
}

static Code find_value(Multilevel *m, int l, Point *point) {
    const Level *level = m->levels + l;
    TRY(nest_value(&m->nest, l, point->x, &point->mean));
    point->value = point->mean + term_value(m->run->term, point->x);
    if (level->anchor) {
        vector_subtract(dim_of(m), point->x, level->anchor, m->scratch);
        point->value += vector_dot(dim_of(m), level->shift, m->scratch) +
                        correction_apply(&level->correction, m->scratch, NULL);
    }
    return OK;
}

Code multilevel_place(Multilevel *m, int l, const double *x) {
    Level *level = m->levels + l;
    level->anchor = NULL;
    vector_copy(dim_of(m), x, level->here.x);
    return find_value(m, l, &level->here);
}

Code multilevel_measure(Multilevel *m, int l, Point *point) {
    const Level *level = m->levels + l;
    TRY(nest_gradient(&m->nest, l, m->probed, point->x, point->gradient));
    if (level->anchor) {
        vector_subtract(dim_of(m), point->x, level->anchor, m->scratch);
        vector_add(dim_of(m), 1.0, level->shift, point->gradient);
        correction_apply(&level->correction, m->scratch, point->gradient);
    }
    return l > 0 && m->blends ? nest_gradient(&m->nest, l - 1, m->probed, point->x, point->inner)
                              : OK;
}

/* out = a - b where gradients are known, and `elsewhere` on the other coordinates */
static void subtract_probed(const Multilevel *m, const double *a, const double *b, double elsewhere,
                            double *out) {
    vector_fill(dim_of(m), elsewhere, out);
    for (Index i = 0; i < m->probed.dim; i++) {
        const Index j = subspace_at(m->probed, i);
        out[j] = a[j] - b[j];
    }
}

bool multilevel_is_sound(const Multilevel *m, const Point *point) {
    vector_gather(m->probed, point->gradient, m->scratch);
    return vector_finite(m->probed.dim, m->scratch);
}

static double slope_to(const Multilevel *m, const Point *from, const double *gradient,
                       const double *x) {
    double slope = term_rise(m->run->term, from->x, x);
    for (Index i = 0; i < m->probed.dim; i++) {
        const Index j = subspace_at(m->probed, i);
        slope += gradient[j] * (x[j] - from->x[j]);
    }
    return slope;
}

static Code choose(Multilevel *m, const Point *point) {
    const Snapshot view = {dim_of(m), .x = point->x, .gradient = point->gradient};
    const Growth growth = {LEAST_GROWTH + (Index)(GROWTH * (double)dim_of(m)), 1.0, MOSTLY_WHOLE,
                           0.0};
    TRY(working_set_choose(&m->working, m->run->term, &view, growth));
    m->breadth = m->working.subspace.dim;
    return OK;
}

Code multilevel_narrow(Multilevel *m, const Point *point) {
    if (m->nest.steps) {
        TRY(choose(m, point));
        m->probed = m->working.subspace;
    }
    return OK;
}

/* A coordinate whose curvature did not show takes the geometric mean of the others. If none did,
 * the first step is no longer than x, nor than would take f to zero. */
Code multilevel_start_metric(Multilevel *m, const Point *point) {
    const Index dim = dim_of(m);
    double gap = 0.0;
    TRY(term_gap(m->run->term, point->gradient, point->x, m->scratch, &gap));
    const double distance = vector_distance(dim, point->x, m->scratch);
    const double slope = gap / distance;
    const double by_x = sqrt(vector_dot(dim, point->x, point->x));
    const double by_f = fabs(point->value) / slope;
    double length = m->run->term->cut ? distance : 0.1 * distance;
    length = by_x > 0.0 ? smaller(by_x, length) : length;
    length = by_f > 0.0 ? smaller(by_f, length) : length;
    double logs = 0.0;
    double known = 0.0;
    for (Index j = 0; j < dim; j++) {
        logs += m->curvature[j] > 0.0 ? log(m->curvature[j]) : 0.0;
        known += m->curvature[j] > 0.0 ? 1.0 : 0.0;
    }
    const double guess = known > 0.0 ? exp(logs / known) : slope / length;
    const double scale = guess > 0.0 && isfinite(guess) ? guess : 1.0;
    bfgs_reset(&m->bfgs, scale);
    for (Index j = 0; j < dim; j++) {
        m->bfgs.shape[j] = m->curvature[j] > 0.0 ? m->curvature[j] / scale : 1.0;
    }
    m->has_metric = true;
    return OK;
}

/* What the noise in forward differences makes of the gap between x and a vertex. */
static double gap_error(const Multilevel *m, double mean, const double *x, const double *vertex) {
    const Subspace subspace = m->working.subspace;
    double error = 0.0;
    for (Index i = 0; m->nest.steps && i < subspace.dim; i++) {
        error += fabs(x[i] - vertex[i]) / larger(m->nest.steps[subspace_at(subspace, i)], DBL_MIN);
    }
    return m->nest.steps ? error * m->nest.noise * fabs(mean) : 0.0;
}

/* Makes the next point CondG's answer in the metric, which predicts that phi falls by `*fall`. */
static Code predict(Multilevel *m, Level *level, double *fall) {
    Run *run = m->run;
    const Point *here = &level->here;
    TRY(m->probed.coordinates ? OK : choose(m, here));
    const Subspace subspace = m->working.subspace;
    Term *term = m->working.term;
    Metric *metric = &m->bfgs.metric;
    TRY(bfgs_select(&m->bfgs, subspace));
    TRY(term_learn_curvature(run->term, subspace, metric->diagonal));
    TRY(term_size_window(run->term, here->x, here->gradient, certificate_scale(run, here->mean)));
    TRY(subspace.coordinates ? term_share_window(run->term, subspace, term) : OK);

    double *x = m->scratch;
    double *gradient = x + subspace.dim;
    double *y = gradient + subspace.dim;
    double *product = y + subspace.dim;
    vector_gather(subspace, here->x, x);
    vector_gather(subspace, here->gradient, gradient);
    vector_copy(dim_of(m), here->x, level->next.x);
    TRY(term_gap(term, gradient, x, y, &m->gap));
    m->gap_error = gap_error(m, here->mean, x, y);
    *fall = 0.0;
    if (!(m->gap > 0.0 && isfinite(m->gap))) {
        return OK;
    }
    const Subproblem subproblem = {term, gradient, x, NULL, 1.0, 0.0, FORCING * m->gap, metric};
    TRY(condg_solve(&m->condg, &subproblem, y));
    vector_scatter(subspace, y, level->next.x);
    const double slope = term_slope(term, gradient, y, x);
    vector_add(subspace.dim, -1.0, x, y);
    TRY(metric->apply(metric, y, product));
    *fall = -slope - 0.5 * vector_dot(subspace.dim, y, product);
    return context_poll(run->context);
}

/* With no values, the trapezoid rule tells how far phi has risen. */
static Code find_rise(Multilevel *m, int l, double slope, double *rise) {
    Level *level = m->levels + l;
    TRY(find_value(m, l, &level->next));
    *rise = level->next.value - level->here.value;
    if (!m->run->objective->has_values) {
        TRY(multilevel_measure(m, l, &level->next));
        *rise = 0.5 * (slope + slope_to(m, &level->here, level->next.gradient, level->next.x));
    }
    return OK;
}

static Code search(Multilevel *m, int l) {
    Level *level = m->levels + l;
    const Point *here = &level->here;
    const double blur = larger(64.0 * m->nest.noise, SUSPECT_RISE);
    const double error = m->run->objective->has_values ? blur * fabs(here->mean) : 0.0;
    level->share = 1.0;
    for (int trial = 0; trial < MAX_TRIALS; trial++) {
        if (vector_equal(dim_of(m), here->x, level->next.x)) {
            break;
        }
        const double slope = smaller(slope_to(m, here, here->gradient, level->next.x), 0.0);
        double rise = NAN;
        TRY(find_rise(m, l, slope, &rise));
        if (safeguard_fell(rise, slope, error)) {
            return OK;
        }
        const double cut = safeguard_cut(m->run->objective, rise, slope, trial);
        vector_approach(dim_of(m), 1.0 - cut, here->x, level->next.x);
        level->share *= cut;
        level->cuts += trial == 0;
    }
    level->share = 0.0;
    return OK;
}

bool multilevel_can_afford(const Multilevel *m, int l) {
    const Context *context = m->run->context;
    const double calls = MAX_TRIALS + (m->nest.steps ? (double)m->probed.dim : 0.0);
    bool room = context_elapsed(context) < m->deadline;
    for (int counter = COUNT_VALUES; counter <= COUNT_GRADIENTS; counter++) {
        const double left = (double)(context->limits[counter] - context->counts[counter]);
        const double cost = calls * (double)m->nest.sizes[l];
        room = room &&
               (left >= m->kept[counter] + cost || (counter == COUNT_GRADIENTS && m->nest.steps));
    }
    return room;
}

static bool has_guide(const Multilevel *m, int l) {
    int depth = 1;
    while (m->levels[l + depth - 1].anchor) {
        depth++;
    }
    if (l == 0 || !m->blends || m->gap <= RESOLVED * m->gap_error || depth > DEPTH ||
        !multilevel_can_afford(m, l - 1)) {
        return false;
    }
    const bool top = l == m->nest.top;
    return (top && !isnan(m->run->settings.batch_size)) ||
           m->nest.sizes[l - 1] >= (top ? TERMS_PER_COORDINATE : GUIDING_TERMS) * m->breadth;
}

/* Replaces the metric's step by the descent of the level below, if that leads downhill. */
static Code consult(Multilevel *m, int l) {
    Level *level = m->levels + l;
    Level *below = level - 1;
    const Point *here = &level->here;
    below->anchor = here->x;
    subtract_probed(m, here->gradient, here->inner, 0.0, below->shift);
    vector_copy(dim_of(m), here->x, below->here.x);
    TRY(find_value(m, l - 1, &below->here));
    TRY(multilevel_measure(m, l - 1, &below->here));
    const double gap = m->gap;
    const double value = below->here.value;
    TRY(multilevel_run(m, l - 1));
    m->gap = gap;
    if (slope_to(m, here, here->gradient, below->here.x) < 0.0) {
        vector_copy(dim_of(m), below->here.x, level->next.x);
        level->promise = larger(value - below->here.value, DBL_MIN);
    }
    return OK;
}

static Code follow(Multilevel *m, int l) {
    m->levels[l].promise = 0.0;
    TRY(has_guide(m, l) ? consult(m, l) : OK);
    return search(m, l);
}

Code multilevel_step(Multilevel *m, int l) {
    double fall = 0.0;
    TRY(predict(m, m->levels + l, &fall));
    return follow(m, l);
}

Code multilevel_advance(Multilevel *m, int l, bool learns) {
    Level *level = m->levels + l;
    const Index dim = dim_of(m);
    const Point last = level->here;
    level->here = level->next;
    level->next = last;
    if (!learns) {
        return OK;
    }
    double *step = m->scratch;
    double *change = step + dim;
    double *excess = change + dim;
    vector_subtract(dim, level->here.x, last.x, step);
    if (l > 0 && m->blends) {
        subtract_probed(m, level->here.gradient, last.gradient, 0.0, change);
        subtract_probed(m, level->here.inner, last.inner, 0.0, excess);
        vector_subtract(dim, change, excess, excess);
        TRY(correction_update(&level[-1].correction, m->run->context, dim, step, change, excess));
    }
    subtract_probed(m, level->here.gradient, last.gradient, NAN, change);
    return bfgs_update(&m->bfgs, step, change);
}

/* Whether the slope changed by clearly more than its error, over the step to the next point. */
static bool is_resolved(const Multilevel *m, const Level *level) {
    const Point *here = &level->here;
    const Point *next = &level->next;
    double bend = 0.0;
    double error = 0.0;
    for (Index i = 0; m->nest.steps && i < m->probed.dim; i++) {
        const Index j = subspace_at(m->probed, i);
        bend += (next->x[j] - here->x[j]) * (next->gradient[j] - here->gradient[j]);
        error += fabs(next->x[j] - here->x[j]) / larger(m->nest.steps[j], DBL_MIN);
    }
    return !m->nest.steps || fabs(bend) >= RESOLVED * error * m->nest.noise * fabs(here->mean);
}

/* A level's steps may cost one gradient of the level above, or in the growing start one of f. */
static int most_steps(const Multilevel *m, int l) {
    const Index effort = m->nest.sizes[m->levels[l].anchor ? l + 1 : m->nest.top];
    return (int)index_min(effort / m->nest.sizes[l], MAX_STEPS);
}

/* An anchored level arrives after one step. It is also done once it has left the share of its
 * opening fall that a batch of its size must leave of the level above's. The metric's forecast is
 * too low in a valley that it has yet to learn, so the gap must fall in keeping. */
Code multilevel_run(Multilevel *m, int l) {
    Level *level = m->levels + l;
    const int most = most_steps(m, l);
    const int arrival = level->anchor ? 1 : 0;
    const double settled = l == 0 && !level->anchor ? FIRST_SETTLED : SETTLED;
    double goal = 0.0;
    double gap_goal = 0.0;
    for (int t = 0; t < most; t++) {
        if (!multilevel_can_afford(m, l) || !multilevel_is_sound(m, &level->here)) {
            break;
        }
        double fall = 0.0;
        TRY(predict(m, level, &fall));
        if (t <= arrival) {
            const double unavoidable =
                smaller(2.0 * (double)m->breadth / (double)m->nest.sizes[l], MOST_LEFT);
            const double share = t < arrival ? unavoidable : settled;
            goal = larger(share * fall, goal);
            gap_goal = larger(2.0 * sqrt(share) * m->gap, gap_goal);
        }
        if (!(fall > 0.0) || m->gap <= m->gap_error || (fall <= goal && m->gap <= gap_goal)) {
            break;
        }
        TRY(follow(m, l));
        TRY(level->share > 0.0 ? multilevel_measure(m, l, &level->next) : OK);
        if (level->share == 0.0 || !multilevel_is_sound(m, &level->next)) {
            break;
        }
        const bool resolved = is_resolved(m, level);
        TRY(multilevel_advance(m, l, resolved));
        if (!resolved) {
            break;
        }
    }
    return OK;
}
