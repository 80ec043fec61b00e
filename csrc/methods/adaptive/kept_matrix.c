/* A constant Hessian is never renewed. Any other is, when that costs less than its slow steps. */
#include "methods/adaptive/kept_matrix.h"

#include "driver/judge.h"

/* It is renewed when its steps have cost this many times as much as that would, or if an epoch
 * leaves the next share of the gap. */
static const double MOST_WEAR = 8.0;
static const double STALE_RATE = 0.3;
/* The levels that it is expected to serve, and the passes that each would take. */
static const double TYPICAL_LIFE = 8.0;
static const double LEVEL_PASSES = 1.5;
/* The epochs that a level takes to its end after a renewal. */
static const double FRESH_EPOCHS = 2.0;
/* A working set takes all coordinates once it has this share of them, and so stops changing: on a
 * path, and if the whole matrix is known. */
static const double MOSTLY_ALL = 0.7;
static const double WHOLE_SHARE = 0.3;

Code kept_matrix_review(KeptMatrix *kept, Model *model) {
    Objective *objective = model->run->objective;
    if (!objective->design || kept->whole) {
        return OK;
    }
    const double passes = LEVEL_PASSES * (1.0 + (double)model->run->levels_ahead);
    TRY(objective->design->anticipate(objective, passes, &kept->whole));
    if (kept->whole) {
        model->reusable = false;
        model->growth.most = WHOLE_SHARE;
    }
    return OK;
}

double kept_matrix_upkeep(const Run *run, const CurvatureCosts *costs) {
    const bool constant = run->objective->is_quadratic;
    const double life = smaller(1.0 + (double)run->levels_ahead, TYPICAL_LIFE);
    if (!costs->keeps || (!constant && !run->resumed && life < TYPICAL_LIFE)) {
        return INFINITY;
    }
    return costs->update / life + (constant ? 0.0 : costs->renewal / TYPICAL_LIFE);
}

static bool is_worn(const KeptMatrix *kept, const Objective *objective) {
    return !objective->is_quadratic && kept->wear >= MOST_WEAR * kept->renewal;
}

Code kept_matrix_build(KeptMatrix *kept, Model *model, const CurvatureCosts *costs, double damping,
                       Metric *dense) {
    const Run *run = model->run;
    Objective *objective = run->objective;
    const Subspace subspace = model->working->subspace;
    const double k = (double)subspace.dim;
    const double solving = 3.0 * k * k;
    kept->renewal = costs->renewal + k * k * k / 48.0; /* with the factor */
    kept->epoch_work = costs->pass + solving;
    kept->step_work = costs->restricted + solving;
    if (objective->is_quadratic) {
        kept->edition = 1;
        model->step_cost = INFINITY; /* one step is exact */
    } else if (!kept->in_use || is_worn(kept, objective)) {
        TRY(objective->design->renew(objective));
        kept->edition++;
        kept->wear = 0.0;
    }
    kept->in_use = true;
    kept->extends = isfinite(costs->restricted) || kept->whole;
    model->growth.reserve = kept->extends ? 0.0 : 1.0;
    if (!kept->whole && run->resumed && objective->dim <= MAX_DENSE) {
        model->growth.most = MOSTLY_ALL;
    }
    model->slowest = larger(STALE_RATE, model->slowest);

    TRY(dense_metric_reserve(objective->context, subspace.dim, dense));
    TRY(objective->curvature->matrix(objective, KEPT_ROWS, dense->matrix));
    dense_metric_finish(dense, damping);
    dense->exact = objective->is_quadratic;
    dense->edition = run->resumed && !run->revised ? kept->edition : 0;
    dense->labels = subspace;
    return OK;
}

bool kept_matrix_learn(KeptMatrix *kept, const Model *model, const Report *report, double rate) {
    const double goal = judge_threshold(model->run, snapshot_total(report->next));
    const double epochs_left = log(goal / report->next->gap) / log(rate);
    const bool slow =
        rate > STALE_RATE || (epochs_left - FRESH_EPOCHS) * kept->epoch_work > kept->renewal;
    kept->wear = slow || report->share < 1.0 ? INFINITY : kept->wear + kept->epoch_work;
    /* Where a new working set costs little, it is less apt to lack a coordinate than the old. */
    return (!model->working->subspace.coordinates || !kept->extends) &&
           model->metric->edition > 0 && !is_worn(kept, model->run->objective);
}
