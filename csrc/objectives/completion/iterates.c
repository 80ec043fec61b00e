/* Iterates of matrix completion, written out or held as factors. */
#include "objectives/completion/iterates.h"

#include "base/memory.h"
#include "linalg/blas.h"

/* Sums are taken in parts of this length, so that their rounding does not grow with the count. */
enum { PART = 1024 };

/* out += share X in, or the same with X'. */
static Code add_product(Context *context, const Factors *x, double share, bool transposed,
                        Index width, const double *in, double *out) {
    if (share == 0.0 || x->rank == 0) {
        return OK;
    }
    double *core = NULL;
    RESERVE(context, core, x->rank * width);
    TRY(blas_product(context, 'T', 'N', x->rank, width, transposed ? x->rows : x->columns, share,
                     transposed ? x->left : x->right, in, 0.0, core));
    for (Index c = 0; c < x->rank; c++) {
        vector_scale(width, x->values[c], core + c * width);
    }
    TRY(blas_product(context, 'N', 'N', transposed ? x->columns : x->rows, width, x->rank, 1.0,
                     transposed ? x->right : x->left, core, 1.0, out));
    memory_release(context, core);
    return OK;
}

static Code multiply_factored(const LinearMap *map, bool transposed, Index width, const double *in,
                              double *out) {
    const Iterates *s = (const Iterates *)map;
    TRY(pattern_multiply(s->pattern, s->trial.residuals, transposed, width, in, out));
    TRY(add_product(map->context, &s->current.factors, s->shares[0], transposed, width, in, out));
    return add_product(map->context, &s->older.factors, s->shares[1], transposed, width, in, out);
}

static Code set_map(Iterates *s, double current_share, double older_share) {
    const CompletionData *data = s->data;
    s->shares[0] = current_share;
    s->shares[1] = older_share;
    if (s->dense) {
        for (Index j = 0; j < data->rows * data->columns; j++) {
            s->written[j] =
                current_share * s->current.entries[j] + older_share * s->older.entries[j];
        }
        for (Index i = 0; i < data->count; i++) {
            s->written[data->cells[i]] += s->trial.residuals[i];
        }
    }
    return context_poll(s->map.context);
}

/* Sets an iterate's residuals, and its entries if dense, from its factors. */
static Code fit(Iterates *s, Iterate *x) {
    const CompletionData *data = s->data;
    if (!s->dense) {
        TRY(pattern_sample(s->pattern, &x->factors, x->residuals));
        vector_add(data->count, -1.0, data->targets, x->residuals);
        return context_poll(s->map.context);
    }
    TRY(factors_expand(s->map.context, &x->factors, x->entries));
    for (Index i = 0; i < data->count; i++) {
        x->residuals[i] = x->entries[data->cells[i]] - data->targets[i];
    }
    return OK;
}

Code iterates_create(Context *context, const CompletionData *data, Factors start, Iterates *out) {
    const Index size = data->rows * data->columns;
    *out = (Iterates){.map = {context, data->rows, data->columns, multiply_factored, NULL},
                      .data = data,
                      .ridge = 0.5 * data->l2 * (double)data->count,
                      .dense = data->dense};
    Iterate *all[] = {&out->older, &out->current, &out->trial};
    for (int i = 0; i < 3; i++) {
        all[i]->factors = (Factors){.rows = data->rows, .columns = data->columns};
        RESERVE(context, all[i]->residuals, data->count);
        RESERVE(context, all[i]->entries, out->dense ? size : 0);
    }
    if (out->dense) {
        RESERVE(context, out->written, size);
        out->map = map_dense(context, data->rows, data->columns, out->written);
    } else {
        RESERVE(context, out->pattern, 1);
        TRY(pattern_create(context, data->rows, data->columns, data->count, data->cells,
                           out->pattern));
    }
    out->current.factors = start;
    return OK;
}

Code iterates_fit(Iterates *iterates) { return fit(iterates, &iterates->current); }

Code iterates_aim(Iterates *s, double momentum, double step) {
    for (Index i = 0; i < s->data->count; i++) {
        const double residual = s->current.residuals[i];
        s->trial.residuals[i] = -step * (residual + momentum * (residual - s->older.residuals[i]));
    }
    const double kept = 1.0 - step * s->ridge;
    return set_map(s, kept * (1.0 + momentum), -kept * momentum);
}

