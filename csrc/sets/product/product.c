/* Each question to a product is put to its blocks in turn. Products within it are taken apart. */
#include "sets/product/product.h"

#include "base/memory.h"
#include "sets/product/blocks.h"

typedef struct {
    Blocks blocks;
    Index count;
    const Factor *factors;
    double *shares; /* of each factor's radius in the product's */
    double *bounds, *centre;
    Projection projection;
    FindNearest *nearest;
    struct Nearest **searches; /* by factor */
} Product;

enum { POLL_EVERY = 1024 }; /* blocks; one that takes long polls by itself */

static Code poll(const Set *set, Index block) {
    return (block + 1) % POLL_EVERY == 0 ? context_poll(set->context) : OK;
}

/* With no window it is the plain oracle. */
static Code lmo_near(Set *set, const double *direction, Window *window, double *vertex) {
    const Blocks *product = (Blocks *)set;
    for (Index b = 0; b < product->count; b++) {
        Set *own = product->blocks[b].set;
        const Index at = product->blocks[b].at;
        if (window && own->lmo_near) {
            Window part = {window->x + at, window->reach + at, false};
            TRY(own->lmo_near(own, direction + at, &part, vertex + at));
            window->cut = window->cut || part.cut;
        } else {
            TRY(own->lmo(own, direction + at, vertex + at));
        }
        TRY(poll(set, b));
    }
    return OK;
}

static Code lmo(Set *set, const double *direction, double *vertex) {
    return lmo_near(set, direction, NULL, vertex);
}

/* A search that a budget ends must still leave x in the set. */
static Code project_block(Product *p, const Block *block, const double *weights, double *x) {
    Set *own = block->set;
    if (own->projection) {
        return own->projection->project(own, weights + block->at, x + block->at);
    }
    const Code code = p->nearest(own, block->nearest, weights + block->at, x + block->at);
    if (code == STOPPED && own->context->outcome != MAX_TIME) {
        double *zero = NULL;
        RESERVE(own->context, zero, p->blocks.set.dim);
        TRY(lmo(&p->blocks.set, zero, x));
        memory_release(own->context, zero);
    }
    return code;
}

static Code project(Set *set, const double *weights, double *x) {
    const Blocks *product = (Blocks *)set;
    for (Index b = 0; b < product->count; b++) {
        const Block *block = product->blocks + b;
        const Index dim = block->set->dim;
        const Block *last = block - 1;
        /* A start often asks the same of every row. */
        const bool repeated = b > 0 && last->set == block->set &&
                              vector_equal(dim, x + block->at, product->question) &&
                              vector_equal(dim, weights + block->at, weights + last->at);
        if (repeated) {
            vector_copy(dim, x + last->at, x + block->at);
            continue;
        }
        vector_copy(dim, x + block->at, product->question);
        TRY(project_block((Product *)set, block, weights, x));
        TRY(poll(set, b));
    }
    return OK;
}

static void adapt_weights(const Set *set, double *weights) {
    const Blocks *product = (const Blocks *)set;
    for (Index b = 0; b < product->count; b++) {
        const Set *own = product->blocks[b].set;
        if (own->projection) {
            own->projection->adapt_weights(own, weights + product->blocks[b].at);
        }
    }
}

Index product_factors(const Set *set, const Factor **factors) {
    if (set->lmo != lmo) {
        return 0;
    }
    *factors = ((const Product *)set)->factors;
    return ((const Product *)set)->count;
}

/* Takes the diameter, the bounds and the default start from the factors as they are now. */
static Code measure(Product *p) {
    Set *set = &p->blocks.set;
    const Set *first = p->factors[0].set;
    bool common = true;
    bool centred = false;
    set->diameter = 0.0;
    for (Index f = 0; f < p->count; f++) {
        const Set *own = p->factors[f].set;
        set->diameter = hypot(set->diameter, sqrt((double)p->factors[f].count) * own->diameter);
        centred = centred || own->centre;
        common = common && !own->lower && !own->upper && own->common_lower == first->common_lower &&
                 own->common_upper == first->common_upper;
    }
    if (common) {
        set->common_lower = first->common_lower;
        set->common_upper = first->common_upper;
    } else {
        RESERVE(set->context, p->bounds, 2 * set->dim);
    }
    if (centred) {
        RESERVE(set->context, p->centre, set->dim);
    }
    set->lower = common ? NULL : p->bounds;
    set->upper = common ? NULL : p->bounds + set->dim;
    set->centre = p->centre;
    for (Index b = 0; b < p->blocks.count; b++) {
        const Block *block = p->blocks.blocks + b;
        for (Index j = 0; !common && j < block->set->dim; j++) {
            p->bounds[block->at + j] = set_lower(block->set, j);
            p->bounds[set->dim + block->at + j] = set_upper(block->set, j);
        }
        if (block->set->centre) {
            vector_copy(block->set->dim, block->set->centre, p->centre + block->at);
        }
    }
    return OK;
}

