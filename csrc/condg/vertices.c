/* Dense and sparse lists of vertices. */
#include "condg/vertices.h"

#include "base/memory.h"
#include "linalg/vector.h"

Matrix vertices_matrix(const Vertices *vertices, Index count) {
    Matrix matrix = matrix_dense(count, vertices->dim, vertices->values, vertices->dim);
    if (vertices->sparse) {
        matrix.index_type = INDICES_64;
        matrix.starts = vertices->starts;
        matrix.indices = vertices->indices;
        matrix.stored = vertices->starts[count];
    }
    return matrix;
}

Index vertices_size(const Vertices *vertices) {
    return vertices->count > 0 ? (vertices->sparse ? 2 : 1) * vertices->starts[vertices->count] : 0;
}

void vertices_clear(Vertices *vertices, Context *context, Index dim, const double *typical) {
    Index nonzero = 0;
    for (Index j = 0; j < dim; j++) {
        nonzero += typical[j] != 0.0;
    }
    *vertices = (Vertices){context,
                           dim,
                           nonzero < dim / 8,
                           .values = vertices->values,
                           .starts = vertices->starts,
                           .indices = vertices->indices};
}

Index vertices_first_like_last(const Vertices *vertices) {
    const Index *starts = vertices->starts;
    const Index last = starts[vertices->count - 1];
    const Index length = starts[vertices->count] - last;
    const size_t bytes = vertices->sparse ? (size_t)length * sizeof(Index) : 0;
    Index i = 0;
    while (i < vertices->count - 1 &&
           (starts[i + 1] - starts[i] != length ||
            !vector_equal(length, vertices->values + starts[i], vertices->values + last) ||
            (bytes > 0 &&
             memcmp(vertices->indices + starts[i], vertices->indices + last, bytes) != 0))) {
        i++;
    }
    return i;
}

Code vertices_append(Vertices *vertices, const double *point) {
    RESERVE(vertices->context, vertices->starts, vertices->count / 256 * 256 + 258);
    Index end = vertices->starts[vertices->count];
    if (end + vertices->dim > vertices->room) {
        vertices->room = end + end / 4 + vertices->dim;
        RESERVE(vertices->context, vertices->values, vertices->room);
        RESERVE(vertices->context, vertices->indices, vertices->sparse ? vertices->room : 1);
    }
    for (Index j = 0; j < vertices->dim; j++) {
        vertices->values[end] = point[j];
        if (vertices->sparse) {
            vertices->indices[end] = j;
        }
        end += !vertices->sparse || point[j] != 0.0;
    }
    vertices->starts[++vertices->count] = end;
    return OK;
}

void vertices_read(const Vertices *vertices, Index i, double *out) {
    const Index start = vertices->starts[i];
    const Subspace entries = {vertices->starts[i + 1] - start,
                              vertices->sparse ? vertices->indices + start : NULL};
    vector_fill(vertices->dim, 0.0, out);
    vector_scatter(entries, vertices->values + start, out);
}

void vertices_keep(Vertices *vertices, const Index *kept, Index count) {
    Index end = 0;
    for (Index i = 0; i < count; i++) {
        const Index start = vertices->starts[kept[i]];
        const Index length = vertices->starts[kept[i] + 1] - start;
        if (start != end) {
            vector_copy(length, vertices->values + start, vertices->values + end);
        }
        if (start != end && vertices->sparse) {
            memmove(vertices->indices + end, vertices->indices + start,
                    (size_t)length * sizeof(Index));
        }
        vertices->starts[i] = end;
        end += length;
    }
    vertices->starts[count] = end;
    vertices->count = count;
}
