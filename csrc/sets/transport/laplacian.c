/* Block elimination: the lines of one side do not touch each other. */
#include "sets/transport/laplacian.h"

#include "base/memory.h"
#include "linalg/blas.h"
#include "linalg/vector.h"

/* The system is singular, once for each connected block of the links; this share of its diagonal
 * makes it definite, or else a larger one. */
static const double LEAST_DAMPING = 1e-13;

static bool is_tall(const Margins *m) { return m->rows >= m->columns; }

Code laplacian_create(Context *context, const Margins *m, Laplacian *out) {
    const Index side = index_min(m->rows, m->columns);
    *out = (Laplacian){context, .margins = m, .factor = {side, side}};
    RESERVE(context, out->links, m->rows * m->columns);
    RESERVE(context, out->scaled, m->rows * m->columns);
    RESERVE(context, out->factor.upper, side * side);
    RESERVE(context, out->factor.inverse_pivots, side);
    RESERVE(context, out->factors, m->rows + m->columns);
    RESERVE(context, out->leaks, m->rows + m->columns);
    RESERVE(context, out->diagonal, m->rows + m->columns);
    return OK;
}

static Code factor_with(Laplacian *s, double damping, bool *definite) {
    const Margins *m = s->margins;
    const bool tall = is_tall(m);
    const Index side = s->factor.size;
    double *complement = s->factor.upper;
    double *factors = s->factors;
    margins_add_up(m, s->links, s->diagonal);
    for (Index k = 0; k < m->rows + m->columns; k++) {
        s->diagonal[k] = (1.0 + damping) * s->diagonal[k] + s->leaks[k] + DBL_MIN;
        factors[k] = (k < m->rows) == tall ? 1.0 / sqrt(s->diagonal[k]) : 1.0;
    }
    for (Index i = 0; i < m->rows; i++) {
        const double *links = s->links + i * m->columns;
        const double *across = factors + m->rows;
        double *scaled = s->scaled + i * m->columns;
        for (Index j = 0; j < m->columns; j++) {
            scaled[j] = links[j] * factors[i] * across[j];
        }
    }
    TRY(blas_syrk(s->context, tall ? 'N' : 'T', side, m->rows + m->columns - side, -1.0, s->scaled,
                  m->columns, 0.0, complement, side));
    for (Index i = 0; i < side; i++) {
        complement[i * side + i] += s->diagonal[tall ? m->rows + i : i];
    }
    TRY(lapack_cholesky(s->context, side, complement, side, definite));
    for (Index i = 0; i < side; i++) {
        s->factor.inverse_pivots[i] = 1.0 / complement[i * side + i];
    }
    return OK;
}

Code laplacian_factor(Laplacian *s) {
    bool definite = false;
    double damping = LEAST_DAMPING;
    while (!definite && damping < 1.0) {
        TRY(factor_with(s, damping, &definite));
        damping *= 100.0;
    }
    return definite ? OK : context_stop(s->context, NON_FINITE);
}

/* Takes what the other side's multipliers do out of the rows' entries, or else the columns'. */
static void subtract_other_side(const Laplacian *s, bool rows, double *lines) {
    const Margins *m = s->margins;
    for (Index i = 0; i < m->rows; i++) {
        if (rows) {
            lines[i] -= vector_dot(m->columns, s->links + i * m->columns, lines + m->rows);
        } else {
            vector_add(m->columns, -lines[i], s->links + i * m->columns, lines + m->rows);
        }
    }
}

void laplacian_solve(const Laplacian *s, double *lines) {
    const Margins *m = s->margins;
    const bool tall = is_tall(m);
    const Index first = tall ? 0 : m->rows;
    const Index end = tall ? m->rows : m->rows + m->columns;
    double *kept = tall ? lines + m->rows : lines;
    vector_copy(end - first, lines + first, s->scaled);
    for (Index k = first; k < end; k++) {
        lines[k] /= s->diagonal[k];
    }
    subtract_other_side(s, !tall, lines);
    cholesky_forward(s->context, &s->factor, kept);
    cholesky_backward(s->context, &s->factor, kept);
    vector_copy(end - first, s->scaled, lines + first);
    subtract_other_side(s, tall, lines);
    for (Index k = first; k < end; k++) {
        lines[k] /= s->diagonal[k];
    }
}
