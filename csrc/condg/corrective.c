/* Which inner solver runs. Completion alone does not come here: its points are factors rather than
 * vectors, and it calls condg/low_rank.h. */
#include "condg/corrective.h"

#include "base/memory.h"
#include "condg/active_set.h"
#include "condg/compact/box_newton.h"
#include "condg/euclidean/conjugate_gradients.h"
#include "condg/euclidean/euclidean_metric.h"
#include "condg/inner_solvers.h"
#include "condg/slab/active_rows.h"
#include "sets/constraints.h"
#include "condg/ordered/ordered_active_set.h"
#include "sets/balls/ordered_ball.h"
#include "sets/balls/translation.h"

/* Up to the first size the active set is also the fastest. Past the second, an oracle call for each
 * dimension of a face is too many. */
enum { SMALL = 128, MEDIUM = 400 };

typedef enum {
    ORACLE,
    PROJECTION,
    PENALTY,
    FACES,
    KNAPSACK,
    BOX,
    SEPARABLE,
    L1_PENALTY,
    GROUP_PENALTY,
    SLAB,
    ORDERED,
    CONSTRAINTS,
    MANY_CONSTRAINTS
} TermOffer;
typedef enum {
    PRODUCTS,
    EUCLIDEAN,
    ROOT,
    COMPACT,
    KNOWN,
    MATRIX,
    MEDIUM_MATRIX,
    SMALL_MATRIX,
    LASTING_MATRIX
} MetricOffer;

/* The first row that applies is taken, and the last always applies. */
// clang-format off
static const struct Row {
    TermOffer term;
    MetricOffer metric;
    InnerSolver *solver;
    InnerSolver *fall_back; /* goes on from where the solver gave up */
    bool for_good;          /* and then takes its place in later calls */
} TABLE[] = {
    {PROJECTION,    EUCLIDEAN,      conjugate_gradients,      NULL,                     false},
    {MANY_CONSTRAINTS, KNOWN,       interior_point,           in_face_or_decomposition, false},
    {CONSTRAINTS,   PRODUCTS,       in_face,                  mended_decomposition,     false},
    {SEPARABLE,     ROOT,           coordinate_descent,       projected_newton,         false},
    {GROUP_PENALTY, MATRIX,         coordinate_descent,       projected_newton,         false},
    {BOX,           COMPACT,        box_newton,               NULL,                     false},
    {KNAPSACK,      SMALL_MATRIX,   active_set,               NULL,                     false},
    {KNAPSACK,      LASTING_MATRIX, active_set,               NULL,                     false},
    {L1_PENALTY,    MATRIX,         coordinate_descent,       active_set,               false},
    {KNAPSACK,      MATRIX,         brief_projected_newton,   active_set,               false},
    {SLAB,          SMALL_MATRIX,   active_rows,              projected_newton,         false},
    {SLAB,          MATRIX,         brief_projected_newton,   active_rows,              false},
    {ORDERED,       MATRIX,         ordered_active_set,       projected_newton,         false},
    {FACES,         PRODUCTS,       projected_newton,         NULL,                     false},
    {PENALTY,       PRODUCTS,       projected_newton,         NULL,                     false},
    {PROJECTION,    MEDIUM_MATRIX,  projected_newton,         simplicial_decomposition, true},
    {PROJECTION,    PRODUCTS,       projected_newton,         NULL,                     false},
    {ORACLE,        PRODUCTS,       simplicial_decomposition, NULL,                     false},
};
// clang-format on

static bool applies(const struct Row *row, const Quadratic *q) {
    const Set *set = q->set;
    const bool matrix = q->metric->matrix != NULL;
    const bool term_offers[] = {[ORACLE] = true,
                                [PROJECTION] = set->projection != NULL,
                                [PENALTY] = set_is_penalty(set),
                                [FACES] = set->faces != NULL,
                                [KNAPSACK] = set->knapsack != NULL,
                                [BOX] = set_is_box(set),
                                [SEPARABLE] = coordinate_descent_takes(set),
                                [L1_PENALTY] = set_is_penalty(set) && set->knapsack,
                                [GROUP_PENALTY] = set->groups && coordinate_descent_takes(set),
                                [SLAB] = set->slab != NULL,
                                [ORDERED] = set_is_ordered_ball(set),
                                [CONSTRAINTS] = set->constraints != NULL,
                                [MANY_CONSTRAINTS] =
                                    set->constraints && set->constraints->minimise};
    const bool metric_offers[] = {[PRODUCTS] = true,
                                  [EUCLIDEAN] = euclidean_metric_of(q->metric) != NULL,
                                  [ROOT] = q->metric->root != NULL,
                                  [COMPACT] = q->metric->compact != NULL,
                                  [KNOWN] = metric_is_known(q->metric),
                                  [MATRIX] = matrix,
                                  [MEDIUM_MATRIX] = matrix && set->dim <= MEDIUM,
                                  [SMALL_MATRIX] = matrix && set->dim <= SMALL,
                                  [LASTING_MATRIX] = matrix && q->metric->edition > 0};
    return term_offers[row->term] && metric_offers[row->metric];
}

static Code solve(Quadratic *q, bool *stiff, bool *solved) {
    RESERVE(q->set->context, q->trial, q->set->dim);
    RESERVE(q->set->context, q->move, q->set->dim);
    RESERVE(q->set->context, q->product, q->set->dim);
    const struct Row *row = TABLE;
    while (!applies(row, q)) {
        row++;
    }
    if (!(row->for_good && *stiff)) {
        TRY(row->solver(q, solved));
        if (*solved || !row->fall_back) {
            return OK;
        }
        *stiff = *stiff || row->for_good;
    }
    *solved = true;
    return row->fall_back(q, solved);
}

/* A ball with a centre is solved in offsets from it, so that it has all of the ball's solvers. */
Code corrective_solve(Quadratic *q, bool *stiff, bool *solved) {
    Term *term = q->term;
    double *x = q->x;
    if (!term->set->ball || !translation_resolves(term->set, q->metric->diagonal, x)) {
        return solve(q, stiff, solved);
    }
    Term about_centre = *term;
    q->term = &about_centre;
    q->set = about_centre.set = term->set->ball;
    q->x = translation_offset(term->set, x);
    const Code code = solve(q, stiff, solved);
    translation_move(term->set, q->x, x);
    q->term = term;
    q->set = term->set;
    q->x = x;
    return code;
}
