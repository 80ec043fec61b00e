/* The block oracle, and the subproblem on its subspace. Only the frame's longer side is carried
 * from one call to the next. */
#include "condg/low_rank.h"

#include "base/memory.h"
#include "linalg/blas.h"

/* Spare columns speed up the power step, and show when the rank should rise. */
enum { LEAST_SPARE = 4 };
enum { LANES = 8 }; /* products are fastest when the width is a multiple of this */
static const double SPARE_SHARE = 0.1;
static const double GROWTH = 1.5;
/* Beyond this share of the shorter side, taking all of it is as cheap. */
static const double FULL_SHARE = 0.75;

static Index shorter_side(const Factors *f) { return index_min(f->rows, f->columns); }
static Index longer_side(const Factors *f) { return index_max(f->rows, f->columns); }
static double *longer_factor(const Factors *f) {
    return f->rows >= f->columns ? f->left : f->right;
}

static Index width_for(const Factors *frame, Index rank) {
    const Index least = rank + LEAST_SPARE + (Index)(SPARE_SHARE * (double)rank);
    const Index width = (least + LANES - 1) / LANES * LANES;
    return (double)width > FULL_SHARE * (double)shorter_side(frame) ? shorter_side(frame) : width;
}

/* Takes from the `count` columns of `block` their part in the span of the basis. */
static Code remove_span(Context *context, Index length, Index width, const double *basis,
                        Index count, double *block) {
    double *core = NULL;
    RESERVE(context, core, width * count);
    TRY(blas_product(context, 'T', 'N', width, count, length, 1.0, basis, block, 0.0, core));
    TRY(blas_product(context, 'N', 'N', length, count, width, -1.0, basis, core, 1.0, block));
    memory_release(context, core);
    return OK;
}

/* Makes the frame's longer factor the `count` columns of `known`, followed by random ones. */
static Code widen(LowRankCondG *condg, Index count, const double *known, Index width) {
    Context *context = condg->context;
    const Index length = longer_side(&condg->frame);
    const Index added = width - count;
    if (width < shorter_side(&condg->frame)) {
        RESERVE(context, condg->image, length * width);
        double *fresh = condg->image + length * count;
        block_copy_columns(length, count, known, count, condg->image);
        random_direction(&context->random, length * added, fresh);
        TRY(remove_span(context, length, count, condg->image, added, fresh));
        TRY(factors_reserve(context, &condg->frame, width));
        block_copy_columns(length, count, condg->image, width, longer_factor(&condg->frame));
        for (Index i = 0; i < length; i++) {
            vector_copy(added, fresh + i * added, longer_factor(&condg->frame) + i * width + count);
        }
    }
    return factors_reserve(context, &condg->frame, width);
}

Code low_rank_begin(Context *context, const Factors *start, LowRankCondG *condg) {
    *condg = (LowRankCondG){context, .rank = start->rank,
                            .frame = {.rows = start->rows, .columns = start->columns}};
    return widen(condg, start->rank, longer_factor(start),
                 width_for(start, index_max(start->rank, LANES)));
}

/* An orthonormal basis on the shorter side, by a power step from the longer. */
static Code refresh(LowRankCondG *condg, const LinearMap *target) {
    const Index width = condg->frame.rank;
    const Index shorter = map_shorter(target);
    RESERVE(condg->context, condg->basis, shorter * width);
    if (width < shorter) {
        TRY(map_shorten(target, width, longer_factor(&condg->frame), condg->basis));
        return block_orthonormalise(condg->context, shorter, width, condg->basis);
    }
    vector_fill(shorter * width, 0.0, condg->basis);
    for (Index j = 0; j < width; j++) {
        condg->basis[j * width + j] = 1.0;
    }
    return OK;
}

