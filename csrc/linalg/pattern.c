/* Sparse times block, in tiles of constant width so that a line's sums stay in registers. */
#include "linalg/pattern.h"

#include "base/memory.h"
#include "base/threads.h"

enum { TILE_QUADS = 8 };

typedef struct {
    Isa isa;
    const Lines *lines;
    Index width;
    const double *in;
    double *out, *quadratic;
    double factor;
    const double *targets;
    Rounded point, direction;
} Product;

Code pattern_create(Context *context, Index rows, Index columns, Index count, const Index *cells,
                    Pattern *p) {
    *p = (Pattern){.context = context, .rows.count = rows, .columns.count = columns};
    RESERVE(context, p->rows.starts, rows + 1);
    RESERVE(context, p->rows.indices, count);
    RESERVE(context, p->columns.starts, columns + 2);
    RESERVE(context, p->columns.indices, count);
    RESERVE(context, p->positions, count);
    Index *next = p->columns.starts + 1; /* each column's free place, which ends as its end */
    for (Index i = 0, at = 0; i < rows; i++) {
        for (; at < count && cells[at] < (i + 1) * columns; at++) {
            p->rows.indices[at] = (int32_t)(cells[at] - i * columns);
            next[p->rows.indices[at] + 1]++;
        }
        p->rows.starts[i + 1] = at;
    }
    for (Index j = 0; j < columns; j++) {
        next[j + 1] += next[j];
    }
    TRY(context_poll(context));
    for (Index i = 0; i < rows; i++) {
        for (Index at = p->rows.starts[i]; at < p->rows.starts[i + 1]; at++) {
            const Index place = next[p->rows.indices[at]]++;
            p->columns.indices[place] = (int32_t)i;
            p->positions[rows >= columns ? at : place] = rows >= columns ? place : at;
        }
    }
    return context_poll(context);
}

typedef struct {
    const Pattern *pattern;
    double *copy;
} Load;

static void load_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Load *load = data;
    const Pattern p = *load->pattern;
    for (Index at = first; at < last; at++) {
        if (p.rows.count >= p.columns.count) {
            load->copy[p.positions[at]] = p.rows.values[at];
        } else {
            load->copy[at] = p.rows.values[p.positions[at]];
        }
    }
}

Code pattern_load(Pattern *pattern, double factor, const double *values, double *copy) {
    const Index count = pattern->rows.starts[pattern->rows.count];
    pattern->rows.values = values;
    pattern->columns.values = copy;
    pattern->factor = factor;
    return copy == values ? OK
                          : parallel_for(pattern->context, count, chunk_count((double)count, 0),
                                         load_task, &(Load){pattern, copy});
}

/* Counts can be very uneven, so chunks are equal parts of the lines and their entries together. */
static Code for_lines(const Pattern *pattern, Task task, Product *product) {
    const Lines *lines = product->lines;
    const Index size = lines->count + lines->starts[lines->count];
    const double work = (double)size * (1.0 + (double)product->width / QUAD);
    product->isa = pattern->context->isa;
    TRY(parallel_for(pattern->context, size, chunk_count(work, 0), task, product));
    return context_poll(pattern->context);
}

