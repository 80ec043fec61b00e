/* Parallel loops, and the calls of BLAS that are cut for them. */
#include <stdatomic.h>

#include "base/system.h"
#include "base/threads.h"
#include "problems.h"
#include "reference_blas.h"

static void idle(double seconds) {
    for (const double end = system_seconds() + seconds; system_seconds() < end;) {
        thread_yield();
    }
}

/* One that is old enough to start its workers. */
static Context threaded_context(int threads) {
    Context context = test_context();
    context.threads = threads;
    context.started -= 1.0;
    return context;
}

enum { ITEMS = 300 };

static void visit(void *visits, Index chunk, Index first, Index last) {
    for (Index i = first; i < last; i++) {
        ((int *)visits)[i]++;
    }
    if (chunk % 7 == 1) {
        thread_yield();
    }
}

static void every_item_is_visited_once_whatever_the_threads(void) {
    const int counts[] = {2, 5, MAX_CHUNKS, 1, 3};
    for (int life = 0; life < 10; life++) {
        Context context = threaded_context(1);
        int visits[ITEMS] = {0};
        for (int round = 1; round <= 15 * life; round++) {
            context.threads = counts[(life + round / 20) % COUNT(counts)];
            describe("%d chunks on %d threads", round, context.threads);
            CHECK(parallel_for(&context, ITEMS, round, visit, visits) == OK);
            for (int i = 0; i < ITEMS; i++) {
                CHECK(visits[i] == round);
            }
            idle(round % 40 == 0 ? 1e-3 : 0.0); /* the workers fall asleep */
        }
        memory_release_all(&context);
    }
}

typedef struct {
    int expected;
    _Atomic int arrived, met;
} Meeting;

static void meet(void *data, Index chunk, Index first, Index last) {
    Meeting *meeting = data;
    meeting->arrived += (int)(last - first);
    for (const double end = system_seconds() + 60.0;
         meeting->arrived < meeting->expected && system_seconds() < end;) {
        thread_yield();
    }
    idle(chunk > 0 ? 1e-3 : 0.0); /* the owner falls asleep */
    meeting->met += meeting->arrived == meeting->expected;
}

static void all_threads_run_at_once_when_new_and_after_sleep(void) {
    Context context = threaded_context(7);
    for (int round = 0; round < 3; round++) {
        Meeting meeting = {.expected = 7};
        CHECK(parallel_for(&context, 7, 7, meet, &meeting) == OK);
        CHECK(meeting.met == 7);
        idle(5e-3);
    }
    memory_release_all(&context);
}

static void take_a_while(void *running, Index chunk, Index first, Index last) {
    (void)chunk;
    *(_Atomic int *)running += 1;
    idle(1e-3 * (double)(last - first));
    *(_Atomic int *)running -= 1;
}

static void a_loop_that_is_stopped_leaves_no_task_running(void) {
    Context context = threaded_context(4);
    _Atomic int running = 0;
    for (int round = 0; round < 5; round++) {
        context.deadline = 0.0;
        CHECK(parallel_for(&context, 64, 64, take_a_while, &running) == STOPPED);
        CHECK(running == 0 && context.outcome == MAX_TIME);
        context.deadline = INFINITY;
        CHECK(parallel_for(&context, 4, 4, take_a_while, &running) == OK && running == 0);
    }
    memory_release_all(&context);
}

typedef struct {
    char routine, op_a, op_b;
    Index m, n, k;
} Case;

