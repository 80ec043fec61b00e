/* Each probe moves every coordinate by its own step, with a random sign, and the steps are then
 * rescaled to even out their shares of <dx, dg>: Ruiz's equilibration, by products alone. For a
 * convex f any probe gives H_jj >= dg_j^2 / <dx, dg>, which with even shares is within a factor of
 * the dimension. */
#include "driver/equilibrate.h"

#include "base/memory.h"
#include "condg/condg.h"
#include "gradients/noise.h"

enum { MAX_PROBES = 24, LEAST_PROBES = 2 };
/* The steps have settled once each share is within this factor of its aim. One probe tells of a
 * miss by at most the next. */
static const double SETTLED = 64.0;
static const double MOST_MISS = 1e12;
/* A probe in which a share is this many times its aim may have left the neighbourhood. */
static const double FAR = 1e3;
/* Past this many coordinates, some entry of every probe all but cancels by chance. So the responses
 * to earlier probes count too, fading by the next factor, and more probes are taken. */
static const double CROWD = 100.0;
static const double FADING = 0.5;

typedef struct {
    Source *source;
    Set *set;
    const Snapshot *snapshot;
    double bend;
    double *steps, *point, *change;
    double *gains; /* the power of its miss by which each step changes, signed as the last change */
    double *responses, luck; /* change / step, and by how much a probe may understate it */
    Random signs;
    CondG condg;
    Metric metric;
} Equilibration;

/* The point of the set nearest to x plus the signed steps, in units of those steps. */
static Code place(Equilibration *p) {
    Set *set = p->set;
    const double *x = p->snapshot->x;
    double *weights = p->metric.diagonal;
    for (Index j = 0; j < set->dim; j++) {
        double step = random_bits(&p->signs) & 1U ? p->steps[j] : -p->steps[j];
        step *= 0.7 + 0.6 * random_uniform(&p->signs);
        step = x[j] + step < set_lower(set, j) || x[j] + step > set_upper(set, j) ? -step : step;
        weights[j] = 1.0 / (p->steps[j] * p->steps[j]);
        p->point[j] = x[j] + step;
        p->change[j] = -weights[j] * step;
    }
    if (!set->projection) {
        const Subproblem projection = {p->source->term, p->change, x, NULL, 1.0, 0.0, 0.1,
                                       &p->metric};
        return condg_solve(&p->condg, &projection, p->point);
    }
    term_weights(p->source->term, weights, weights);
    return term_project(p->source->term, weights, p->point);
}

static double shortest_step(const Equilibration *p, Index j) {
    return larger(8.0 * DBL_EPSILON * fabs(p->snapshot->x[j]), 1e-140);
}

/* A step that swings to and fro, as where f is flatter than a parabola, changes less each time. */
static double next_step(const Equilibration *p, Index j, double miss) {
    const double gain = fabs(p->gains[j]);
    const bool turned = (miss > 1.0) != (p->gains[j] > 0.0) && p->gains[j] != 0.0;
    const double power = gain == 0.0 ? 0.5 : clamp(turned ? 0.5 * gain : 1.5 * gain, 0.125, 0.5);
    p->gains[j] = miss > 1.0 ? power : -power;
    const double factor = pow(clamp(miss, 1.0 / MOST_MISS, MOST_MISS), power);
    const double longest = smaller(coordinate_extent(p->set, j, INFINITY), 1e140);
    return larger(smaller(factor * p->steps[j], longest), shortest_step(p, j));
}

/* Learns from one probe. Returns whether it was near and the steps have settled. */
static bool learn(const Equilibration *p, double *curvature) {
    const Index dim = p->set->dim;
    const double *x = p->snapshot->x;
    double bend = 0.0; /* at least <dx, dg>, and safe from cancellation */
    double aim = p->bend;
    for (Index j = 0; j < dim; j++) {
        p->change[j] = fabs(p->change[j] - p->snapshot->gradient[j]);
        bend += p->change[j] * fabs(p->point[j] - x[j]);
        /* The others must keep up with a step that cannot be shortened. */
        aim = larger(p->steps[j] == shortest_step(p, j) ? curvature[j] * p->steps[j] * p->steps[j]
                                                        : 0.0,
                     aim);
    }
    bool near = isfinite(bend);
    for (Index j = 0; j < dim; j++) {
        near = near && (p->change[j] * p->steps[j] <= FAR * aim ||
                        p->steps[j] == shortest_step(p, j) || p->point[j] == x[j]);
    }
    bool settled = near;
    for (Index j = 0; j < dim; j++) {
        if (near && bend > 0.0) {
            curvature[j] = larger(p->change[j] / bend * p->change[j], curvature[j]);
        }
        const double recalled = FADING * p->responses[j] * p->steps[j];
        const double change = clamp(recalled, p->change[j], p->luck * p->change[j]);
        p->responses[j] = change / p->steps[j];
        const double share = larger(curvature[j] * p->steps[j], change) * p->steps[j];
        const double step = next_step(p, j, isfinite(bend) ? aim / share : 0.0);
        settled =
            settled && (step == p->steps[j] || (share < SETTLED * aim && aim < SETTLED * share));
        p->steps[j] = step;
    }
    return settled;
}

Code equilibrate(Source *source, const Snapshot *snapshot, double bend, double *curvature) {
    Set *set = source->set;
    Context *context = set->context;
    const Index dim = set->dim;
    Equilibration p = {source,
                       set,
                       snapshot,
                       bend,
                       .signs = {random_bits(&context->random)},
                       .condg = {.corrective = true}};
    RESERVE(context, p.steps, 5 * dim);
    TRY(diagonal_metric_reserve(context, dim, &p.metric));
    p.point = p.steps + dim;
    p.change = p.point + dim;
    p.gains = p.change + dim;
    p.responses = p.gains + dim;
    const double crowds = larger((double)dim / CROWD, 1.0);
    const int least = LEAST_PROBES + (int)log10(crowds);
    p.luck = crowds * crowds;
    for (Index j = 0; j < dim; j++) {
        const double size = typical_size(source->largest ? source->largest[j] : snapshot->x[j]);
        p.steps[j] = clamp(1e-6 * smaller(size, coordinate_extent(set, j, INFINITY)),
                           shortest_step(&p, j), 1e140);
        curvature[j] = 0.0;
    }
    for (int probe = 0, settled = 0; probe < MAX_PROBES && settled < least; probe++) {
        TRY(place(&p));
        TRY(source->batch(source, NULL, (Subspace){dim, NULL}, p.point, NULL, p.change));
        settled += learn(&p, curvature);
        TRY(context_poll(context));
    }
    memory_release(context, p.steps);
    memory_release(context, p.metric.diagonal);
    return OK;
}
