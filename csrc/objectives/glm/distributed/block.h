/* One block of the rows of a linear model, as a worker sees it. A request is the same for every
 * block, and the answers are flat arrays whose sum is the answer for all rows. A block keeps
 * nothing between requests, so any worker can answer any of them again and give the same bits. */
#ifndef ARCS_OBJECTIVES_GLM_DISTRIBUTED_BLOCK_H
#define ARCS_OBJECTIVES_GLM_DISTRIBUTED_BLOCK_H

#include "objectives/glm/backend.h"

/* What is asked, and the parts of the answer that it fills. */
typedef enum {
    ASK_VALUE,         /* totals, slopes, intercepts */
    ASK_GRADIENT,      /* those, the gradient as `vector`, and if wanted `cross` and `matrix` */
    ASK_MATRIX,        /* matrix */
    ASK_DIAGONAL,      /* the Hessian's diagonal as `vector`, intercepts, and if wanted `cross` */
    ASK_PRODUCT,       /* the Hessian times `direction` and `shift`, as `vector` */
    ASK_BATCH,         /* Backend.batch_gradient as `vector` */
    ASK_PERTURBATIONS, /* Backend.perturbed_values as `vector` */
    ASK_KINDS
} Question;

typedef struct {
    Question question;
    const double *x, *intercept;
    Subspace subspace; /* of all that concerns the Hessian; the whole space for a gradient */
    double relaxation; /* as in Curvature.select; only `matrix` has it beside a gradient */
    bool wants_cross;
    Index matrix_rows;    /* to be sampled from all blocks together; 0 for no matrix */
    const double *centre; /* of each column: `matrix` is for rows less this. NULL: no intercept. */
    const double *direction, *shift; /* on the subspace, and in the intercepts */
    Batch batch; /* its rows are numbered through all blocks; with none listed, it is all of them */
    const double *reference;
    Perturbations moves;
} BlockRequest;

enum {
    TOTAL_VALUE,
    TOTAL_SLOPE_SIZE,
    TOTAL_CURVATURE,
    TOTAL_CROWDING, /* of 1 / distance^2 from each margin to the nearest corner of the loss */
    TOTAL_SAMPLED,  /* the rows behind `matrix` */
    TOTALS
};

/* The parts of an answer, for m outputs and k coordinates. */
typedef struct {
    double *totals;
    double *slopes;     /* m derivatives in the intercepts */
    double *intercepts; /* their m x m Hessian */
    double *vector;
    double *cross;  /* m x k: the Hessian between intercepts and coordinates */
    double *matrix; /* the Hessian in the coordinates and then the intercepts: see packed_at */
} BlockAnswer;

/* Where a block lies among the rest. Its own weights sum to one. */
typedef struct {
    Index first_row, all_rows;
    double share; /* of the weight of all rows */
} BlockPlace;

/* The position of entry (i, j), for i <= j, of a symmetric matrix stored as a triangle. */
static inline Index packed_at(Index i, Index j) { return j * (j + 1) / 2 + i; }

Index block_answer_size(const BlockRequest *request, Index outputs);
BlockAnswer block_answer_parts(const BlockRequest *request, Index outputs, double *flat);

/* Fills `flat`, which starts as zeros. The model is local, with no intercept to fit. */
Code block_answer(LinearModel *model, BlockPlace place, const BlockRequest *request, double *flat);

#endif
