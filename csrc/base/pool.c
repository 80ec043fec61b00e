/* A round is a word with one bit for each piece, and a thread claims a piece by clearing its bit.
 * The round's description is read only after a claim, which keeps the round from ending.
 *
 * The threads form a tree, in which seat s starts and wakes the seats 2 s and 2 s + 1. The owner
 * has seat 0, and so pays for one worker however many there are. */
#include "base/pool.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/system.h"

/* How long a thread spins before it sleeps. Waking a worker costs the owner some microseconds, or
 * about 2% of its wait. The owner's own is shorter, since it may hold the worker's processor. */
static const double WORKER_SPIN = 3e-4, OWNER_SPIN = 1e-4;
enum { PAUSES = 64 }; /* between looks at the clock */
enum { CACHE_LINE = 128 };

typedef enum { EMPTY, AWAKE, ASLEEP, REFUSED } State;

typedef struct {
    Thread thread;
    Pool *pool;
    Event *alarm;
    _Atomic State state;
} Seat;

struct Pool {
    _Atomic uint64_t open; /* the pieces that nobody has claimed */
    _Atomic int threads, pieces;
    _Atomic bool closed;
    Piece piece;
    void *data;
    char apart[CACHE_LINE];
    _Atomic int unfinished;
    char also_apart[CACHE_LINE];
    _Atomic int users;
    long process;
    Seat seats[POOL_SIZE];
};

static uint64_t bits_below(int count) { return count < 64 ? (1ULL << (unsigned)count) - 1 : ~0ULL; }

/* A fork copies the pool, with its locks in any state, but none of its workers. */
static bool forked(const Pool *pool) { return pool->process != system_process(); }

static void wake(Pool *pool, int seat) {
    Seat *sleeper = pool->seats + seat;
    State asleep = ASLEEP;
    if (sleeper->state == ASLEEP &&
        atomic_compare_exchange_strong(&sleeper->state, &asleep, AWAKE) && !forked(pool)) {
        event_set(sleeper->alarm);
    }
}

/* What the owner waits for is the end of the round, and a worker the start of one. */
static bool is_called(Pool *pool, int seat) {
    return seat == 0 ? pool->unfinished == 0
                     : (pool->open != 0 && seat < pool->threads) || pool->closed;
}

/* Returns false if the call did not come in time. A worker gives way to any thread that has work.
 * The owner does not, or on a busy machine each round could cost it a slice of time. */
static bool spin(Pool *pool, int seat) {
    double deadline = 0.0;
    for (int turn = 1; !is_called(pool, seat); turn++) {
        thread_pause();
        if (turn % PAUSES == 0) {
            if (turn == PAUSES) {
                deadline = system_seconds() + (seat == 0 ? OWNER_SPIN : WORKER_SPIN);
            }
            if (seat > 0) {
                thread_yield();
            }
            if (system_seconds() > deadline) {
                return is_called(pool, seat);
            }
        }
    }
    return true;
}

/* Whoever changes the state back to AWAKE, if not the sleeper, also sets the alarm. */
static void doze(Pool *pool, int seat) {
    Seat *own = pool->seats + seat;
    own->state = ASLEEP;
    if (!is_called(pool, seat) || atomic_exchange(&own->state, AWAKE) == AWAKE) {
        event_wait(own->alarm);
    }
}

/* Each thread has a share of the pieces, the same in every round, so that their data stay in its
 * cache. After those it takes the last of anyone's. Returns -1 if none is left. */
static int claim(Pool *pool, int seat) {
    for (uint64_t open = pool->open; open != 0;) {
        const int threads = pool->threads;
        const int pieces = pool->pieces;
        if (seat >= threads) {
            break;
        }
        const uint64_t own =
            open & bits_below(pieces * (seat + 1) / threads) & ~bits_below(pieces * seat / threads);
        const int piece = own ? __builtin_ctzll(own) : 63 - __builtin_clzll(open);
        const uint64_t bit = 1ULL << (unsigned)piece;
        open = atomic_fetch_and(&pool->open, ~bit);
        if (open & bit) {
            return piece;
        }
    }
    return -1;
}

static void leave(Pool *pool) {
    if (--pool->users == 0) {
        for (int seat = 0; seat < POOL_SIZE; seat++) {
            event_free(pool->seats[seat].alarm);
        }
        free(pool);
    }
}

static void serve(Thread *thread);

static void call(Pool *pool, int seat) {
    if (seat >= pool->threads) {
        return;
    }
    Seat *worker = pool->seats + seat;
    if (worker->state == EMPTY) {
        worker->thread.run = serve;
        worker->pool = pool;
        worker->alarm = event_create();
        worker->state = AWAKE;
        pool->users++;
        if (!worker->alarm || !thread_start(&worker->thread)) {
            worker->state = REFUSED;
            pool->users--;
        }
    }
    wake(pool, seat);
}

static void serve(Thread *thread) {
    Pool *pool = ((Seat *)thread)->pool;
    const int seat = (int)((Seat *)thread - pool->seats);
    while (!pool->closed) {
        if (!spin(pool, seat)) {
            doze(pool, seat);
            continue;
        }
        call(pool, 2 * seat);
        call(pool, 2 * seat + 1);
        for (int piece = claim(pool, seat); piece >= 0; piece = claim(pool, seat)) {
            pool->piece(pool->data, piece);
            if (--pool->unfinished == 0) {
                wake(pool, 0);
            }
        }
    }
    if (2 * seat < POOL_SIZE) {
        wake(pool, 2 * seat);
        wake(pool, 2 * seat + 1);
    }
    leave(pool);
}

Pool *pool_create(void) {
    Pool *pool = calloc(1, sizeof *pool);
    Event *alarm = pool ? event_create() : NULL;
    if (!alarm) {
        free(pool);
        return NULL;
    }
    pool->users = 1;
    pool->process = system_process();
    pool->seats[0].alarm = alarm;
    pool->seats[0].state = AWAKE;
    return pool;
}

void pool_offer(Pool *pool, int threads, int first, int last, Piece piece, void *data) {
    pool->piece = piece;
    pool->data = data;
    atomic_store_explicit(&pool->threads, (int)index_min(threads, last), memory_order_relaxed);
    atomic_store_explicit(&pool->pieces, last, memory_order_relaxed);
    atomic_store_explicit(&pool->unfinished, last - first, memory_order_relaxed);
    pool->open = bits_below(last) & ~bits_below(first);
    call(pool, 1);
}

bool pool_help(Pool *pool) {
    const int piece = claim(pool, 0);
    if (piece >= 0) {
        pool->piece(pool->data, piece);
        pool->unfinished--;
    }
    return piece >= 0;
}

bool pool_finish(Pool *pool) {
    if (pool->open != 0) {
        pool->unfinished -= __builtin_popcountll(atomic_exchange(&pool->open, 0));
    }
    while (!spin(pool, 0)) {
        if (forked(pool)) {
            return false;
        }
        doze(pool, 0);
    }
    return true;
}

void pool_close(Pool *pool) {
    if (pool && !forked(pool)) {
        pool->closed = true;
        wake(pool, 1);
        leave(pool);
    }
}