/* With the frame's factors U and V: X V, followed by (I - V V') X' U. These hold all of X but its
 * part outside both spans, which for nearby iterates is of second order. Their differences are
 * accurate, where |X|^2 - 2 <X, X'> + |X'|^2 from the factors would cancel. */
static Code write_coordinates(Context *context, const Factors *frame, Iterate *x, bool framed) {
    const Index width = frame->rank;
    const Index size = (frame->rows + frame->columns) * width;
    RESERVE(context, x->entries, size + width * width);
    double *rest = x->entries + frame->rows * width;
    double *core = x->entries + size;
    vector_fill(size + width, 0.0, x->entries);
    if (framed) {
        vector_copy(x->factors.rank, x->factors.values, core);
        block_scale_columns(frame->rows, width, core, frame->left, x->entries);
        return OK;
    }
    TRY(add_product(context, &x->factors, 1.0, false, width, frame->right, x->entries));
    TRY(add_product(context, &x->factors, 1.0, true, width, frame->left, rest));
    TRY(blas_product(context, 'T', 'N', width, width, frame->columns, 1.0, frame->right, rest, 0.0,
                     core));
    return blas_product(context, 'N', 'N', frame->columns, width, width, -1.0, frame->right, core,
                        1.0, rest);
}

/* |D|^2, and <D, trial - current> in `*turn`. */
static double compare(Index count, const double *older, const double *current, const double *trial,
                      double momentum, double *turn) {
    double square = 0.0;
    double product = 0.0;
#pragma omp simd reduction(+ : square, product)
    for (Index j = 0; j < count; j++) {
        const double change = trial[j] - current[j];
        const double d = change - momentum * (current[j] - older[j]);
        square += d * d;
        product += d * change;
    }
    *turn = product;
    return square;
}

Code iterates_try(Iterates *s, double momentum, const Factors *frame, Move *move) {
    Context *context = s->map.context;
    Index size = s->data->rows * s->data->columns;
    TRY(fit(s, &s->trial));
    if (!s->dense) {
        size = (frame->rows + frame->columns) * frame->rank;
        TRY(write_coordinates(context, frame, &s->trial, true));
        TRY(write_coordinates(context, frame, &s->current, false));
        TRY(write_coordinates(context, frame, &s->older, false));
    }
    double turn = 0.0;
    const double seen = compare(s->data->count, s->older.residuals, s->current.residuals,
                                s->trial.residuals, momentum, &turn);
    const double whole = larger(seen, compare(size, s->older.entries, s->current.entries,
                                              s->trial.entries, momentum, &turn));
    *move = (Move){sqrt(whole), (whole > 0.0 ? seen / whole : 1.0) + s->ridge, turn < 0.0};
    return isfinite(seen + whole) ? context_poll(context) : context_stop(context, NON_FINITE);
}

void iterates_advance(Iterates *s) {
    const Iterate spare = s->older;
    s->older = s->current;
    s->current = s->trial;
    s->trial = spare;
}

Code iterates_gradient(Iterates *s, Evaluation *evaluation) {
    const Factors *x = &s->current.factors;
    const double *residuals = s->current.residuals;
    const Index count = s->data->count;
    double misfit = 0.0;
    double along_targets = 0.0;
    for (Index first = 0; first < count; first += PART) {
        const Index length = index_min(PART, count - first);
        misfit += vector_dot(length, residuals + first, residuals + first);
        along_targets += vector_dot(length, residuals + first, s->data->targets + first);
    }
    const double penalty = s->ridge * vector_dot(x->rank, x->values, x->values);
    const double scale = larger(vector_largest(count, residuals), DBL_MIN) +
                         s->ridge * vector_largest(x->rank, x->values);
    *evaluation = (Evaluation){0.5 * (misfit + penalty), misfit + along_targets + penalty, scale};
    const double inverse = 1.0 / scale;
    for (Index i = 0; i < count; i++) {
        s->trial.residuals[i] = inverse * residuals[i];
    }
    return set_map(s, x->rank > 0 ? s->ridge / scale : 0.0, 0.0);
}
