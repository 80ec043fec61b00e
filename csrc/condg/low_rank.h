/* CondG on the nuclear ball, for answers whose rank is too high for one vertex at a time: minimise
 * |X - target|^2 / 2 over the ball, or with a penalty on its norm. The block oracle keeps a
 * subspace a little wider than the answer's rank, refreshes it by one warm-started power step, and
 * solves exactly over all the vertices in it. The last answer's span lies in that subspace, so no
 * call does worse than staying put. */
#ifndef ARCS_CONDG_LOW_RANK_H
#define ARCS_CONDG_LOW_RANK_H

#include "linalg/block.h"
#include "linalg/linear_map.h"
#include "sets/spectral.h"

/* The context owns the memory. */
typedef struct {
    Context *context;
    NuclearTerm term;
    double accuracy; /* the relative error that the singular values may have */
    /* The subspace, as the leading singular triplets of the last target. Its rank is the width. */
    Factors frame;
    Index rank;      /* of the last answer */
    bool wide_range; /* that kept values too small for the Gram matrix */
    double *basis, *image;
} LowRankCondG;

/* Starts from the spans of `start`. The caller then sets the term. */
Code low_rank_begin(Context *context, const Factors *start, LowRankCondG *condg);

/* One counted call of the block oracle. The answer is the first columns of the frame, shrunk. */
Code low_rank_solve(LowRankCondG *condg, const LinearMap *target, Factors *answer);

/* Whether the last answer left no room in the subspace, so that the true one may need more. */
bool low_rank_crowded(const LowRankCondG *condg);

/* Fits the width to the last answer's rank, for the next call. It grows only if `may_grow`. */
Code low_rank_resize(LowRankCondG *condg, bool may_grow);

/* Puts a vector of the longer side in the subspace, in place of its least important one. */
Code low_rank_admit(LowRankCondG *condg, const double *vector);

#endif
