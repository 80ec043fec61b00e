/* Holds the BLAS library at one thread for the length of each call that the core makes, and no
 * longer, so that a user's functions keep its threads. arcs/_machine/_blas.py finds the controls.
 */
#include "binding/host.h"

#include <stdatomic.h>
#ifndef _WIN32
#include <pthread.h>
#endif

#include "base/system.h"

static int (*get_limit)(void);
static void (*set_limit)(int);
static int (*swap_limit)(int);

/* A limit for each thread, as MKL has. */
static int hold_by_swap(void) { return swap_limit(1); }
static void release_by_swap(int held) { swap_limit(held); }

/* A limit for each thread, as OpenMP has. */
static int hold_own(void) {
    const int held = get_limit();
    set_limit(1);
    return held;
}
static void release_own(int held) { set_limit(held); }

/* One limit for the process: the first call to come takes it, and the last to leave gives it back.
 */
enum { CHANGING = -1 };
static _Atomic int holders;
static int taken = 1;

/* Adds `step` to the holders, unless there are `edge` of them. Then it returns true, and the caller
 * must end the change. */
static bool count_holder(int step, int edge) {
    for (;;) {
        int seen = holders;
        if (seen == CHANGING) {
            thread_yield();
        } else if (atomic_compare_exchange_weak(&holders, &seen,
                                                seen == edge ? CHANGING : seen + step)) {
            return seen == edge;
        }
    }
}

static void give_back(void) {
    if (taken > 1 && get_limit() == 1) { /* or else another thread has chosen a limit since */
        set_limit(taken);
    }
    taken = 1;
    holders = 0;
}

static int hold_shared(void) {
    if (count_holder(1, 0)) {
        taken = get_limit();
        if (taken > 1) {
            set_limit(1);
        }
        holders = 1;
    }
    return 0;
}

static void release_shared(int Py_UNUSED(held)) {
    if (count_holder(-1, 1)) {
        give_back();
    }
}

#ifndef _WIN32
/* OpenBLAS ends its threads before a fork, and a change of its limit starts them again under a lock
 * that the child would inherit. So no change may begin from before that until the fork is over. */
static int holders_at_fork;

static void before_fork(void) {
    int seen = holders;
    while (seen == CHANGING || !atomic_compare_exchange_weak(&holders, &seen, CHANGING)) {
        thread_yield();
        seen = holders;
    }
    holders_at_fork = seen;
}

static void after_fork(void) { holders = holders_at_fork; }

/* Handlers that were registered later, as these are, run first. */
static void guard_forks(void) { (void)pthread_atfork(before_fork, after_fork, after_fork); }
#endif

/* A fork copies the hold, but not the threads that would end it. */
PyObject *entry_end_blas_hold(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(nothing)) {
    give_back();
    Py_RETURN_NONE;
}

Code blas_threads_control(Blas *table, PyObject *args) {
    unsigned long long get = 0;
    unsigned long long set = 0;
    int shared = 0;
    if (!PyArg_ParseTuple(args, "KKp", &get, &set, &shared)) {
        return ERROR_HOST;
    }
    // NOLINTBEGIN(performance-no-int-to-ptr): ctypes gives addresses as integers
    get_limit = (int (*)(void))(uintptr_t)get;
    set_limit = (void (*)(int))(uintptr_t)set;
    swap_limit = (int (*)(int))(uintptr_t)set;
    // NOLINTEND(performance-no-int-to-ptr)
#ifndef _WIN32
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    (void)pthread_once(&once, guard_forks);
#endif
    table->hold = shared ? hold_shared : get ? hold_own : hold_by_swap;
    table->release = shared ? release_shared : get ? release_own : release_by_swap;
    return OK;
}
