/* A `number` holds one double for each of LANES flights. No lane ever bears on another. */

#define INLINE static inline __attribute__((always_inline, unused))

#if LANES == 1
typedef double number;
#define LANE(x, lane) (x)
INLINE number each(double x) { return x; }
INLINE number lift_lt(number a, number b) { return a < b; }
INLINE number lift_le(number a, number b) { return a <= b; }
INLINE number lift_fabs(number x) { return __builtin_fabs(x); }
#else
typedef double number __attribute__((vector_size(8 * LANES)));
typedef long long bits __attribute__((vector_size(8 * LANES)));
#define LANE(x, lane) (x)[lane]
INLINE number each(double x) { return x - (number){0}; }
INLINE number lift_lt(number a, number b) { return (number)((bits)(a < b) & (bits)each(1)); }
INLINE number lift_le(number a, number b) { return (number)((bits)(a <= b) & (bits)each(1)); }
INLINE number lift_fabs(number x) { return (number)((bits)x & ~(bits)each(-0.0)); }
#endif

INLINE number lift_sign(number x) { return lift_lt(each(0), x) - lift_lt(x, each(0)); }

#define BY_LANE(name, ...)                                                           \
  static __attribute__((unused)) number lift_##name(__VA_ARGS__) {                   \
    for (int i = 0; i < LANES; ++i) LANE(x, i) = __builtin_##name(OPERANDS);         \
    return x;                                                                        \
  }

#define OPERANDS LANE(x, i), LANE(y, i)
BY_LANE(pow, number x, number y)
BY_LANE(atan2, number x, number y)
#undef OPERANDS

#define OPERANDS LANE(x, i)
BY_LANE(tan, number x)
BY_LANE(tanh, number x)
BY_LANE(asin, number x)
BY_LANE(acos, number x)
BY_LANE(atan, number x)

#ifdef LIBMVEC /* The prefix of glibc's vector functions for this width. */
#define JOINED(prefix, name) prefix##name
#define FROM_LIBMVEC(prefix, name)     \
  number JOINED(prefix, name)(number); \
  INLINE number lift_##name(number x) { return JOINED(prefix, name)(x); }
FROM_LIBMVEC(LIBMVEC, sin)
FROM_LIBMVEC(LIBMVEC, cos)
FROM_LIBMVEC(LIBMVEC, exp)
FROM_LIBMVEC(LIBMVEC, log)
#else
BY_LANE(sin, number x)
BY_LANE(cos, number x)
BY_LANE(exp, number x)
BY_LANE(log, number x)
#endif

#if LANES == 1
INLINE number lift_sqrt(number x) { return __builtin_sqrt(x); }
#elif defined(__AVX__) /* immintrin.h would take longer to read than the rest of a file. */
INLINE number lift_sqrt(number x) {
  __asm__("vsqrtpd %1, %0" : "=v"(x) : "v"(x));
  return x;
}
#else
BY_LANE(sqrt, number x)
#endif

/* See matrices.c. */
typedef void routine(const int* sizes, number* m, const int* at, const int* to);
routine product, inverse_root;