/* With three rows of padding, which must stay as they are. */
static Code apply(Context *context, Case q, bool whole, const double *a, const double *b,
                  double *c) {
    const Index lda = (q.op_a == 'N' ? q.m : q.k) + 3;
    const Index ldb = (q.op_b == 'N' ? q.k : q.n) + 3;
    const Index ldc = q.m + 3;
    bool definite = true;
    if (!whole) {
        TRY(q.routine == 'g'
                ? blas_gemm(context, q.op_a, q.op_b, q.m, q.n, q.k, 0.5, a, lda, b, ldb, 2, c, ldc)
            : q.routine == 's' ? blas_syrk(context, q.op_a, q.n, q.k, 0.5, a, lda, 2, c, ldc)
            : q.routine == 't' ? blas_solve_lower(context, q.m, q.n, a, c)
                               : lapack_cholesky(context, q.m, c, ldc, &definite));
    } else if (q.routine == 'g') {
        blas_gemm_serial(context, q.op_a, q.op_b, q.m, q.n, q.k, 0.5, a, lda, b, ldb, 2, c, ldc);
    } else if (q.routine == 's') {
        blas_syrk_serial(context, q.op_a, q.n, q.k, 0.5, a, lda, 2, c, ldc);
    } else if (q.routine == 't') {
        blas_trsm_serial(context, 'L', 'N', q.m, q.n, a, q.m, c, q.m);
    } else {
        definite = lapack_cholesky_serial(context, q.m, c, ldc);
    }
    return definite ? OK : ERROR_INPUT;
}

static void check_cut(Context *context, Case q) {
    const Index inputs = (index_max(q.m, q.n) + 3) * (q.k + 3);
    const Index size = (q.m + 3) * q.n;
    double *a = NULL;
    a = memory_reserve(context, a, 2 * inputs + 3 * size, sizeof *a);
    CHECK(a);
    double *b = a + inputs;
    double *c = b + inputs;
    random_direction(&context->random, 2 * inputs + size, a);
    for (Index i = 0; i < q.m && q.routine == 't'; i++) {
        a[i * (q.m + 1)] = (double)q.m;
    }
    for (Index i = 0; i < q.m && q.routine == 'c'; i++) {
        c[i * (q.m + 4)] = (double)q.m;
    }
    vector_copy(size, c, c + size);
    vector_copy(size, c, c + 2 * size);
    CHECK(apply(context, q, true, a, b, c) == OK);
    CHECK(apply(context, q, false, a, b, c + size) == OK && !context->pool);
    context->threads = 3;
    CHECK(apply(context, q, false, a, b, c + 2 * size) == OK && context->pool);
    CHECK(vector_equal(size, c + size, c + 2 * size));
    vector_add(size, -1.0, c, c + size);
    CHECK(vector_finite(size, c + size));
    CHECK_AT_MOST(vector_largest(size, c + size), 1e-11);
    if (q.routine == 'c') {
        c[(q.m / 5) * (q.m + 4)] = -1.0;
        CHECK(apply(context, q, false, a, b, c) == ERROR_INPUT);
    }
}

static void a_call_that_is_cut_is_the_whole_call(void) {
    const Case cases[] = {
        {'g', 'N', 'N', 3001, 9, 37},   {'g', 'T', 'N', 3001, 9, 37},
        {'g', 'N', 'T', 9, 3001, 37},   {'g', 'T', 'T', 9, 3001, 37},
        {'g', 'N', 'N', 11, 13, 9001},  {'g', 'T', 'T', 11, 13, 9001},
        {'g', 'N', 'N', 701, 1, 803},   {'g', 'T', 'N', 701, 1, 803},
        {'g', 'N', 'T', 2101, 2003, 3}, {'s', 'N', 'T', 21, 21, 9001},
        {'s', 'T', 'N', 21, 21, 9001},  {'s', 'N', 'T', 601, 601, 40},
        {'s', 'T', 'N', 2503, 2503, 2}, {'t', 'N', 'N', 21, 5003, 21},
        {'c', 'N', 'N', 653, 653, 0},
    };
    for (int i = 0; i < COUNT(cases); i++) {
        Context context = threaded_context(1);
        context.blas = reference_blas(i % 2);
        describe("case %d", i);
        check_cut(&context, cases[i]);
        memory_release_all(&context);
    }
}

const Test thread_tests[] = {TEST(every_item_is_visited_once_whatever_the_threads),
                             TEST(all_threads_run_at_once_when_new_and_after_sleep),
                             TEST(a_loop_that_is_stopped_leaves_no_task_running),
                             TEST(a_call_that_is_cut_is_the_whole_call),
                             {NULL, NULL}};
