/* Differences on uneven points, which serves one-sided ones too. */
#include "gradients/stencil.h"

enum { NEAR, FAR, OPPOSITE, BEYOND };
/* A step this many times too long or too short is worth taking again. */
static const double MISFIT = 30.0;
static const double LEAST_CAUTION = 1e-3;
/* However noisy f is, it is taken to be this many times larger than its noise. */
static const double LEAST_SIGNAL = 1e3;
/* However straight f looks, it is trusted to be so only until it has changed by this many sizes. */
static const double STRAIGHT = 1e3;

static unsigned bit(int slot) { return 1U << (unsigned)slot; }
static bool has(unsigned slots, unsigned wanted) { return (slots & wanted) == wanted; }
static double offset(const Stencil *s, int slot) { return s->positions[slot] - s->x; }

double stencil_forward_step(const Stencil *s) { return offset(s, NEAR); }

Precision precision_new(double size, double noise, double smoothing) {
    size = larger(larger(size, LEAST_SIGNAL * noise), 1e-250);
    const double ratio = larger(noise / size, DBL_EPSILON);
    return (Precision){size, ratio * size, 2.0 * sqrt(ratio), cbrt(3.0 * ratio), smoothing};
}

double axis_length(const Axis *axis, const Precision *precision) {
    const double length =
        axis->curvature > 0.0 ? sqrt(precision->size / axis->curvature) : axis->typical;
    const double bounded = smaller(STRAIGHT * precision->size / axis->slope, length);
    return smaller(larger(bounded, 1e-140), axis->extent); /* its square must not underflow */
}

static double ideal_step(const Stencil *s, const Axis *axis, const Precision *precision, int slot) {
    const double length = axis_length(axis, precision);
    const double central =
        smaller(axis->pinned ? INFINITY : precision->central_share * length, axis->longest);
    const double own = slot == NEAR ? precision->forward_share * length : central;
    const double step = precision->smoothing > 0.0 ? precision->smoothing : own;
    return larger(step, 8.0 * DBL_EPSILON * fabs(s->x) + 1e-150);
}

unsigned stencil_place(Stencil *s, const Axis *axis, const Precision *precision, unsigned wanted,
                       double jitter) {
    const double down = s->x - s->bounds.low;
    const double up = s->bounds.high - s->x;
    const double room = larger(down, up);
    const double side = up >= down ? 1.0 : -1.0;
    const unsigned missing = wanted & ~s->known & (has(s->known, CENTRAL) ? ~bit(NEAR) : ~0U);
    if (!(room > 16.0 * DBL_EPSILON * fabs(s->x))) {
        return 0; /* a fixed coordinate adds nothing to the gap */
    }
    if (has(missing, bit(NEAR))) {
        const double step = jitter * ideal_step(s, axis, precision, NEAR);
        s->positions[NEAR] = s->x + side * smaller(step, room / 8.0);
    }
    if (has(missing, bit(FAR))) {
        const double step = smaller(jitter * ideal_step(s, axis, precision, FAR), room / 4.0);
        const bool two_sided = smaller(down, up) > 2.0 * step;
        s->positions[FAR] = s->x + side * step * (two_sided ? -1.0 : 2.0);
        s->positions[OPPOSITE] = s->x + side * step;
        s->positions[BEYOND] = s->x + side * step * (two_sided ? 2.0 : 3.0);
    }
    return missing;
}

/* The slope at x of the polynomial through x and some probes, and the error that noise gives it. */
static double slope(const Stencil *s, unsigned slots, double base, double noise, double *error) {
    double sum = 0.0;
    double total_weight = 0.0;
    *error = 0.0;
    for (int i = 0; i < SLOTS; i++) {
        if (has(slots, bit(i))) {
            double weight = 1.0 / offset(s, i);
            for (int other = 0; other < SLOTS; other++) {
                if (other != i && has(slots, bit(other))) {
                    weight *= offset(s, other) / (s->positions[other] - s->positions[i]);
                }
            }
            sum += weight * (s->values[i] - base);
            total_weight += weight;
            *error += fabs(weight) * larger(DBL_EPSILON * fabs(s->values[i]), noise);
        }
    }
    *error += fabs(total_weight) * noise;
    return sum;
}

