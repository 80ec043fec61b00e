/* The growing start, the epochs, and when to give up on batches. */
#include "methods/sums/sums.h"

#include "base/memory.h"
#include "driver/certificate.h"
#include "driver/driver.h"
#include "driver/judge.h"
#include "gradients/inequalities.h"
#include "methods/sums/growth.h"
#include "sets/knapsack.h"

/* The sum is this many times its largest batch, and a batch the next number times the one below. */
static const double TOP_RATIO = 5.0;
static const double RATIO = 6.0;
/* The fewest terms of any but the largest batch. */
enum { LEAST_TERMS = 30 };
/* A batch has misled if f falls by less than this share of what it promised. It is dropped once
 * such epochs, less half of the others since, come to the next number. */
static const double FIDELITY = 0.3;
static const double PATIENCE = 1.5;
/* The plain schedule takes over if so many epochs, with gradients or from values, do not halve the
 * gap. It loses the metric, but from values measures another. */
enum { STAGNANT_EPOCHS = 15 };
enum { STAGNANT_ESTIMATED_EPOCHS = 3 };
/* A start that may be worse than the user's is risked only with room for this many snapshots. */
enum { AMPLE_EPOCHS = 8 };
/* A secant from values is sound while the gap is this many times its error. */
static const double RESOLVED = 20.0;
/* A fall in f is clear if it is this many times the noise. */
static const double CLEAR = 1e3;
/* Two values of one sum agree to this share. */
static const double SAME = 1e-6;

struct Sums {
    Multilevel multilevel;
    Snapshot snapshot;

    /* Of one run. */
    bool partial;      /* the snapshot has only the working set's gradient, and so no gap */
    bool source_knows; /* the run's own differences have learned their steps */
    double unscreened; /* probes of f since the last whole snapshot */
    double faults;     /* of the batches */
    double last_error; /* of the last whole snapshot's gap */
    double last_gap, least_gap;
    Index stagnant; /* epochs since that was halved */
};

/* Zero if batches are of no use. Differences of a batch do not keep to a polytope's rows. */
static double largest_batch(const Run *run) {
    const Objective *objective = run->objective;
    const double n = (double)objective->n;
    /* Where vertices are sparse, the first working sets are small. */
    const bool sparse = set_is_one_hot(term_shape(run->term));
    const Index breadth = sparse ? index_min(objective->dim, LEAST_GROWTH) : objective->dim;
    const double least = TERMS_PER_COORDINATE * (double)index_max(breadth, 2);
    const double usual = n / TOP_RATIO >= least ? n / TOP_RATIO : n;
    const double size = given_or(run->settings.batch_size, usual);
    const bool possible =
        run->settings.order == 1
            ? objective->batch_evaluate && !objective->curvature && !objective->hessian
            : objective->intercepts == 0 && !inequalities_exist(run->term->set);
    return possible && size < n ? size : 0.0;
}

Code sums_create(Run *run, Sums **out, Objective **objective) {
    const double batch = largest_batch(run);
    *objective = run->objective;
    if (batch == 0.0) {
        return OK;
    }
    int top = 1;
    while (top + 1 < MAX_LEVELS && batch / pow(RATIO, top) >= LEAST_TERMS) {
        top++;
    }
    Index sizes[MAX_LEVELS] = {0};
    for (int l = 0; l <= top; l++) {
        sizes[l] = l == top ? run->objective->n : (Index)(batch / pow(RATIO, top - 1 - l));
    }
    RESERVE(run->context, *out, 1);
    Multilevel *m = &(*out)->multilevel;
    TRY(nest_create(run->objective, run->term->set, run->settings.order, sizes, top, &m->nest));
    TRY(multilevel_create(m, run));
    *objective = &m->nest.objective;
    return snapshot_reserve(run->objective, &(*out)->snapshot);
}

/* In evaluations of a term. From values it allows for the probes that measure the noise. */
static double snapshot_cost(const Run *run) {
    const double calls = run->settings.order == 0 ? (double)run->objective->dim + 16.0 : 1.0;
    return calls * (double)run->objective->n;
}

/* Batches leave each budget enough for a whole snapshot, or else half of it. */
static void share_budgets(Multilevel *m) {
    const Run *run = m->run;
    for (int counter = COUNT_VALUES; counter <= COUNT_GRADIENTS; counter++) {
        m->kept[counter] = smaller(snapshot_cost(run), 0.5 * (double)run->context->limits[counter]);
    }
    m->deadline = 0.25 * run->context->deadline;
}

/* With gradients f is not evaluated at the start, so the solve must be sure to get past it. */
static bool may_grow(const Run *run) {
    const Index *limits = run->context->limits;
    const double least = (double)index_min(limits[COUNT_VALUES], limits[COUNT_GRADIENTS]);
    const bool ample = run->settings.max_epochs >= AMPLE_EPOCHS &&
                       least >= AMPLE_EPOCHS * snapshot_cost(run) &&
                       limits[COUNT_ORACLE] == INT64_MAX;
    return !run->settings.without_growth && (ample || run->settings.order == 0);
}

