/* Vector types, with one design or one element in each lane. build.py defines WIDTH and STORED.
 *
 * `real` holds WIDTH doubles. No operation mixes lanes, so a lane's result is its own alone.
 * `stored` is the same in the precision of the kept factor. */
#if !defined(__clang__)
#pragma GCC optimize("schedule-insns", "sched-pressure") /* fewer spills in the element kernel */
#endif
#include <math.h>
#include <stdint.h>
#include <string.h>

#if WIDTH == 1
typedef double real;
typedef STORED stored;
#define CONVERT(v, type) ((type)(v))
#define LANE(v, l) (v)
#else
typedef double real __attribute__((vector_size(8 * WIDTH)));
typedef STORED stored __attribute__((vector_size(sizeof(STORED) * WIDTH)));
#define CONVERT(v, type) __builtin_convertvector(v, type)
#define LANE(v, l) ((v)[l])
#endif

#define EACH_LANE for (int l = 0; l < WIDTH; l++)
#define UNROLL _Pragma("GCC unroll 36")
#define INLINE static inline __attribute__((always_inline))

/* The same number in every lane. */
INLINE real splat(double a) { return a - (real){0}; }

/* Define a function of each lane.
 * The compiler turns such a loop into one vector instruction, where the CPU has one. */
#define LANEWISE(name, expression)          \
  INLINE real name(real v) {                \
    double in[WIDTH], out[WIDTH];           \
    memcpy(in, &v, sizeof v);               \
    _Pragma("omp simd") EACH_LANE {         \
      const double a = in[l];               \
      out[l] = expression;                  \
    }                                       \
    memcpy(&v, out, sizeof v);              \
    return v;                               \
  }
LANEWISE(vabs, fabs(a))
LANEWISE(vsign, copysign(1.0, a))
LANEWISE(vsqrt, sqrt(a))
LANEWISE(vcbrt, cbrt(a))
LANEWISE(vlog, log(a))
