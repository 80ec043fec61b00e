/* The point's residuals and derivatives. */
#include "objectives/completion/factored.h"

#include "base/memory.h"
#include "base/threads.h"
#include "linalg/blas.h"

/* U, or V, of a block that is laid out as W. */
static Index offset(const Factored *s, bool right) { return right ? s->data->rows * s->width : 0; }
static Index length(const Factored *s, bool right) {
    return right ? s->data->columns : s->data->rows;
}

static Code for_each(const Factored *s, Index count, Task task, void *data) {
    return parallel_for(s->map.context, count, chunk_count((double)count, 0), task, data);
}

static Code multiply_sparse(const LinearMap *map, bool transposed, Index width, const double *in,
                            double *out) {
    const Factored *s = (const Factored *)map;
    TRY(pattern_multiply(&s->pattern, transposed, width, in, out));
    if (s->share != 0.0) {
        double *core = NULL;
        RESERVE(map->context, core, s->width * width);
        TRY(blas_product(map->context, 'T', 'N', s->width, width, length(s, !transposed), s->share,
                         s->point + offset(s, !transposed), in, 0.0, core));
        TRY(blas_product(map->context, 'N', 'N', length(s, transposed), width, s->width, 1.0,
                         s->point + offset(s, transposed), core, 1.0, out));
        memory_release(map->context, core);
    }
    return OK;
}

Code factored_create(Context *context, const CompletionData *data, Factored *s) {
    *s = (Factored){.map = {context, data->rows, data->columns, multiply_sparse, NULL},
                    .data = data,
                    .ridge = completion_ridge(data)};
    RESERVE(context, s->residuals, data->count);
    RESERVE(context, s->linear, data->count);
    RESERVE(context, s->quadratic, data->count);
    return pattern_create(context, data->rows, data->columns, data->count, data->cells,
                          &s->pattern);
}

/* Makes the map this multiple of the gradient in X. */
static Code load_gradient(Factored *s, double factor) {
    s->share = s->rank > 0 ? factor * s->ridge : 0.0;
    return pattern_load(&s->pattern, factor, s->residuals, s->quadratic);
}

typedef struct {
    const Factored *iterate;
    const Factors *x;
    const double *roots; /* of its values */
} Balance;

static void balance_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Balance b = *(const Balance *)data;
    const Factors *x = b.x;
    for (Index i = first; i < last; i++) {
        const double *from =
            i < x->rows ? x->left + i * x->rank : x->right + (i - x->rows) * x->rank;
        double *to = b.iterate->point + i * b.iterate->width;
        vector_fill(b.iterate->width - b.iterate->rank, 0.0, to + b.iterate->rank);
        for (Index k = 0; k < x->rank; k++) {
            if (b.roots[k] > 0.0) {
                *to++ = b.roots[k] * from[k];
            }
        }
    }
}

Code factored_set(Factored *s, const Factors *x) {
    Context *context = s->map.context;
    double *roots = NULL;
    RESERVE(context, roots, x->rank);
    s->rank = 0;
    for (Index k = 0; k < x->rank; k++) {
        roots[k] = sqrt(x->values[k]);
        s->rank += roots[k] > 0.0;
    }
    s->width = (s->rank + QUAD - 1) / QUAD * QUAD;
    RESERVE_FRESH(context, s->point, factored_size(s));
    TRY(parallel_for(context, x->rows + x->columns, chunk_count((double)factored_size(s), 0),
                     balance_task, &(Balance){s, x, roots}));
    memory_release(context, roots);
    double *last = s->residuals;
    s->residuals = s->linear;
    s->linear = last;
    return pattern_sample(&s->pattern, s->width, s->point, s->data->targets, s->residuals);
}

Code factored_decompose(const Factored *s, Factors *x) {
    return factors_of_product(s->map.context, s->rank, s->width, s->point,
                              s->point + offset(s, true), x);
}

Code factored_evaluate(Factored *s, const Factors *x, Evaluation *evaluation) {
    TRY(completion_evaluate(s->map.context, s->data, x, s->residuals, evaluation));
    return load_gradient(s, 1.0 / evaluation->scale);
}

static void ones_task(void *ones, Index chunk, Index first, Index last) {
    (void)chunk;
    vector_fill(last - first, 1.0, (double *)ones + first);
}

Code factored_mask(Factored *s) {
    TRY(for_each(s, s->data->count, ones_task, s->quadratic));
    s->share = 0.0;
    return pattern_load(&s->pattern, 1.0, s->quadratic, s->quadratic);
}

/* The map times V, above its transpose times U. */
static Code multiply_both(const Factored *s, const double *in, double *out) {
    TRY(s->map.multiply(&s->map, false, s->width, in + offset(s, true), out));
    return s->map.multiply(&s->map, true, s->width, in, out + offset(s, true));
}

Code factored_gradient(Factored *s, double *out) {
    TRY(load_gradient(s, 1.0));
    return multiply_both(s, s->point, out);
}

