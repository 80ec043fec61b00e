/* What the core needs of the operating system, for POSIX and for Windows. */
#ifndef ARCS_BASE_SYSTEM_H
#define ARCS_BASE_SYSTEM_H

#include "base/status.h"

/* Seconds on a clock that never goes back. */
double system_seconds(void);

/* A number that differs in the child of a fork. */
long system_process(void);

/* Asks that these bytes, which are not yet touched, lie on huge pages. */
void system_prefer_huge_pages(char *start, size_t bytes);

typedef struct Thread {
    void (*run)(struct Thread *thread);
} Thread;

/* Calls `thread->run` on a new thread, which nobody joins. Returns false if the system refuses. */
bool thread_start(Thread *thread);

/* Offers this processor to any other thread that is ready. */
void thread_yield(void);

/* One turn of a loop that waits for another thread. */
static inline void thread_pause(void) {
#if defined(__x86_64__) || defined(__i386__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

/* One thread waits for an event, and another sets it, before or after. The wait clears it. */
typedef struct Event Event;

Event *event_create(void); /* NULL if the system refuses */
void event_set(Event *event);
void event_wait(Event *event);
void event_free(Event *event); /* accepts NULL */

#endif