static Code resize(Set *set, double radius) {
    Product *p = (Product *)set;
    for (Index f = 0; f < p->count; f++) {
        TRY(p->factors[f].set->resize(p->factors[f].set, p->shares[f] * radius));
    }
    set->radius = radius;
    return measure(p);
}

/* Lists the blocks, and finds the dimension. */
static Code flatten(Product *p) {
    Blocks *all = &p->blocks;
    Index total = 0;
    Index longest = 0;
    for (Index f = 0; f < p->count; f++) {
        const Set *own = p->factors[f].set;
        total += p->factors[f].count * (own->lmo == lmo ? ((const Blocks *)own)->count : 1);
        longest = index_max(own->dim, longest);
    }
    RESERVE(all->set.context, all->blocks, total);
    RESERVE(all->set.context, all->question, longest);
    RESERVE(all->set.context, p->searches, p->count);
    for (Index f = 0; f < p->count; f++) {
        Set *own = p->factors[f].set;
        const Blocks *inner = own->lmo == lmo ? (Blocks *)own : NULL;
        for (Index i = 0; i < p->factors[f].count; i++, all->set.dim += own->dim) {
            for (Index b = 0; b < (inner ? inner->count : 1); b++) {
                const Block block =
                    inner ? inner->blocks[b] : (Block){.set = own, .nearest = p->searches + f};
                all->blocks[all->count++] =
                    (Block){block.set, all->set.dim + block.at,
                            block.shared || p->factors[f].count > 1, block.nearest};
            }
        }
    }
    return OK;
}

static Code offer_capabilities(Product *p) {
    Set *set = &p->blocks.set;
    bool has_faces = true;
    /* No block is rounded at the size of another, even if it is projected by factoring. */
    p->projection = (Projection){project, adapt_weights, false};
    set->projection = &p->projection;
    set->resize = resize;
    for (Index f = 0; f < p->count; f++) {
        const Set *own = p->factors[f].set;
        set->lmo_near = own->lmo_near ? lmo_near : set->lmo_near;
        set->costly = set->costly || own->costly;
        set->resize = own->resize ? set->resize : NULL;
        set->radius = larger(own->radius, set->radius);
        set->lacks_origin = set->lacks_origin || own->lacks_origin;
        set->projection = own->costly ? NULL : set->projection;
        has_faces = has_faces && own->faces;
    }
    RESERVE(set->context, p->shares, p->count);
    for (Index f = 0; f < p->count; f++) {
        p->shares[f] = set->radius > 0.0 ? p->factors[f].set->radius / set->radius : 1.0;
    }
    return has_faces ? blocks_offer_faces(&p->blocks) : OK;
}

Code product_create(Context *context, Index count, const Factor *factors, FindNearest *nearest,
                    Set **out) {
    double dim = 0.0;
    for (Index f = 0; f < count; f++) {
        dim += factors[f].count > 0 ? (double)factors[f].count * (double)factors[f].set->dim : NAN;
    }
    if (!(dim > 0.0 && dim < 0x1p56)) {
        return FAIL(context, ERROR_INPUT, "a product needs blocks, and of a size that can be held");
    }
    Product *p = NULL;
    RESERVE(context, p, 1);
    *p =
        (Product){{.set = set_new(context, 0, lmo)}, count, .factors = factors, .nearest = nearest};
    *out = &p->blocks.set;
    TRY(flatten(p));
    TRY(offer_capabilities(p));
    TRY(measure(p));
    if ((*out)->costly && isinf((*out)->diameter)) {
        return FAIL(context, ERROR_INPUT,
                    "a product with a costly oracle is known only by its vertices, so its other "
                    "sets must be bounded; bound them, or use costly=False");
    }
    return OK;
}