Code factored_diagonal(Factored *s, double *out) {
    double *squares = NULL;
    RESERVE(s->map.context, squares, factored_size(s) + s->width);
    for (Index j = 0; j < factored_size(s); j++) {
        squares[j] = s->point[j] * s->point[j];
    }
    TRY(factored_mask(s));
    TRY(multiply_both(s, squares, out));
    double *sums = squares + factored_size(s); /* those of U and of V are equal */
    for (Index i = 0; s->ridge > 0.0 && i < s->data->rows; i++) {
        vector_add(s->width, s->ridge, squares + i * s->width, sums);
    }
    for (Index j = 0; s->ridge > 0.0 && j < factored_size(s); j += s->width) {
        vector_add(s->width, 1.0, sums, out + j);
    }
    memory_release(s->map.context, squares);
    return OK;
}

/* <U_a V_b', U_c V_d'> = <U_a' U_c, V_b' V_d>, where each index picks W or the direction. */
static Code add_ridge(const Factored *s, Rounded direction, Line *line) {
    const Index area = s->width * s->width;
    double *grams = NULL;
    RESERVE(s->map.context, grams, 8 * area + factored_size(s));
    for (Index j = 0; j < factored_size(s); j++) {
        grams[8 * area + j] = direction.unit * (double)direction.entries[j];
    }
    const double *blocks[2] = {s->point, grams + 8 * area};
    for (Index i = 0; i < 8; i++) {
        const bool right = i >= 4;
        TRY(blas_product(s->map.context, 'T', 'N', s->width, s->width, length(s, right), 1.0,
                         blocks[i / 2 % 2] + offset(s, right), blocks[i % 2] + offset(s, right),
                         0.0, grams + i * area));
    }
    for (Index u = 0; u < 4; u++) {
        for (Index v = 0; v < 4; v++) {
            const double term =
                s->ridge * vector_dot(area, grams + u * area, grams + (4 + v) * area);
            line->curvatures[u / 2 + v / 2][u % 2 + v % 2] += term;
            line->slopes[u % 2 + v % 2] += u / 2 + v / 2 == 0 ? term : 0.0;
        }
    }
    memory_release(s->map.context, grams);
    return OK;
}

INLINE Line sum_line(const Factored *s, Index first, Index last) {
    // NOLINTNEXTLINE(readability-isolate-declaration): a reduction needs plain variables
    double rx = 0, ra = 0, rb = 0, xx = 0, xa = 0, xb = 0, aa = 0, ab = 0, bb = 0;
#pragma omp simd reduction(+ : rx, ra, rb, xx, xa, xb, aa, ab, bb)
    for (Index i = first; i < last; i++) {
        const double r = s->residuals[i];
        const double x = r + s->data->targets[i];
        const double a = s->linear[i];
        const double b = s->quadratic[i];
        rx += r * x, ra += r * a, rb += r * b;
        xx += x * x, xa += x * a, xb += x * b;
        aa += a * a, ab += a * b, bb += b * b;
    }
    return (Line){{rx, ra, rb}, {{xx, xa, xb}, {xa, aa, ab}, {xb, ab, bb}}};
}
SIMD_VARIANTS(Line, sum_line, (const Factored *s, Index first, Index last),
              return sum_line(s, first, last));

typedef struct {
    const Factored *iterate;
    Line parts[MAX_CHUNKS];
} LineSums;

static void line_task(void *data, Index chunk, Index first, Index last) {
    LineSums *sums = data;
    sums->parts[chunk] = sum_line_for[sums->iterate->map.context->isa](sums->iterate, first, last);
}

Code factored_aim(Factored *s, Rounded point, Rounded direction, Line *line) {
    TRY(pattern_sample_line(&s->pattern, s->width, point, direction, s->linear, s->quadratic));
    LineSums sums = {.iterate = s};
    TRY(for_each(s, s->data->count, line_task, &sums));
    *line = (Line){0};
    for (Index chunk = 0; chunk < MAX_CHUNKS; chunk++) {
        for (int p = 0; p < 3; p++) {
            line->slopes[p] += sums.parts[chunk].slopes[p];
            vector_add(3, 1.0, sums.parts[chunk].curvatures[p], line->curvatures[p]);
        }
    }
    return s->ridge > 0.0 ? add_ridge(s, direction, line) : OK;
}

typedef struct {
    const Factored *iterate;
    Rounded direction;
    double step, growth;
} Move;

static void move_residuals(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Move m = *(const Move *)data;
    const Factored *s = m.iterate;
    const double factor = (1.0 + m.growth) * m.step;
    for (Index i = first; i < last; i++) {
        s->residuals[i] += m.growth * (s->residuals[i] + s->data->targets[i]) +
                           factor * (s->linear[i] + m.step * s->quadratic[i]);
    }
}

static void move_point(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Move m = *(const Move *)data;
    double *point = m.iterate->point;
    const double factor = sqrt(1.0 + m.growth);
    for (Index j = first; j < last; j++) {
        point[j] = factor * (point[j] + m.step * m.direction.unit * (double)m.direction.entries[j]);
    }
}

Code factored_move(Factored *s, Rounded direction, double step, double growth) {
    Move move = {s, direction, step, growth};
    TRY(for_each(s, s->data->count, move_residuals, &move));
    return for_each(s, factored_size(s), move_point, &move);
}
