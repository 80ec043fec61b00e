/* Away-step stochastic Frank-Wolfe (Goldfarb, Iyengar and Zhou, 2017): short steps on batches that
 * grow geometrically. The theorem's rate of growth rests on the polytope's geometry, so this takes
 * the one in their experiments. */
#include "base/memory.h"
#include "methods/baselines/baseline.h"
#include "methods/baselines/combination.h"
#include "methods/methods.h"

static const double FIRST_BATCH = 100.0;
static const double GROWTH = 1.04;

typedef struct {
    Baseline baseline;
    Combination combination;
    Segment segment;
} Asfw;

Code asfw_run(Run *run, const double *start) {
    const Index dim = run->objective->dim;
    Asfw *asfw = NULL;
    RESERVE_STATE(run, asfw);
    Baseline *baseline = &asfw->baseline;
    Segment *segment = &asfw->segment;
    RESERVE(run->context, segment->direction, dim);
    RESERVE(run->context, segment->end, dim);
    TRY(baseline_begin(baseline, run, start, false));
    TRY(constants_find(run, &baseline->snapshot, &baseline->constants));
    TRY(combination_reset(&asfw->combination, run->context, &baseline->snapshot));
    Snapshot now = {dim, baseline->output, baseline->gradient, .vertex = baseline->vertex};

    for (Index step = 1;; step++) {
        const double batch = FIRST_BATCH + pow(GROWTH, (double)step);
        const double lipschitz = baseline_is_full(baseline, batch)
                                     ? baseline->constants.smoothness
                                     : baseline_component_smoothness(baseline);
        TRY(baseline_sample(baseline, batch));
        TRY(baseline_check_gradient(baseline));
        TRY(term_gap(run->term, now.gradient, now.x, now.vertex, &now.gap));
        TRY(combination_aim(&asfw->combination, &now, false, segment));
        const double fall = -vector_dot(dim, now.gradient, segment->direction);
        const double bend = lipschitz * vector_dot(dim, segment->direction, segment->direction);
        const double share = fall > 0.0 ? smaller(fall / (bend * segment->cap), 1.0) : 0.0;
        combination_move(&asfw->combination, share);
        TRY(baseline_move(baseline, share, segment->end));
        TRY(baseline_monitor(baseline));
    }
}
