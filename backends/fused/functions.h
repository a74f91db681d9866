// Brian2's functions, with the same intermediate types.
#include <math.h>
#include <stdint.h>
#include <string.h>

#include <type_traits>

#define ALWAYS __attribute__((always_inline))
#define INLINE static inline ALWAYS

namespace neuro {

template <class A, class B> INLINE auto where(bool condition, A then, B otherwise) {
    return condition ? then : otherwise;
}

template <class T, class A, class B> INLINE T clip(T value, A low, B high) {
    // Brian2 compares in double. Rounding is monotonic, so a float gets the same from float bounds.
    if constexpr (std::is_floating_point_v<T>) {
        const T capped = where(value > T(high), T(high), value);
        // With ordered bounds this is a minimum and a maximum, which need no branch.
        if (__builtin_expect(T(low) <= T(high), 1)) return where(capped < T(low), T(low), capped);
        return where(value < T(low), T(low), capped);
    } else {
        return where(value < low, T(low), where(value > high, T(high), value));
    }
}

template <class T> INLINE int32_t sign(T value) { return int32_t(value > 0) - int32_t(value < 0); }

INLINE int64_t timestep(double t, double dt) { return int64_t((t + 1e-3 * dt) / dt); }

// `now - last >= period` is `last < deadline(now, period)`, for ticks within 2**30 of 0.
INLINE int32_t deadline(int32_t now, int64_t period) {
    return now + 1 - int32_t(period < -(1 << 29) ? -(1 << 29) : period < INT32_MAX ? period : INT32_MAX);
}

INLINE int64_t widen(int32_t value) { return value; }

INLINE double exprel_of(double x, double expm1) {
    return where(fabs(x) < 1e-16, 1.0, where(x > 717, INFINITY, expm1 / x));
}

INLINE double exprel(double x) { return exprel_of(x, neuro::expm1(x)); }

INLINE double lookup(const double* table, int64_t at) {
    return where(at < 0, NAN, table[at < 0 ? 0 : at]);
}

// The element that a link means.
INLINE int64_t within(int64_t index, int64_t size) {
    return index < 0 || size == 0 ? 0 : index < size ? index : size - 1;
}

// An integer divided by 0 gives 0 here, since a trap would take the user's interpreter with it.
template <class A, class B> INLINE auto floor_divide(A a, B b) -> decltype(a + b) {
    if constexpr (std::is_integral_v<decltype(a + b)>)
        return b == 0 || b == -1 ? a * b : a / b - (a % b != 0 && (a < 0) != (b < 0));
    else
        return floor(1.0 * a / b);
}

template <class A, class B> INLINE auto modulo(A a, B b) -> decltype(a + b) {
    if constexpr (std::is_integral_v<decltype(a + b)>)
        return a - b * floor_divide(a, b);
    else
        return a - b * floor(1.0 * a / b);
}

template <int BITS, class A, class B> INLINE auto floor_divide_power(A a, B b) -> decltype(a + b) {
    if constexpr (std::is_integral_v<A>) return decltype(a + b)(a) >> BITS;
    else return floor_divide(a, b);
}

template <int BITS, class A, class B> INLINE auto modulo_power(A a, B b) -> decltype(a + b) {
    if constexpr (std::is_integral_v<A>) return a & (b - 1);
    else return modulo(a, b);
}

// Event-driven traces take exp of the same few time differences again and again. The table starts
// filled with arguments of 0 and powers of 1.
struct ExpTable {
    uint64_t arguments[2][1 << EXP_TABLE_BITS];
    double powers[2][1 << EXP_TABLE_BITS];

    template <class T> ALWAYS auto exp(T argument) {
        constexpr bool SINGLE = std::is_same_v<T, float>;
        const double x = argument;
        uint64_t bits;
        memcpy(&bits, &x, sizeof bits);
        const uint64_t hash = bits * 0x9E3779B97F4A7C15 >> (64 - EXP_TABLE_BITS);
        if (__builtin_expect(arguments[SINGLE][hash] != bits, 0)) {
            arguments[SINGLE][hash] = bits;
            powers[SINGLE][hash] = computed(argument);
        }
        return decltype(neuro::exp(argument))(powers[SINGLE][hash]);
    }

    // Out of line, so that its constants take no registers from the loop.
    template <class T> __attribute__((noinline, cold)) static double computed(T argument) {
        return neuro::exp(argument);
    }
};

}  // namespace neuro
