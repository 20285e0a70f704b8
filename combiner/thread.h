#pragma once

#include <pthread.h>

/* Starts a thread that takes no signals, as those are the event loop's. Returns 0 or an errno. */
int thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *context);
