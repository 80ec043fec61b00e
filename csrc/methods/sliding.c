/* Inner tolerances, batches and restarts from the gap. */
#include "methods/sliding.h"

#include "driver/judge.h"

/* An inexact step may add this share of the gap to the error. */
static const double ALLOWANCE = 0.1;
/* A run ends when its gap is this share of its first. Its answer is a mean that still holds its
 * early iterates, so from there on a new run is faster. */
static const double PROGRESS = 0.01;

bool sliding_is_printed(const Settings *settings) {
    return !settings->corrective || !isnan(settings->d0);
}

void sliding_observe(Sliding *sliding, const Run *run, const Snapshot *snapshot) {
    if (sliding_is_printed(&run->settings)) {
        sliding->room = INFINITY;
        return;
    }
    sliding->room = judge_room(run, snapshot);
    sliding->restart = run->epoch > 0 && snapshot->gap < PROGRESS * sliding->first_gap;
    if (run->epoch == 0 || sliding->restart) {
        sliding->first_gap = snapshot->gap;
    }
}

double sliding_tolerance(const Sliding *sliding, double gamma, double printed) {
    return smaller(ALLOWANCE * gamma * sliding->room, printed);
}

/* The noise of a batch of b adds up to variance gamma / b to the error. */
double sliding_batch(const Sliding *sliding, double gamma, double variance, double printed) {
    return fmax(variance * gamma / sliding->room, printed);
}
