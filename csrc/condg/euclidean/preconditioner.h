/* Approximate inverses of a WholeHessian plus a multiple of the identity. */
#ifndef ARCS_CONDG_EUCLIDEAN_PRECONDITIONER_H
#define ARCS_CONDG_EUCLIDEAN_PRECONDITIONER_H

#include "linalg/cholesky.h"
#include "objectives/glm/local/whole_hessian.h"

/* All but the last treat the classes alike. */
typedef enum {
    FORM_DIAGONAL,
    FORM_COLUMNS,     /* the columns' Gram matrix, in single precision if they are dense */
    FORM_ROWS,        /* the rows', likewise, by Woodbury's identity. It outlives a change of W. */
    FORM_DOUBLE_ROWS, /* the same in double precision */
    FORM_HESSIAN,     /* the objective's own matrix */
    FORMS
} Form;

static inline bool form_is_of_rows(Form form) {
    return form == FORM_ROWS || form == FORM_DOUBLE_ROWS;
}

/* Start from a zeroed struct with `hessian` given. The context owns the memory. */
typedef struct {
    WholeHessian *hessian;
    Form form;
    Index rows;   /* that the matrix has seen */
    double ridge; /* the least strength and the multiplier together, in the factor */

    Index side;
    double *gram; /* its upper triangle, without the ridge */
    Cholesky factor;
    double damping; /* the share of the diagonal that outweighs the matrix's rounding */
    double *scales; /* by column: the diagonal form's entries, or those on the rows' Gram matrix */
    bool is_levelled; /* the form is diagonal, and no column stands out */
    double blur;      /* that rounding, as a share of the least pivot or of the ridge */
    double unit;      /* of that matrix */
    Index *kept;      /* the rows in the factor, */
    double *roots;    /* and the roots of their weights */
    double *scratch;
} Preconditioner;

/* Takes a form at the Hessian's present point, from about `rows` rows. A factor must follow. */
Code preconditioner_build(Preconditioner *p, Form form, Index rows, double relaxation);

/* `*sound` becomes false if there is no factor, and another form must be built. */
Code preconditioner_factor(Preconditioner *p, double multiplier, bool *sound);

/* The side of that factor, if the form is one of the rows'. */
Index preconditioner_kept_rows(const Preconditioner *p, double multiplier);

/* out = the inverse times v. The diagonal form alone follows `multiplier` with no new factor. */
Code preconditioner_solve(Preconditioner *p, double multiplier, const double *v, double *out);

/* out = the matrix of FORM_HESSIAN, or of FORM_COLUMNS with one output, times v */
void preconditioner_multiply(const Preconditioner *p, const double *v, double *out);

#endif
