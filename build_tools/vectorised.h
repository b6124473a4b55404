/* A function with @cython.callspec("VECTORISED") is compiled for several sets of vector
   instructions, and the loader picks the best that the processor has. */
#include <pyconfig.h> /* Its settings must come before any header of the C library. */
#include <limits.h>   /* It tells which C library this is. */

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones)
#define VECTORISED __attribute__((target_clones("default", "fma", "avx512f")))
#endif
#endif
#ifndef VECTORISED
#define VECTORISED
#endif
