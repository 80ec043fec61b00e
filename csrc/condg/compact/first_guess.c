/* The scale follows every pair. The shape must not: each change of it spoils the conjugacy, and the
 * clusters of eigenvalues, that make a few pairs enough. */
#include "condg/compact/first_guess.h"

#include "base/memory.h"

/* It takes this many coordinates that move each way, for each exception, to show f separable. */
static const double WITNESSES = 200.0;
/* A pair speaks of the diagonal only if this share of <step, change> survives the cancellation of
 * its terms, which no choice of units alters. */
static const double DOMINANCE = 0.85;
/* An entry of the shape is revised once such pairs, together with the first number that agree with
 * it, find it off by the second. */
static const double PRIOR_PAIRS = 10.0;
static const double DRIFT = 1.5;
/* A pair that lives on less than this share of the coordinates counts for less, in proportion. */
static const double BREADTH = 0.06;
/* Where the gradient does not change, the scale falls to this share. */
static const double FADING = 0.2;

/* Sums over the coordinates that moved. */
typedef struct {
    Pair pair;
    double gross;                    /* of |step change| */
    double change_size;              /* of change^2 / shape */
    double rising, falling, against; /* counts: both positive, both negative, and opposed */
} Sums;

INLINE Sums sum_pair(const Compact *compact, const double *step, const double *change) {
    double bend = 0.0;
    double size = 0.0;
    double gross = 0.0;
    double change_size = 0.0;
    double rising = 0.0;
    double falling = 0.0;
    double against = 0.0;
#pragma omp simd reduction(+ : bend, size, gross, change_size, rising, falling, against)
    for (Index j = 0; j < compact->metric.dim; j++) {
        const double s = step[j];
        const double y = change[j];
        const double square = y * compact->inverse_shape[j] * y;
        bend += s * y;
        gross += fabs(s * y);
        size += s * compact->shape[j] * s;
        change_size += s != 0.0 ? square : 0.0;
        rising += smaller(s, y) > 0.0 ? 1.0 : 0.0;
        falling += larger(s, y) < 0.0 ? 1.0 : 0.0;
        against += s * y < 0.0 ? 1.0 : 0.0;
    }
    return (Sums){{step, change, bend, size}, gross, change_size, rising, falling, against};
}
SIMD_VARIANTS(Sums, sum_pair, (const Compact *compact, const double *step, const double *change),
              return sum_pair(compact, step, change));

/* The share of the coordinates on which the pair lives: its participation ratio. */
static double breadth(Index dim, const Sums *sums) {
    const double unit = 1.0 / sums->gross;
    double squares = 0.0;
#pragma omp simd reduction(+ : squares)
    for (Index j = 0; j < dim; j++) {
        const double share = sums->pair.step[j] * sums->pair.change[j] * unit;
        squares += share * share;
    }
    return 1.0 / (squares * (double)dim);
}

/* In the right proportions a coordinate has the same share of the step as of the change. */
static void fit_shape(FirstGuess *guess, const Sums *sums) {
    Compact *compact = guess->compact;
    const double prior = PRIOR_PAIRS / (double)compact->metric.dim;
    const double weight = smaller(breadth(compact->metric.dim, sums) / BREADTH, 1.0);
    const double per_step = weight / sums->pair.size;
    const double per_change = weight / sums->change_size;
    for (Index j = 0; j < compact->metric.dim; j++) {
        const double s = sums->pair.step[j];
        const double y = sums->pair.change[j] * (double)(s != 0.0);
        guess->step_shares[j] += s * compact->shape[j] * s * per_step;
        guess->change_shares[j] += y * compact->inverse_shape[j] * y * per_change;
        const double steps = prior + guess->step_shares[j];
        const double changes = prior + guess->change_shares[j];
        if (larger(steps, changes) > DRIFT * DRIFT * smaller(steps, changes)) {
            compact_reshape(compact, j, compact->shape[j] * sqrt(changes / steps));
            guess->step_shares[j] = guess->change_shares[j] = 0.0;
        }
    }
}

/* Gives each coordinate its own secant, which leaves the pairs nothing to add. */
static void separate(Compact *compact, const Pair *pair, double scale) {
    compact_forget(compact);
    for (Index j = 0; j < compact->metric.dim; j++) {
        const double shape = pair->change[j] / (pair->step[j] * scale);
        if (shape > 0.0 && isnormal(shape)) {
            compact_reshape(compact, j, shape);
        }
    }
}

void first_guess_learn(FirstGuess *guess, const double *step, const double *change) {
    Compact *compact = guess->compact;
    const Sums sums = sum_pair_for[compact->metric.context->isa](compact, step, change);
    const double bend = sums.pair.bend;
    if (sums.pair.size == 0.0) {
        return;
    }
    const bool convex = bend > 0.0 && isnormal(sums.change_size) && isnormal(sums.pair.size) &&
                        isnormal(sums.change_size / bend);
    const bool flat = bend == 0.0 && compact->scale > 1e-200;
    const double scale = convex ? sums.change_size / bend : compact->scale * (flat ? FADING : 1.0);
    /* A separable convex f is the one kind whose gradient follows the step in every coordinate. */
    if (smaller(sums.rising, sums.falling) > WITNESSES * (1.0 + sums.against)) {
        separate(compact, &sums.pair, scale);
    } else {
        compact_add(compact, &sums.pair);
        if (convex && bend >= DOMINANCE * sums.gross) {
            fit_shape(guess, &sums);
        }
    }
    compact_rescale(compact, scale);
}

void first_guess_adopt(FirstGuess *guess, const double *diagonal) {
    compact_forget(guess->compact);
    for (Index j = 0; j < guess->compact->metric.dim; j++) {
        compact_reshape(guess->compact, j, diagonal[j]);
        guess->step_shares[j] = guess->change_shares[j] = 0.0;
    }
    compact_rescale(guess->compact, 1.0);
}

Code first_guess_exchange(FirstGuess *guess, Archive *archive) {
    const Index dim = guess->compact->metric.dim;
    TRY(archive_pass_sizes(archive, "step shares", dim, guess->step_shares));
    TRY(archive_pass_sizes(archive, "change shares", dim, guess->change_shares));
    TRY(compact_exchange(guess->compact, archive));
    if (!archive->complete) {
        vector_fill(dim, 0.0, guess->step_shares);
        vector_fill(dim, 0.0, guess->change_shares);
    }
    return OK;
}

Code first_guess_create(Context *context, Index dim, FirstGuess *guess) {
    RESERVE(context, guess->step_shares, dim);
    RESERVE(context, guess->change_shares, dim);
    return compact_create(context, dim, &guess->compact);
}