/* Makes the snapshot a point of which only the value is known. */
static void describe(Sums *s, const Point *point) {
    Snapshot *snapshot = &s->snapshot;
    vector_copy(snapshot->size, point->x, snapshot->x);
    vector_fill(snapshot->size, 0.0, snapshot->gradient);
    snapshot->value = point->mean;
    snapshot->penalty = term_value(s->multilevel.run->term, point->x);
    snapshot->gap = INFINITY;
    snapshot->value_error = snapshot->gap_error = 0.0;
    snapshot->local = snapshot->noisy = snapshot->dual = false;
}

/* From values a snapshot needs every coordinate only if its gap may be the last, if progress has
 * paused, or once the working set has had as many probes as checking it would take. */
static bool may_be_partial(const Sums *s, const Point *point) {
    const Multilevel *m = &s->multilevel;
    const Run *run = m->run;
    const Context *context = run->context;
    const double left = (double)(context->limits[COUNT_VALUES] - context->counts[COUNT_VALUES]);
    const double rate = isfinite(s->last_gap) ? smaller(m->gap / s->last_gap, 1.0) : 1.0;
    const double enough = larger(judge_threshold(run, point->value), m->gap_error);
    const bool last = run->rows >= run->settings.max_epochs ||
                      (left >= snapshot_cost(run) && left < 3.0 * snapshot_cost(run)) ||
                      (run->rows > 0 && rate * m->gap <= enough);
    const double clear = CLEAR * m->nest.noise * fabs(point->mean);
    return m->probed.coordinates && !last && point->value < snapshot_total(&run->best) - clear &&
           s->unscreened + (double)m->probed.dim <= (double)run->objective->dim;
}

static Code measure_partly(Sums *s, Point *point) {
    Multilevel *m = &s->multilevel;
    Source *source = m->run->source;
    s->unscreened += (double)m->probed.dim;
    if (!s->source_knows) {
        return multilevel_measure(m, m->nest.top, point);
    }
    TRY(source->batch(source, NULL, m->probed, point->x, NULL, m->scratch));
    vector_scatter(m->probed, m->scratch, point->gradient);
    return OK;
}

/* Makes a point of the top level the snapshot, and gives it its gradients. */
static Code take_snapshot(Sums *s, Point *point, bool *sound) {
    Multilevel *m = &s->multilevel;
    Source *source = m->run->source;
    Snapshot *snapshot = &s->snapshot;
    describe(s, point);
    s->partial = may_be_partial(s, point);
    TRY(m->run->rows == 0 ? run_keep(m->run, snapshot) : OK); /* a budget may deny the gradient */
    TRY(s->partial ? measure_partly(s, point) : OK);
    s->partial = *sound = s->partial && multilevel_is_sound(m, point);
    if (!s->partial) {
        /* The source finds the shells at the point, where a value has put them if there is one. */
        TRY(m->run->objective->has_values ? OK : multilevel_measure(m, m->nest.top, point));
        TRY(source->value(source, snapshot));
        TRY(source->gradient(source, snapshot));
        *sound = vector_finite(snapshot->size, snapshot->gradient);
        TRY(*sound ? certify(m->run, snapshot) : OK);
        vector_copy(snapshot->size, snapshot->gradient, point->gradient);
        if (m->nest.steps && point->mean != 0.0) { /* the error is three times the noise */
            m->nest.noise = larger(snapshot->value_error / fabs(3.0 * point->mean), DBL_EPSILON);
        }
        s->source_knows = true;
        s->unscreened = 0.0;
    }
    return OK;
}

/* From values, the batch below is probed only for as long as it is in use. */
static Code measure_inner(Multilevel *m, Point *point) {
    return m->blends ? nest_gradient(&m->nest, m->nest.top - 1, m->probed, point->x, point->inner)
                     : OK;
}

static bool is_finite(const Run *run, const Point *point) {
    return !run->objective->has_values || isfinite(point->value);
}

/* Takes the first snapshot, at the start or at a better point. */
static Code begin(Sums *s, const double *start, bool *sound) {
    Multilevel *m = &s->multilevel;
    Run *run = m->run;
    Point *here = &m->levels[m->nest.top].here;
    const double *x = start;
    *sound = false;
    if (m->nest.steps) { /* one value is little to pay for an answer that no budget can take */
        TRY(multilevel_place(m, m->nest.top, start));
        if (!is_finite(run, here)) {
            return OK;
        }
        describe(s, here);
        TRY(run_keep(run, &s->snapshot));
    }
    TRY(growth_run(m, may_grow(run), start, &x));
    TRY(x != start || !m->nest.steps ? multilevel_place(m, m->nest.top, x) : OK);
    const bool worse = m->nest.steps && here->value > snapshot_total(&run->best);
    if (x != start && (worse || !is_finite(run, here))) {
        x = start;
        TRY(multilevel_place(m, m->nest.top, start));
    }
    if (!is_finite(run, here)) {
        return OK;
    }
    m->probed = x == start ? (Subspace){run->objective->dim, NULL} : m->probed;
    TRY(take_snapshot(s, here, sound));
    return *sound && !m->has_metric ? multilevel_start_metric(m, here) : OK;
}

