/* A face of a product is the product of its blocks' faces, so it has a normal and a multiplier for
 * each block that is constrained. */
#include "sets/product/blocks.h"

#include "base/memory.h"

static void describe(const Set *set, const double *x, Face *face) {
    const Blocks *product = (const Blocks *)set;
    face->constrained = false;
    face->several = true;
    face->count = 0;
    for (Index b = 0; b < product->count; b++) {
        const Block *block = product->blocks + b;
        const Index at = block->at;
        Face *own = &product->faces[b].face;
        *own = (Face){.free = product->free + at,
                      .normal = face->normal + at,
                      .curvature = face->curvature + at,
                      .low = face->low + at,
                      .high = face->high + at};
        block->set->faces->describe(block->set, x + at, own);
        own->count = own->count > (Index)own->constrained ? own->count : 0;
        for (Index i = 0; i < own->count; i++) {
            face->free[face->count++] = at + own->free[i];
        }
    }
}

static Code retract(Set *set, const double *weights, const double *x, double *trial) {
    const Blocks *product = (Blocks *)set;
    for (Index b = 0; b < product->count; b++) {
        Set *own = product->blocks[b].set;
        const Index at = product->blocks[b].at;
        if (product->faces[b].face.count > 0) {
            TRY(own->faces->retract(own, weights + at, x + at, trial + at));
        }
    }
    return OK;
}

/* Returns how much of the normal it took. */
static double remove_normal(const Face *face, const double *weights, double *g) {
    double along = 0.0;
    double length = DBL_MIN;
    for (Index i = 0; i < face->count; i++) {
        const Index j = face->free[i];
        const double conormal = face->normal[j] / weights[j];
        along += conormal * g[j];
        length += conormal * face->normal[j];
    }
    const double share = along / length;
    for (Index i = 0; i < face->count; i++) {
        g[face->free[i]] -= share * face->normal[face->free[i]];
    }
    return share;
}

/* The first gradient on a face is the objective's own, and so shows the multipliers. */
static Code remove_normals(Set *set, const double *weights, const double *x, bool again,
                           double *g) {
    const Blocks *product = (Blocks *)set;
    for (Index b = 0; b < product->count; b++) {
        const Block *block = product->blocks + b;
        const Faces *faces = block->set->faces;
        const Index at = block->at;
        BlockFace *own = product->faces + b;
        if (own->face.count > 0 && faces->remove_normals != no_more_normals) {
            if (block->shared) {
                faces->describe(block->set, x + at, &own->face);
            }
            TRY(faces->remove_normals(block->set, weights + at, x + at, again && !block->shared,
                                      g + at));
        }
        const double share =
            own->face.constrained ? remove_normal(&own->face, weights + at, g + at) : 0.0;
        own->multiplier = again ? own->multiplier : larger(-share, 0.0);
    }
    return OK;
}

/* NULL unless the block's face curves. */
static const BoundaryHessian *hessian_of(const Blocks *product, Index b) {
    return product->faces[b].multiplier > 0.0 ? product->blocks[b].set->boundary_hessian : NULL;
}

static void apply(const Set *set, const Face *face, const double *x, double factor, const double *p,
                  double *out) {
    (void)face;
    const Blocks *product = (const Blocks *)set;
    for (Index b = 0; b < product->count; b++) {
        const BoundaryHessian *hessian = hessian_of(product, b);
        const BlockFace *own = product->faces + b;
        const Index at = product->blocks[b].at;
        if (hessian) {
            hessian->apply(product->blocks[b].set, &own->face, x + at, factor * own->multiplier,
                           p + at, out + at);
        }
    }
}

/* On a curved block the answer must be brought back along the face. */
static void solve(const Set *set, const Face *face, const double *x, double factor,
                  const double *diagonal, const double *v, double *out) {
    (void)face;
    const Blocks *product = (const Blocks *)set;
    for (Index b = 0; b < product->count; b++) {
        const BoundaryHessian *hessian = hessian_of(product, b);
        const Set *own = product->blocks[b].set;
        const Face *part = &product->faces[b].face;
        const Index at = product->blocks[b].at;
        const double scale = hessian ? factor * product->faces[b].multiplier : 0.0;
        (hessian ? hessian : &diagonal_boundary_hessian)
            ->solve(own, part, x + at, scale, diagonal + at, v + at, out + at);
        if (hessian) {
            double *conormal = product->conormal;
            vector_fill(own->dim, 0.0, conormal);
            hessian->solve(own, part, x + at, scale, diagonal + at, part->normal, conormal);
            const double length = larger(vector_dot(own->dim, part->normal, conormal), DBL_MIN);
            vector_add(own->dim, -vector_dot(own->dim, part->normal, out + at) / length, conormal,
                       out + at);
        }
    }
}

static const Faces faces = {describe, retract, remove_normals};
static const BoundaryHessian boundary_hessian = {apply, solve};

Code blocks_offer_faces(Blocks *product) {
    Set *set = &product->set;
    RESERVE(set->context, product->faces, product->count);
    RESERVE(set->context, product->free, set->dim);
    set->faces = &faces;
    for (Index b = 0; b < product->count; b++) {
        if (product->blocks[b].set->boundary_hessian) {
            set->boundary_hessian = &boundary_hessian;
            RESERVE(set->context, product->conormal, product->blocks[b].set->dim);
        }
    }
    return OK;
}
