/* A product with it is one product of matrices. */
#include "condg/blocks/block_metric.h"

#include "base/memory.h"
#include "linalg/blas.h"

static Code apply(Metric *metric, const double *p, double *out) {
    BlockMetric *m = (BlockMetric *)metric;
    const Index k = m->columns.dim;
    const Index size = m->blocks * k;
    if (m->slots.dim == size) {
        return blas_product(metric->context, 'N', 'N', m->blocks, k, k, 1.0, p, m->block.matrix,
                            0.0, out);
    }
    RESERVE(metric->context, m->whole, 2 * size);
    vector_fill(size, 0.0, m->whole);
    vector_scatter(m->slots, p, m->whole);
    TRY(blas_product(metric->context, 'N', 'N', m->blocks, k, k, 1.0, m->whole, m->block.matrix,
                     0.0, m->whole + size));
    vector_gather(m->slots, m->whole + size, out);
    return OK;
}

Code block_metric_select(const Objective *objective, Subspace subspace, BlockMetric *metric) {
    const Index width = objective->dim / objective->blocks;
    metric->blocks = objective->blocks;
    metric->columns = (Subspace){width, NULL};
    metric->slots = subspace;
    if (!subspace.coordinates) {
        return OK;
    }
    RESERVE(objective->context, metric->memory, 2 * width + subspace.dim);
    Index *positions = metric->memory;
    Index *columns = positions + width;
    Index *slots = columns + width;
    memset(positions, 0, (size_t)width * sizeof *positions);
    for (Index i = 0; i < subspace.dim; i++) {
        positions[subspace.coordinates[i] % width] = 1;
    }
    Index k = 0;
    for (Index column = 0; column < width; column++) {
        if (positions[column]) {
            positions[column] = k;
            columns[k++] = column;
        }
    }
    for (Index i = 0; i < subspace.dim; i++) {
        slots[i] = subspace.coordinates[i] / width * k + positions[subspace.coordinates[i] % width];
    }
    metric->columns = (Subspace){k, columns};
    metric->slots.coordinates = slots;
    return OK;
}

Code block_metric_build(Objective *objective, double damping, BlockMetric *metric) {
    const Index k = metric->columns.dim;
    TRY(dense_metric_reserve(objective->context, k, &metric->block));
    TRY(objective->shared_block->block(objective, metric->columns, metric->block.matrix));
    dense_metric_finish(&metric->block, damping);
    TRY(diagonal_metric_reserve(objective->context, metric->slots.dim, &metric->metric));
    metric->metric.apply = apply;
    for (Index i = 0, first = 0; i < metric->slots.dim; i++) {
        const Index slot = subspace_at(metric->slots, i);
        while (slot >= first + k) {
            first += k;
        }
        metric->metric.diagonal[i] = metric->block.diagonal[slot - first];
    }
    return OK;
}

Code block_metric_expand(const BlockMetric *from, Metric *dense) {
    const Subspace slots = from->slots;
    const Index k = from->columns.dim;
    TRY(dense_metric_reserve(from->metric.context, slots.dim, dense));
    for (Index i = 0; i < slots.dim; i++) {
        const Index column = subspace_at(slots, i) % k;
        const Index first = subspace_at(slots, i) - column;
        for (Index j = 0; j < slots.dim; j++) {
            const Index other = subspace_at(slots, j) - first;
            dense->matrix[i * slots.dim + j] =
                other >= 0 && other < k ? from->block.matrix[column * k + other] : 0.0;
        }
    }
    dense_metric_finish(dense, 0.0);
    return OK;
}

BlockMetric *whole_block_metric(Metric *metric) {
    BlockMetric *m = metric->apply == apply ? (BlockMetric *)metric : NULL;
    return m && m->blocks > 1 && !m->slots.coordinates ? m : NULL;
}
