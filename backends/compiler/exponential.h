// exp, expm1 and small powers without calls, so that loops over them vectorise. exponential.py gives
// the same bits and describes the method. Compile without contraction of floating-point operations.
#ifndef NEURO_EXPONENTIAL_H
#define NEURO_EXPONENTIAL_H
#include <math.h>
#include <stdint.h>

#define NEURO_EXP static inline __attribute__((always_inline))

namespace neuro {
namespace exponential {

// exp(x) = 2^k * (head + tail + curve(r)). The low bits of `biased` hold k + 2046.
struct Parts {
    double head, tail, r;
    uint64_t biased;
};

constexpr double HIGHEST = 710, LOWEST_FOR_EXP = -746, LOWEST_FOR_EXPM1 = -40;

NEURO_EXP Parts split(double x, double lowest, double highest) {
    constexpr double ROUNDER = 0x1.8p52 + 2046;
    x = x < lowest ? lowest : x;
    x = x > highest ? highest : x;
    const double shifted = x * 1.4426950408889634 + ROUNDER, k = shifted - ROUNDER;
    const double high = x - k * 0.6931471803691238, low = k * 1.9082149292705877e-10;
    const double head = 1 + high;
    uint64_t biased;
    __builtin_memcpy(&biased, &shifted, sizeof biased);
    return {head, ((1 - head) + high) - low, high - low, biased};
}

NEURO_EXP double curve(double r) {
    const double r2 = r * r, r4 = r2 * r2;
    const double a = (0.5000000000000001 + 0.16666666666666669 * r) +
                     (0.04166666666662413 + 0.008333333333330062 * r) * r2;
    const double b = (0.0013888888917213717 + 0.00019841269863053618 * r) +
                     (2.4801521295954376e-05 + 2.7557268459997064e-06 * r) * r2;
    const double c = 2.7620088445409746e-07 + 2.510038549551032e-08 * r;
    return r2 * (a + r4 * (b + r4 * c));
}

NEURO_EXP double two_to(uint64_t biased) {
    double power;
    biased <<= 52;
    __builtin_memcpy(&power, &biased, sizeof power);
    return power;
}

// In these two, `tail` includes the curve.
NEURO_EXP double exp_of(double head, double tail, uint64_t biased) {
    const uint64_t half = biased >> 1;  // two factors reach subnormal numbers and infinity
    return (head + tail) * two_to(half) * two_to(biased - half);
}

NEURO_EXP double expm1_of(double head, double tail, uint64_t biased) {
    const double half = two_to(biased - 1024);
    return 2 * ((half * head - 0.5) + half * tail);
}

}  // namespace exponential

template <class T> NEURO_EXP double exp(T x) {
    using namespace exponential;
    const Parts parts = split(x, LOWEST_FOR_EXP, HIGHEST);
    return exp_of(parts.head, parts.tail + curve(parts.r), parts.biased);
}

template <class T> NEURO_EXP double expm1(T x) {
    using namespace exponential;
    const Parts parts = split(x, LOWEST_FOR_EXPM1, HIGHEST);
    return expm1_of(parts.head, parts.tail + curve(parts.r), parts.biased);
}

NEURO_EXP float exp(float x) { return exp(double(x)); }
NEURO_EXP float expm1(float x) { return expm1(double(x)); }

template <class A, class B> NEURO_EXP auto pow(A x, B n) -> decltype(::pow(x, n)) {
    const double square = double(x) * x;
    return n == 2 ? square : n == 3 ? square * x : n == 4 ? square * square : ::pow(x, n);
}

}  // namespace neuro
#endif
