/* What the differences have learned of f, and the probes that they last paid for. */
#include "gradients/differences.h"

#include <stddef.h>

/* A coordinate's flags are its set of known probes, and above that these two. */
static const unsigned RESOLVED = 1U << (unsigned)SLOTS;
static const unsigned IS_CENTRAL = 2U << (unsigned)SLOTS;

/* A member of Axis or of Stencil, which is `width` doubles. */
typedef struct {
    const char *name;
    bool of_axis;
    size_t offset;
    Index width;
} Member;

static const Member MEMBERS[] = {
    {"typical", true, offsetof(Axis, typical), 1},
    {"curvature", true, offsetof(Axis, curvature), 1},
    {"curved at", true, offsetof(Axis, curved_at), 1},
    {"slope", true, offsetof(Axis, slope), 1},
    {"longest", true, offsetof(Axis, longest), 1},
    {"caution", true, offsetof(Axis, caution), 1},
    {"probe positions", false, offsetof(Stencil, positions), SLOTS},
    {"probe values", false, offsetof(Stencil, values), SLOTS},
    {"probe gradient", false, offsetof(Stencil, gradient), 1},
    {"probe error", false, offsetof(Stencil, error), 1},
};

static double *find_member(const Differences *d, const Member *member, Index j) {
    char *owner = member->of_axis ? (char *)(d->axes + j) : (char *)(d->here.stencils + j);
    return (double *)(owner + member->offset);
}

static Code pass_member(Differences *d, Archive *archive, const Member *member) {
    const Index width = member->width;
    for (Index j = 0; j < d->set->dim; j++) {
        vector_copy(width, find_member(d, member, j), d->values + j * width);
    }
    TRY(archive->pass(archive, member->name, d->set->dim * width, d->values));
    for (Index j = 0; j < d->set->dim; j++) {
        vector_copy(width, d->values + j * width, find_member(d, member, j));
    }
    return OK;
}

static Code pass_flags(Differences *d, Archive *archive, bool with_probes) {
    for (Index j = 0; j < d->set->dim; j++) {
        const Axis *axis = d->axes + j;
        d->values[j] = (with_probes ? d->here.stencils[j].known : 0U) +
                       (axis->resolved ? RESOLVED : 0U) + (axis->central ? IS_CENTRAL : 0U);
    }
    TRY(archive->pass(archive, "flags", d->set->dim, d->values));
    for (Index j = 0; archive->reads && j < d->set->dim; j++) {
        const double number = d->values[j];
        const unsigned flags = number >= 0.0 && number < 2.0 * IS_CENTRAL ? (unsigned)number : 0U;
        d->here.stencils[j].known = flags % RESOLVED;
        d->axes[j].resolved = flags & RESOLVED;
        d->axes[j].central = flags & IS_CENTRAL;
    }
    return OK;
}

/* The noise of steps that a short line does not cross is left out, since nothing would lower it. */
static Code pass_noise(Differences *d, Archive *archive) {
    double numbers[] = {d->noise.level,      d->noise.variation, d->noise.share,
                        d->measured_value,   d->measured_size,   d->reach,
                        (double)d->snapshots};
    TRY(archive_pass_sizes(archive, "noise", sizeof numbers / sizeof *numbers, numbers));
    if (archive->reads && archive->complete) {
        d->noise = (Noise){numbers[0], numbers[1], .share = numbers[2]};
        d->measured_value = numbers[3];
        d->measured_size = numbers[4];
        d->reach = numbers[5];
        d->snapshots = archive_count(numbers[6], INT32_MAX);
    }
    return OK;
}

static Code pass_members(Differences *d, Archive *archive, bool of_axis) {
    for (size_t i = 0; i < sizeof MEMBERS / sizeof *MEMBERS; i++) {
        TRY(MEMBERS[i].of_axis == of_axis ? pass_member(d, archive, MEMBERS + i) : OK);
    }
    return OK;
}

Code differences_store(Differences *d, Archive *archive, const double *x) {
    if (!d->here.open) {
        return OK;
    }
    TRY(pass_noise(d, archive));
    TRY(archive->pass(archive, "largest", d->set->dim, d->source.largest));
    TRY(pass_members(d, archive, true));
    TRY(pass_members(d, archive, false));
    return pass_flags(d, archive, table_holds(d, x));
}

static bool axis_is_sound(const Axis *a) {
    return smaller(a->typical, a->caution) > 0.0 && a->longest > 0.0 &&
           smaller(a->curvature, a->slope) >= 0.0 &&
           isfinite(a->typical + a->caution + a->curvature + a->slope);
}

/* The far probes are placed together, so one that is known commits the others to their places. The
 * set may have changed since. */
static bool stencil_is_sound(const Stencil *s) {
    bool sound = s->known && isfinite(s->gradient) && s->error >= 0.0 && isfinite(s->error);
    for (unsigned slot = 0; slot < SLOTS; slot++) {
        const double at = s->positions[slot];
        const bool placed = slot == 0 ? s->known & (unsigned)FORWARD : s->known > FORWARD;
        sound = sound && (!placed || (at >= s->bounds.low && at <= s->bounds.high && at != s->x));
    }
    return sound;
}

static Code restore_probes(Differences *d, Archive *archive, const Snapshot *at, bool with_probes) {
    TRY(table_open(d, at->x, at->value));
    TRY(pass_members(d, archive, false));
    TRY(pass_flags(d, archive, false));
    for (Index j = 0; j < d->set->dim; j++) {
        Stencil *s = d->here.stencils + j;
        if (!archive->complete || !with_probes || !stencil_is_sound(s)) {
            *s = (Stencil){.x = s->x, .bounds = s->bounds};
        }
        d->gradient[j] = s->gradient;
        d->here.borrowed = d->here.borrowed || s->known;
    }
    d->precision = table_precision(d, at->x, at->value);
    return OK;
}

Code differences_restore(Differences *d, Archive *archive, const Snapshot *at, bool with_probes) {
    (void)source_enters_level(&d->source);
    TRY(source_track(&d->source, at));
    TRY(pass_noise(d, archive));
    TRY(archive_pass_sizes(archive, "largest", d->set->dim, d->source.largest));
    TRY(pass_members(d, archive, true));
    for (Index j = 0; j < d->set->dim; j++) {
        d->axes[j].extent = coordinate_extent(d->set, j, d->reach > 0.0 ? 2.0 * d->reach : 1.0);
        archive->complete = archive->complete && axis_is_sound(d->axes + j);
    }
    TRY(archive->complete ? restore_probes(d, archive, at, with_probes) : OK);
    if (!archive->complete) { /* the next gradient then begins afresh */
        d->snapshots = 0;
        vector_fill(d->set->dim, 0.0, d->source.largest);
    }
    return OK;
}

void differences_find_base(const Differences *d, Snapshot *point) {
    bool near = d->here.open;
    for (Index j = 0; near && j < d->set->dim; j++) {
        const Stencil *s = d->here.stencils + j;
        double reach = 0.0;
        for (unsigned slot = 0; slot < SLOTS; slot++) {
            const bool known = (s->known >> slot) & 1U;
            reach = known ? larger(fabs(s->positions[slot] - s->x), reach) : reach;
        }
        near = fabs(point->x[j] - s->x) <= reach;
    }
    if (near) {
        point->x = d->here.probes.x;
        point->value = d->here.probes.value;
    }
}