/* The first line from such a place on. */
static Index line_at(const Lines *lines, Index place) {
    Index low = 0;
    for (Index high = lines->count; low < high;) {
        const Index middle = (low + high) / 2;
        if (middle + lines->starts[middle] < place) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

/* Adds a multiple of `quads` fours of numbers, of which the last starts at `end`. */
INLINE void add_tile(int quads, Index end, double value, const double *tile, Quad *sums) {
    for (Index q = 0; q < quads; q++) {
        sums[q] += value * *(const Quad *)(tile + (q + 1 < quads ? q * QUAD : end));
    }
}

/* `quads` fours of columns, from column j on. The last four may overlap those before. A narrow tile
 * keeps two sets of sums, since one would wait for each addition. */
INLINE void multiply_tile(const Product *p, Index first, Index last, Index j, int quads) {
    const Lines lines = *p->lines;
    const Index width = p->width;
    const double *in = p->in + j;
    const Index end = index_min((Index)(quads - 1) * QUAD, width - j - QUAD);
    const bool narrow = 2 * quads < TILE_QUADS;
    for (Index i = first; i < last; i++) {
        Quad sums[TILE_QUADS] = {{0}};
        Index at = lines.starts[i];
        for (; narrow && at + 1 < lines.starts[i + 1]; at += 2) {
            add_tile(quads, end, lines.values[at], in + lines.indices[at] * width, sums);
            add_tile(quads, end, lines.values[at + 1], in + lines.indices[at + 1] * width,
                     sums + TILE_QUADS / 2);
        }
        for (; at < lines.starts[i + 1]; at++) {
            add_tile(quads, end, lines.values[at], in + lines.indices[at] * width, sums);
        }
        for (Index q = 0; q < quads; q++) {
            if (narrow) {
                sums[q] += sums[q + TILE_QUADS / 2];
            }
            *(Quad *)(p->out + i * width + j + (q + 1 < quads ? q * QUAD : end)) =
                p->factor * sums[q];
        }
    }
}

INLINE void multiply_column(const Product *p, Index first, Index last, Index j, Index width) {
    const Lines lines = *p->lines;
    const double *in = p->in + j;
    for (Index i = first; i < last; i++) {
        const Index end = lines.starts[i + 1];
        Index at = lines.starts[i];
        double even = 0.0;
        double odd = 0.0;
        for (; at + 1 < end; at += 2) {
            even += lines.values[at] * in[lines.indices[at] * width];
            odd += lines.values[at + 1] * in[lines.indices[at + 1] * width];
        }
        even += at < end ? lines.values[at] * in[lines.indices[at] * width] : 0.0;
        p->out[i * width + j] = p->factor * (even + odd);
    }
}

INLINE void multiply_lines(const Product *p, Index first, Index last) {
    if (p->width == 1) {
        multiply_column(p, first, last, 0, 1);
        return;
    }
    for (Index j = 0; p->width < QUAD && j < p->width; j++) {
        multiply_column(p, first, last, j, p->width);
    }
    const Index quads = p->width < QUAD ? 0 : (p->width + QUAD - 1) / QUAD;
    const Index tiles = (quads + TILE_QUADS - 1) / TILE_QUADS;
    for (Index tile = 0; tile < tiles; tile++) {
        const Index start = quads * tile / tiles;
        const Index size = quads * (tile + 1) / tiles - start;
#pragma GCC unroll 8
        for (int constant = 1; constant <= TILE_QUADS; constant++) {
            if (size == constant) {
                multiply_tile(p, first, last, start * QUAD, constant);
            }
        }
    }
}
SIMD_VARIANTS(void, multiply_lines, (const Product *p, Index first, Index last),
              multiply_lines(p, first, last));

static void multiply_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Product *p = data;
    multiply_lines_for[p->isa](p, line_at(p->lines, first), line_at(p->lines, last));
}

Code pattern_multiply(const Pattern *pattern, bool transposed, Index width, const double *in,
                      double *out) {
    Product product = {.lines = transposed ? &pattern->columns : &pattern->rows,
                       width,
                       in,
                       .factor = pattern->factor};
    product.out = out;
    return for_lines(pattern, multiply_task, &product);
}

INLINE void sample_rows(const Product *p, Index first, Index last) {
    const Lines rows = *p->lines;
    const Index quads = p->width / QUAD;
    const Quad *point = (const Quad *)p->in;
    for (Index i = first; i < last; i++) {
        for (Index at = rows.starts[i]; at < rows.starts[i + 1]; at++) {
            const Quad *other = point + (rows.count + rows.indices[at]) * quads;
            Quad sum = {0};
            for (Index q = 0; q < quads; q++) {
                sum += point[i * quads + q] * other[q];
            }
            p->out[at] = (sum[0] + sum[2]) + (sum[1] + sum[3]) - p->targets[at];
        }
    }
}

typedef float Four __attribute__((vector_size(QUAD * sizeof(float)), aligned(4), may_alias));
typedef float Eight __attribute__((vector_size(2 * QUAD * sizeof(float)), aligned(4), may_alias));

INLINE Four fold(const Eight *x) { return ((const Four *)x)[0] + ((const Four *)x)[1]; }

INLINE Four add_pairs(Four a, Four b) {
    return (Four){a[0], a[2], b[0], b[2]} + (Four){a[1], a[3], b[1], b[3]};
}

/* Entries go in twos, which share their row's loads and their last sums. An odd one goes twice. */
INLINE void sample_line_rows(const Product *p, Index first, Index last) {
    const Lines rows = *p->lines;
    const Index width = p->width;
    const float *w = p->point.entries;
    const float *d = p->direction.entries;
    const double units[2] = {p->point.unit * p->direction.unit,
                             p->direction.unit * p->direction.unit};
    double *out[2] = {p->out, p->quadratic};
    for (Index i = first; i < last; i++) {
        const Index end = rows.starts[i + 1];
        for (Index at = rows.starts[i]; at < end; at += 2) {
            const Index two[2] = {at, index_min(at + 1, end - 1)};
            const Index others[2] = {(rows.count + rows.indices[two[0]]) * width,
                                     (rows.count + rows.indices[two[1]]) * width};
            Eight sums[2][3] = {{{0}}};
            Index j = 0;
            for (; j + QUAD < width; j += 2L * QUAD) {
                const Eight u = *(const Eight *)(w + i * width + j);
                const Eight du = *(const Eight *)(d + i * width + j);
                for (int e = 0; e < 2; e++) {
                    sums[e][0] += du * *(const Eight *)(w + others[e] + j);
                    sums[e][1] += u * *(const Eight *)(d + others[e] + j);
                    sums[e][2] += du * *(const Eight *)(d + others[e] + j);
                }
            }
            Four pairs[2];
            for (int e = 0; e < 2; e++) {
                sums[e][0] += sums[e][1];
                Four a = fold(&sums[e][0]);
                Four b = fold(&sums[e][2]);
                if (j < width) {
                    const Four du = *(const Four *)(d + i * width + j);
                    const Four dv = *(const Four *)(d + others[e] + j);
                    a += du * *(const Four *)(w + others[e] + j) +
                         *(const Four *)(w + i * width + j) * dv;
                    b += du * dv;
                }
                pairs[e] = add_pairs(a, b);
            }
            const Four terms = add_pairs(pairs[0], pairs[1]);
            for (int k = 0; k < QUAD; k++) {
                out[k % 2][two[k / 2]] = units[k % 2] * (double)terms[k];
            }
        }
    }
}
SIMD_VARIANTS(void, sample_rows, (const Product *p, Index first, Index last),
              p->quadratic ? sample_line_rows(p, first, last) : sample_rows(p, first, last));

static void sample_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Product *p = data;
    sample_rows_for[p->isa](p, line_at(p->lines, first), line_at(p->lines, last));
}

Code pattern_sample(const Pattern *pattern, Index width, const double *point, const double *targets,
                    double *out) {
    Product product = {.lines = &pattern->rows, width, point, .targets = targets};
    product.out = out;
    return for_lines(pattern, sample_task, &product);
}

Code pattern_sample_line(const Pattern *pattern, Index width, Rounded point, Rounded direction,
                         double *linear, double *quadratic) {
    Product product = {.lines = &pattern->rows, width, .point = point, .direction = direction};
    product.out = linear;
    product.quadratic = quadratic;
    return for_lines(pattern, sample_task, &product);
}
