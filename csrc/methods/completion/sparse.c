/* A round calls the block oracle, lets atoms in and out, and then descends at the new rank. An
 * epoch is the rounds until the oracle's estimate of the gap passes. */
#include "methods/completion/sparse.h"

#include "base/memory.h"
#include "driver/judge.h"
#include "methods/completion/atoms.h"
#include "methods/completion/conjugate.h"

enum { ROUND_STEPS = 40, EPOCH_STEPS = 200 };
/* The gap falls with the gradient. A round aims at this share of the gap that ends the epoch, but
 * lowers the gradient by that share at least, and no more if the rank has just changed. */
static const double AIM = 0.3;
/* The most that the gradient falls in a round, and the relative gap in an epoch. */
static const double ROUND_FALL = 0.01;
static const double EPOCH_FALL = 1e-7;
/* The share of the misfit that a step must promise, for the rank to wait. */
static const double INTERPOLATING = 0.03;
/* The estimate of the gap is a little low. */
static const double MARGIN = 0.9;
/* A price that is only on the way is left once the gradient pulls this little above it. */
static const double PASSED = 1.2;

typedef struct {
    Epochs epochs;
    Factored iterate;
    Factors x;    /* the iterate's decomposition, between rounds */
    Evaluation f; /* there */
    Atoms atoms;
} Sparse;

/* Inside the ball every atom would come in, though the rank may be enough to fit all the cells. */
static bool is_interpolating(const Conjugate *descent) {
    const Factored *iterate = descent->iterate;
    return descent->multiplier == 0.0 &&
           descent->decrement > INTERPOLATING * vector_dot(iterate->data->count, iterate->residuals,
                                                           iterate->residuals);
}

/* The steps of a round, when the gap has yet to fall by this factor. */
static Code descend(Sparse *method, double needed, Index *steps) {
    const Run *run = method->epochs.run;
    const NuclearTerm term = method->epochs.term;
    const Atoms *atoms = &method->atoms;
    const double fall = atoms->changed ? AIM : clamp(AIM * needed, ROUND_FALL, AIM);
    Conjugate descent;
    TRY(conjugate_begin(&descent, &method->iterate, term, atoms->multiplier, atoms->top));
    double highest = 0.0;
    for (*steps = 1; epochs_afford_step(&method->epochs); *steps += 1) {
        TRY(context_spend(run->context, COUNT_GRADIENTS, run->objective->n));
        TRY(conjugate_step(&descent));
        const double norm = sqrt(descent.decrement);
        highest = larger(highest, norm);
        if (*steps == ROUND_STEPS || norm <= AIM * smaller(needed, 1.0) * highest ||
            (norm <= fall * highest && !is_interpolating(&descent))) {
            break;
        }
    }
    conjugate_end(&descent);
    Factors *x = &method->x;
    TRY(factored_decompose(&method->iterate, x));
    vector_scale(x->rank, smaller(term.radius / vector_sum(x->rank, x->values), 1.0), x->values);
    return OK;
}

static Code run_epoch(Sparse *method) {
    Epochs *epochs = &method->epochs;
    const Run *run = epochs->run;
    const double to_mean = 2.0 / (double)run->objective->n;
    const Evaluation *f = &method->f;
    const Snapshot *last = &epochs->snapshot;
    Atoms *atoms = &method->atoms;
    epochs_lower_price(epochs);
    atoms_suggest(atoms, epochs->vector);
    for (Index total = 0, steps = 0;; total += steps) {
        const double started = context_elapsed(run->context);
        TRY(atoms_find(atoms, &method->iterate, &method->x, f->scale, steps));
        const Norms norms = epochs_norms(epochs, &method->x, f, atoms->top);
        const double value = to_mean * (f->value + epochs->term.price * norms.primal);
        const double gap = total > 0 ? certificate_by_norms(run, &norms) : last->gap;
        const double goal = larger(
            MARGIN * judge_threshold(run, value),
            larger(0.5 * last->gap_error, EPOCH_FALL * last->gap / snapshot_total(last) * value));
        const bool passing = epochs_passing(epochs);
        const bool arrived = passing ? atoms->top <= PASSED * epochs->term.price : gap <= goal;
        if (total > 0 && (arrived || total >= EPOCH_STEPS)) {
            return OK;
        }
        TRY(atoms_reweigh(atoms, &method->iterate, epochs->term));
        epochs->step_time = context_elapsed(run->context) - started;
        TRY(descend(method, passing ? 1.0 : goal / gap, &steps));
        if (!epochs_afford_step(epochs)) {
            return OK;
        }
        TRY(context_spend(run->context, COUNT_GRADIENTS, run->objective->n));
        TRY(factored_evaluate(&method->iterate, &method->x, &method->f));
    }
}

static Code take_snapshot(Sparse *method) {
    Factored *iterate = &method->iterate;
    Context *context = iterate->map.context;
    const Factors *x = &method->x;
    TRY(factored_set(iterate, x)); /* the residuals have drifted by rounding */
    TRY(factored_evaluate(iterate, x, &method->f));
    /* The bound needs a basis that is orthonormal to rounding, as the atoms may not be. */
    const Factors *near = method->epochs.run->rows > 0 ? &method->atoms.all : x;
    const Index length = map_shorter(&iterate->map);
    double *basis = NULL;
    RESERVE(context, basis, length * near->rank);
    block_copy_columns(length, near->rank, map_is_tall(&iterate->map) ? near->right : near->left,
                       near->rank, basis);
    TRY(near->rank > 0 ? block_orthonormalise(context, length, near->rank, basis) : OK);
    const Factors guess = {.rank = near->rank, .left = basis, .right = basis};
    const Code code = epochs_snapshot(&method->epochs, x, &method->f, &iterate->map, &guess);
    memory_release(context, basis);
    return code;
}

Code complete_sparsely(Run *run, const CompletionData *data) {
    Sparse *method = NULL;
    RESERVE_STATE(run, method);
    TRY(epochs_begin(&method->epochs, run, &method->x));
    if (!method->iterate.data) { /* a run that follows a success keeps its pattern and its block */
        TRY(factored_create(run->context, data, &method->iterate));
    }
    while (true) {
        TRY(take_snapshot(method));
        TRY(run_epoch(method));
    }
}
