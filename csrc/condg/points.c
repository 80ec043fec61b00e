/* Dense and sparse lists of points. */
#include "condg/points.h"

#include "base/memory.h"
#include "linalg/vector.h"

Matrix points_matrix(const Points *points, Index count) {
    Matrix matrix = matrix_dense(count, points->dim, points->values, points->dim);
    if (points->sparse) {
        matrix.index_type = INDICES_64;
        matrix.starts = points->starts;
        matrix.indices = points->indices;
        matrix.stored = points->starts[count];
    }
    return matrix;
}

Index points_size(const Points *points, Index first, Index count) {
    const Index entries = count > 0 ? points->starts[first + count] - points->starts[first] : 0;
    return points->sparse ? 2 * entries : entries;
}

Code points_append(Points *points, const double *point) {
    RESERVE(points->context, points->starts, points->count / 256 * 256 + 258);
    Index end = points->starts[points->count];
    if (end + points->dim > points->room) {
        points->room = end + end / 4 + points->dim;
        RESERVE(points->context, points->values, points->room);
        RESERVE(points->context, points->indices, points->sparse ? points->room : 1);
    }
    for (Index j = 0; j < points->dim; j++) {
        points->values[end] = point[j];
        if (points->sparse) {
            points->indices[end] = j;
        }
        end += !points->sparse || point[j] != 0.0;
    }
    points->starts[++points->count] = end;
    return OK;
}

void points_read(const Points *points, Index i, double *out) {
    const Index start = points->starts[i];
    const Subspace entries = {points->starts[i + 1] - start,
                              points->sparse ? points->indices + start : NULL};
    vector_fill(points->dim, 0.0, out);
    vector_scatter(entries, points->values + start, out);
}

void points_keep(Points *points, const Index *kept, Index count) {
    Index end = 0;
    for (Index i = 0; i < count; i++) {
        const Index start = points->starts[kept[i]];
        const Index length = points->starts[kept[i] + 1] - start;
        if (start != end) {
            vector_copy(length, points->values + start, points->values + end);
        }
        if (start != end && points->sparse) {
            memmove(points->indices + end, points->indices + start, (size_t)length * sizeof(Index));
        }
        points->starts[i] = end;
        end += length;
    }
    points->starts[count] = end;
    points->count = count;
}