/* Finds the next point. Where the batches have failed, the metric alone may not. */
static Code step(Sums *s) {
    Multilevel *m = &s->multilevel;
    const Level *level = m->levels + m->nest.top;
    TRY(multilevel_step(m, m->nest.top));
    if (level->promise > 0.0) {
        const double error = CLEAR * m->nest.noise * fabs(level->here.mean);
        const bool misled = level->share < 1.0 || level->here.value - level->next.value <
                                                      FIDELITY * level->promise - error;
        s->faults = larger(s->faults + (misled ? 1.0 : -0.5), 0.0);
        m->blends = level->share > 0.0 && s->faults < PATIENCE;
        TRY(level->share == 0.0 ? multilevel_step(m, m->nest.top) : OK);
    }
    return OK;
}

/* Whether the plain schedule, with its remedies for noise, kinks and bad scales, should go on. */
static bool is_spent(Sums *s) {
    const Multilevel *m = &s->multilevel;
    const bool halved = m->gap < 0.5 * s->least_gap;
    s->least_gap = halved ? m->gap : s->least_gap;
    s->stagnant = halved ? 0 : s->stagnant + 1;
    return s->stagnant >= (m->nest.steps ? STAGNANT_ESTIMATED_EPOCHS : STAGNANT_EPOCHS) ||
           (s->snapshot.noisy && !m->blends) || m->run->idle_epochs > 1;
}

/* Near the end, differences turn from forward to central, and a secant across that is mostly the
 * change of their error. A batch's stay forward, so blends have no more to tell. */
static bool is_resolved(Sums *s) {
    const double error = larger(s->last_error, s->snapshot.gap_error);
    if (!s->multilevel.nest.steps || s->partial) {
        return true;
    }
    s->last_error = s->snapshot.gap_error;
    return s->snapshot.gap > RESOLVED * error;
}

Code sums_store(Sums *s, Archive *archive) {
    Snapshot best = s->multilevel.run->best;
    if (!s->multilevel.has_metric) {
        return OK;
    }
    TRY(archive->pass(archive, "answer", best.size, best.x));
    TRY(archive->pass(archive, "start", best.size, best.x));
    TRY(archive->pass(archive, "value of the sum", 1, &(double){snapshot_total(&best)}));
    return bfgs_exchange(&s->multilevel.bfgs, archive);
}

/* Takes over the metric of a solve that was stopped on batches, and the `value` at which it was. An
 * archive of another kind is left for the plain schedule, since batches had stopped helping. */
static Code take_over(Multilevel *m, double *value) {
    Archive *archive = m->run->settings.archive;
    TRY(archive->pass(archive, "value of the sum", 1, value));
    if (!archive->complete) {
        archive->complete = true;
        return OK;
    }
    m->run->settings.archive = NULL;
    TRY(bfgs_exchange(&m->bfgs, archive));
    m->has_metric = archive->complete;
    return OK;
}

Code sums_run(Sums *s, const double **start) {
    Multilevel *m = &s->multilevel;
    Run *run = m->run;
    Level *level = m->levels + m->nest.top;
    run->resumed = false; /* the plain schedule's last snapshot may be an old one */
    double stored = NAN;
    TRY(run->settings.archive ? take_over(m, &stored) : OK);
    if (run->settings.max_epochs == 0 || run->settings.archive) {
        return OK;
    }
    *s = (Sums){*m, s->snapshot, .last_gap = INFINITY, .least_gap = INFINITY};
    m->probed = (Subspace){run->objective->dim, NULL};
    m->blends = !run->settings.without_blends;
    share_budgets(m);
    bool sound = false;
    TRY(begin(s, *start, &sound));
    if (sound && fabs(snapshot_total(&s->snapshot) - stored) > SAME * fabs(stored)) {
        TRY(multilevel_start_metric(m, &level->here)); /* it was another function's */
    }
    m->deadline = INFINITY;
    s->last_error = s->snapshot.gap_error;
    while (sound) {
        *start = level->here.x;
        if (run->rows > 0 && is_spent(s) && !s->partial) {
            break; /* the plain schedule records this snapshot */
        }
        TRY(driver_record(run, &s->snapshot));
        TRY(s->partial ? OK : multilevel_narrow(m, &level->here));
        TRY(measure_inner(m, &level->here));
        TRY(step(s));
        if (level->share == 0.0 && s->partial) { /* the other coordinates may yet move */
            TRY(take_snapshot(s, &level->here, &sound));
            continue;
        }
        if (level->share == 0.0) {
            break;
        }
        TRY(take_snapshot(s, &level->next, &sound));
        s->last_gap = m->gap;
        const bool resolved = is_resolved(s);
        m->blends = m->blends && resolved;
        TRY(sound ? measure_inner(m, &level->next) : OK);
        TRY(sound ? multilevel_advance(m, m->nest.top, resolved) : OK);
    }
    return OK;
}
