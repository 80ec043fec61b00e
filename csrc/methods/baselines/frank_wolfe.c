/* Frank-Wolfe from full gradients: plain, with away steps, and with blended pairwise steps (BPCG).
 */
#include "base/memory.h"
#include "methods/baselines/descent.h"
#include "methods/methods.h"

typedef struct {
    Descent descent;
    Combination combination;
} WithAtoms;

Code fw_run(Run *run, const double *start) {
    Descent *descent = NULL;
    RESERVE_STATE(run, descent);
    TRY(descent_open(descent, run, start, STEP_OPEN_LOOP));
    for (;;) {
        double share = 0.0;
        segment_to_vertex(&descent->now, &descent->segment);
        TRY(descent_step(descent, &share));
    }
}

static Code run_with_atoms(Run *run, const double *start, bool pairwise) {
    WithAtoms *state = NULL;
    RESERVE_STATE(run, state);
    Descent *descent = &state->descent;
    TRY(descent_open(descent, run, start, STEP_LINE_SEARCH));
    TRY(combination_reset(&state->combination, run->context, &descent->now));
    for (;;) {
        double share = 0.0;
        TRY(combination_aim(&state->combination, &descent->now, pairwise, &descent->segment));
        TRY(descent_step(descent, &share));
        combination_move(&state->combination, share);
    }
}

Code away_fw_run(Run *run, const double *start) { return run_with_atoms(run, start, false); }

Code bpcg_run(Run *run, const double *start) { return run_with_atoms(run, start, true); }