static void learn_curvature(const Stencil *s, int a, int b, double base, double noise, Axis *axis) {
    const double rise = (s->values[a] - base) / offset(s, a) - (s->values[b] - base) / offset(s, b);
    const double least = noise / fabs(offset(s, a)) + noise / fabs(offset(s, b));
    const double found = 2.0 * larger(fabs(rise), least) / fabs(s->positions[a] - s->positions[b]);
    if (isfinite(found)) {
        axis->curvature = found;
        axis->resolved = fabs(rise) > 10.0 * least;
    }
}

/* Closes the side on which a probe was not finite, or if that was the last side, comes closer. */
static bool retreat(Stencil *s, unsigned fresh) {
    for (int slot = 0; slot < SLOTS; slot++) {
        if (has(fresh, bit(slot)) && !isfinite(s->values[slot])) {
            const bool up = offset(s, slot) > 0.0;
            const double other_room = up ? s->x - s->bounds.low : s->bounds.high - s->x;
            const double share = other_room > 8.0 * fabs(offset(s, slot)) ? 1e-3 : 1e-2;
            *(up ? &s->bounds.high : &s->bounds.low) = s->x + share * offset(s, slot);
            s->known = 0;
            s->gradient = NAN;
            return true;
        }
    }
    return false;
}

/* Forgets the probes whose steps no longer suit the curvature. */
static bool keep_fitting(Stencil *s, const Axis *axis, const Precision *precision) {
    const unsigned before = s->known;
    const double room = larger(s->x - s->bounds.low, s->bounds.high - s->x);
    for (int slot = NEAR; slot <= FAR; slot++) {
        const double fit =
            fabs(offset(s, slot)) / smaller(ideal_step(s, axis, precision, slot), room / 8.0);
        const bool used = has(before, bit(slot)) && (slot == FAR || !has(before, CENTRAL));
        if (used && (fit > MISFIT || fit < 1.0 / MISFIT)) {
            s->known &= slot == NEAR ? ~bit(NEAR) : bit(NEAR);
        }
    }
    return s->known == before;
}

/* A cubic through one more probe shows the truncation error. Returns false if a shorter step
 * would be much better. */
static bool check(Stencil *s, Axis *axis, const Precision *precision, double base) {
    double unused = 0.0;
    const double rounding = s->error;
    const double truncation = fabs(slope(s, CHECKED, base, 0.0, &unused) - s->gradient);
    s->error += truncation;
    if (truncation > 10.0 * rounding && axis->caution > 1.1 * LEAST_CAUTION &&
        precision->smoothing == 0.0) {
        const double factor =
            larger(cbrt(0.5 * rounding / truncation), LEAST_CAUTION / axis->caution);
        axis->caution *= factor;
        axis->longest = factor * fabs(offset(s, OPPOSITE));
        s->known = 0;
        return false;
    }
    return true;
}

bool stencil_read(Stencil *s, Axis *axis, const Precision *precision, unsigned fresh, double base) {
    if (retreat(s, fresh)) {
        return false;
    }
    s->known |= fresh;
    const bool central = has(s->known, CENTRAL);
    const bool curved = central || has(s->known, CURVED);
    if (curved) {
        learn_curvature(s, FAR, central ? OPPOSITE : NEAR, base, precision->noise, axis);
        axis->curved_at = precision->size;
    }
    s->gradient = slope(s, central ? CENTRAL : FORWARD, base, precision->noise, &s->error);
    axis->slope = larger(fabs(s->gradient) - 2.0 * s->error, 0.0);
    if (!central) {
        const double length = axis_length(axis, precision);
        s->error += 0.5 * fabs(offset(s, NEAR)) * precision->size / (length * length);
    }
    if (has(s->known, CHECKED) && !check(s, axis, precision, base)) {
        return false;
    }
    return keep_fitting(s, axis, precision);
}

unsigned stencil_level_slots(const Stencil *s, double value) {
    unsigned slots = 0;
    for (unsigned slot = 0; slot < SLOTS; slot++) {
        slots |= s->values[slot] == value ? 1U << slot : 0U;
    }
    return slots & s->known;
}
