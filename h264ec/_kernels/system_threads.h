/* The part of POSIX threads that the core uses. On Windows it is made of the system's own calls: every module has its
 * own copy of the core, and a linked library of threads would not know the locks that another copy made. */
#pragma once

#include "common.h"

#if defined(_WIN32)
#define WIN32_LEAN_AND_MEAN
#define NOGDI
#include <process.h>
#include <sys/types.h>
#include <windows.h>

typedef SRWLOCK pthread_mutex_t;
#define pthread_mutex_init(lock, attributes) InitializeSRWLock(lock)
#define pthread_mutex_destroy(lock) ((void)(lock))
#define pthread_mutex_lock(lock) AcquireSRWLockExclusive(lock)
#define pthread_mutex_trylock(lock) (!TryAcquireSRWLockExclusive(lock))
#define pthread_mutex_unlock(lock) ReleaseSRWLockExclusive(lock)

typedef CONDITION_VARIABLE pthread_cond_t;
#define pthread_cond_init(condition, attributes) InitializeConditionVariable(condition)
#define pthread_cond_destroy(condition) ((void)(condition))
#define pthread_cond_wait(condition, lock) SleepConditionVariableSRW(condition, lock, INFINITE, 0)
#define pthread_cond_signal(condition) WakeConditionVariable(condition)
#define pthread_cond_broadcast(condition) WakeAllConditionVariable(condition)

#define sched_yield() SwitchToThread()

typedef INIT_ONCE pthread_once_t;
#define PTHREAD_ONCE_INIT INIT_ONCE_STATIC_INIT

INLINE void pthread_once(pthread_once_t *once, void (*run)(void))
{
    BOOL is_first;
    if (InitOnceBeginInitialize(once, 0, &is_first, NULL) && is_first) {
        run();
        InitOnceComplete(once, 0, NULL);
    }
}

typedef struct { HANDLE handle; void *(*run)(void *); void *argument; } Thread;

static inline unsigned __stdcall enter_thread(void *argument)
{
    const Thread *thread = argument;
    thread->run(thread->argument);
    return 0;
}

/* `thread` must stay where it is until it is joined. */
INLINE bool start_thread(Thread *thread, void *(*run)(void *), void *argument)
{
    *thread = (Thread){.run = run, .argument = argument};
    thread->handle = (HANDLE)_beginthreadex(NULL, 0, enter_thread, thread, 0, NULL);
    return thread->handle;
}

INLINE void join_thread(Thread *thread)
{
    WaitForSingleObject(thread->handle, INFINITE);
    CloseHandle(thread->handle);
}

#else
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <unistd.h>

typedef pthread_t Thread;

/* Signals such as Ctrl-C must reach the interpreter's own threads. A fault belongs to the thread that causes it. */
INLINE bool start_thread(Thread *thread, void *(*run)(void *), void *argument)
{
    static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL};
    sigset_t blocked, before;
    sigfillset(&blocked);
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++)
        sigdelset(&blocked, faults[i]);
    pthread_sigmask(SIG_BLOCK, &blocked, &before);
    bool has_started = !pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return has_started;
}

INLINE void join_thread(Thread *thread) { pthread_join(*thread, NULL); }
#endif