/* Makes the frame the singular triplets of the target on the basis. */
static Code decompose(LowRankCondG *condg, const LinearMap *target, bool accurate) {
    Context *context = condg->context;
    Factors *frame = &condg->frame;
    const Index width = frame->rank;
    const Index length = map_longer(target);
    const bool tall = map_is_tall(target);
    const bool whole = width == map_shorter(target);
    RESERVE(context, condg->image, length * width);
    if (!whole || !target->entries) {
        TRY(map_lengthen(target, width, condg->basis, condg->image));
    } else if (tall) {
        vector_copy(length * width, target->entries, condg->image);
    } else {
        block_transpose(width, length, target->entries, condg->image);
    }
    /* The frame's arrays are large enough already, so they stay where they are. */
    Factors part = {length,        width,
                    width,         longer_factor(frame),
                    frame->values, tall ? frame->right : frame->left};
    TRY(accurate ? block_svd(context, condg->image, &part)
                 : block_svd_by_gram(context, condg->image, &part));
    if (whole) {
        return OK;
    }
    vector_copy(width * width, part.right, condg->image);
    return blas_product(context, 'N', 'N', map_shorter(target), width, width, 1.0, condg->basis,
                        condg->image, 0.0, part.right);
}

/* How many of the positive values are more than rounding. */
static Index count_clear(Index count, const double *values) {
    while (count > 1 && values[count - 1] <= 4.0 * DBL_EPSILON * values[0]) {
        count--;
    }
    return count;
}

/* The answer's singular values and rank, from the frame's first `count`. */
static void shrink(LowRankCondG *condg, Index count, double *values) {
    for (Index k = 0; k < count; k++) {
        values[k] = larger(condg->frame.values[k] - condg->term.price, 0.0);
    }
    condg->rank = spectrum_shrink(count, values, condg->term.radius, true);
}

Code low_rank_solve(LowRankCondG *condg, const LinearMap *target, Factors *answer) {
    const Factors *frame = &condg->frame;
    TRY(context_spend(condg->context, COUNT_ORACLE, 1));
    TRY(refresh(condg, target));
    RESERVE(condg->context, answer->values, frame->rank);
    for (bool accurate = false; !accurate;) {
        accurate = condg->wide_range;
        TRY(decompose(condg, target, accurate));
        shrink(condg, frame->rank, answer->values);
        const double range = condg->rank ? frame->values[0] / frame->values[condg->rank - 1] : 0.0;
        condg->wide_range = DBL_EPSILON * range * range > condg->accuracy;
        accurate = accurate || !condg->wide_range;
    }
    shrink(condg, count_clear(condg->rank, answer->values), answer->values);
    TRY(factors_reserve(condg->context, answer, condg->rank));
    block_copy_columns(frame->rows, frame->rank, frame->left, answer->rank, answer->left);
    block_copy_columns(frame->columns, frame->rank, frame->right, answer->rank, answer->right);
    return OK;
}

bool low_rank_crowded(const LowRankCondG *condg) {
    return condg->rank == condg->frame.rank && condg->rank < shorter_side(&condg->frame);
}

Code low_rank_resize(LowRankCondG *condg, bool may_grow) {
    Factors *frame = &condg->frame;
    const bool crowded = low_rank_crowded(condg);
    const Index width = width_for(frame, (Index)((crowded ? GROWTH : 1.0) * (double)condg->rank));
    if (width > frame->rank && (may_grow || !crowded)) {
        return widen(condg, frame->rank, longer_factor(frame), width);
    }
    if (width + LANES < frame->rank) { /* with slack, so that the width does not flicker */
        factors_truncate(frame, width);
    }
    return OK;
}

Code low_rank_admit(LowRankCondG *condg, const double *vector) {
    const Factors *frame = &condg->frame;
    const Index length = longer_side(frame);
    const Index width = frame->rank;
    if (width == shorter_side(frame) || width == condg->rank) {
        return OK;
    }
    RESERVE(condg->context, condg->image, length * width);
    double *column = condg->image + length * (width - 1);
    block_copy_columns(length, width, longer_factor(frame), width - 1, condg->image);
    vector_copy(length, vector, column);
    TRY(remove_span(condg->context, length, width - 1, condg->image, 1, column));
    for (Index i = 0; i < length; i++) {
        longer_factor(frame)[i * width + width - 1] = column[i];
    }
    return OK;
}
