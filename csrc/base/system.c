/* The only file of the core that differs between operating systems. */
#include "base/system.h"

/* The default is as little as 128 kB on some systems, and a task may call BLAS. */
enum { STACK_BYTES = 4194304 };

#ifdef _WIN32

#define WIN32_LEAN_AND_MEAN
#include <process.h>
#include <windows.h>

double system_seconds(void) {
    LARGE_INTEGER ticks;
    LARGE_INTEGER frequency;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&frequency);
    return (double)ticks.QuadPart / (double)frequency.QuadPart;
}

long system_process(void) { return 0; }

void system_prefer_huge_pages(char *start, size_t bytes) {
    (void)start;
    (void)bytes;
}

static unsigned __stdcall enter(void *thread) {
    ((Thread *)thread)->run(thread);
    return 0;
}

bool thread_start(Thread *thread) {
    const uintptr_t handle =
        _beginthreadex(NULL, STACK_BYTES, enter, thread, STACK_SIZE_PARAM_IS_A_RESERVATION, NULL);
    if (handle) {
        CloseHandle((HANDLE)handle);
    }
    return handle != 0;
}

void thread_yield(void) { SwitchToThread(); }

Event *event_create(void) { return CreateEventW(NULL, FALSE, FALSE, NULL); }
void event_set(Event *event) { SetEvent(event); }
void event_wait(Event *event) { WaitForSingleObject(event, INFINITE); }

void event_free(Event *event) {
    if (event) {
        CloseHandle(event);
    }
}

#else

#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

double system_seconds(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

long system_process(void) { return getpid(); }

void system_prefer_huge_pages(char *start, size_t bytes) {
#ifdef MADV_HUGEPAGE
    enum { HUGE_PAGE = 2097152 };
    if (bytes >= (size_t)2 * HUGE_PAGE) {
        const size_t skipped = (HUGE_PAGE - (uintptr_t)start % HUGE_PAGE) % HUGE_PAGE;
        (void)madvise(start + skipped, (bytes - skipped) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
    }
#else
    (void)start;
    (void)bytes;
#endif
}

static void *enter(void *thread) {
    ((Thread *)thread)->run(thread);
    return NULL;
}

bool thread_start(Thread *thread) {
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes) != 0) {
        return false;
    }
    pthread_t handle;
    const bool started = pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED) == 0 &&
                         pthread_attr_setstacksize(&attributes, STACK_BYTES) == 0 &&
                         pthread_create(&handle, &attributes, enter, thread) == 0;
    pthread_attr_destroy(&attributes);
    return started;
}

void thread_yield(void) { sched_yield(); }

struct Event {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    bool set;
};

Event *event_create(void) {
    Event *event = calloc(1, sizeof *event);
    if (event && pthread_mutex_init(&event->mutex, NULL) == 0) {
        if (pthread_cond_init(&event->changed, NULL) == 0) {
            return event;
        }
        pthread_mutex_destroy(&event->mutex);
    }
    free(event);
    return NULL;
}

void event_set(Event *event) {
    pthread_mutex_lock(&event->mutex);
    event->set = true;
    pthread_mutex_unlock(&event->mutex);
    pthread_cond_signal(&event->changed);
}

void event_wait(Event *event) {
    pthread_mutex_lock(&event->mutex);
    while (!event->set) {
        pthread_cond_wait(&event->changed, &event->mutex);
    }
    event->set = false;
    pthread_mutex_unlock(&event->mutex);
}

void event_free(Event *event) {
    if (event) {
        pthread_cond_destroy(&event->changed);
        pthread_mutex_destroy(&event->mutex);
        free(event);
    }
}

#endif
