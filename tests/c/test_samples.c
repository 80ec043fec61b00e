/* Random rows, and the Gram matrix of one-hot ones. */
#include "base/memory.h"
#include "linalg/matrix/bit_gram.h"
#include "objectives/glm/local/draws.h"
#include "problems.h"

enum { TALL = 700, WIDE = 320 };

/* Weights that are powers of two, at least an octave apart, are not rounded. */
static void bits_count_what_products_would_add(void) {
    static int32_t starts[TALL + 1], indices[TALL * WIDE], position[WIDE];
    static double weights[TALL], sum[WIDE], gram[WIDE * WIDE], wanted[WIDE * WIDE];
    static Index rows[TALL];
    Context context = test_context();
    Random random = {0};
    for (int32_t i = 0, p = 0; i < TALL; starts[++i] = p) {
        const double density = i % 3 ? 0.01 : 0.2 * random_uniform(&random);
        for (int32_t j = 0; j < WIDE; j++) {
            indices[p] = j;
            p += random_uniform(&random) < density;
        }
    }
    const Matrix a = {.rows = TALL,
                      .columns = WIDE,
                      .by_rows = true,
                      .value_type = VALUES_UNIFORM,
                      .index_type = INDICES_32,
                      .uniform = 2.0,
                      .starts = starts,
                      .indices = indices};
    const Index counts[] = {1, 64, 65, TALL};
    const Index sizes[] = {1, 9, 256, 300};
    for (int c = 0; c < COUNT(counts) * COUNT(sizes); c++) {
        const Index count = counts[c / COUNT(sizes)];
        const Index k = sizes[c % COUNT(sizes)];
        describe("%d rows, %d columns", (int)count, (int)k);
        for (Index j = 0; j < WIDE; j++) {
            position[j] = j >= WIDE - k ? (int32_t)(j - (WIDE - k)) : -1;
        }
        vector_fill(k * k, 0.0, gram);
        vector_fill(k * k, 0.0, wanted);
        for (Index i = 0; i < count; i++) {
            rows[i] = TALL - count + i;
            weights[i] = count < TALL ? 1.0 : ldexp(1.0, -(int)(i * i % 7));
            for (int32_t p = starts[rows[i]]; p < starts[rows[i] + 1]; p++) {
                for (int32_t q = p; position[indices[p]] >= 0 && q < starts[rows[i] + 1]; q++) {
                    wanted[position[indices[p]] * k + position[indices[q]]] += 4.0 * weights[i];
                }
            }
        }
        const Selection chosen = {0, count, rows};
        CHECK(bit_gram(&context, &a, chosen, weights, k, position, sum, gram) == OK);
        CHECK(vector_equal(k * k, gram, wanted));
        CHECK(sum[0] == wanted[0] / 2.0);
    }
    memory_release_all(&context);
}

static void each_row_is_drawn_with_its_own_chance(void) {
    enum { LENGTH = 21, TRIALS = 20000 };
    Random random = {0};
    double sizes[LENGTH], leverage[LENGTH], totals[LENGTH] = {0}, weights[LENGTH + 8];
    Index rows[LENGTH + 8];
    for (int i = 0; i < LENGTH; i++) {
        sizes[i] = i % 7;
        leverage[i] = 1 + i % 3;
    }
    const Index room = draw_room(LENGTH, LENGTH);
    CHECK(room <= COUNT(rows));
    for (int trial = 0; trial < TRIALS; trial++) {
        const Index count = draw_rows(&random, LENGTH, 0.1, sizes, leverage, room, rows, weights);
        for (Index i = 0; i < count; i++) {
            totals[rows[i]] += weights[i] * LENGTH / TRIALS;
        }
    }
    for (int i = 0; i < LENGTH; i++) {
        describe("row %d", i);
        CHECK_NEAR(totals[i], sizes[i] > 0.0, 0.1);
    }
}

const Test sample_tests[] = {TEST(bits_count_what_products_would_add),
                             TEST(each_row_is_drawn_with_its_own_chance),
                             {NULL, NULL}};
