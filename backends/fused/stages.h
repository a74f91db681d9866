// Exponentials of whole arrays, in place, with the bits of single calls. See passes/staging.py.

namespace neuro {

// The compiler may assume nothing about this value, nor join the loops on either side.
template <class T> INLINE void hide(T& value) { asm volatile("" : "+m"(value)); }

// Three short loops, since a CPU overlaps their turns far better than those of one long loop.
template <int COUNT, class Finish>
INLINE void exponentiate(double (&values)[COUNT], double lowest, Finish finish) {
    alignas(64) double heads[COUNT], tails[COUNT], rests[COUNT];
    alignas(64) uint64_t biased[COUNT];
    double highest = exponential::HIGHEST;
    hide(lowest), hide(highest);  // g++ takes four instructions for the minimum with a constant
#pragma omp simd
    for (int at = 0; at < COUNT; ++at) {
        const auto [head, tail, r, bits] = exponential::split(values[at], lowest, highest);
        heads[at] = head, tails[at] = tail, rests[at] = r, biased[at] = bits;
    }
    hide(rests);
#pragma omp simd
    for (int at = 0; at < COUNT; ++at) tails[at] += exponential::curve(rests[at]);
    hide(tails);
#pragma omp simd
    for (int at = 0; at < COUNT; ++at)
        values[at] = finish(values[at], heads[at], tails[at], biased[at]);
}

template <int COUNT> __attribute__((noinline)) static void exp_each(double (&values)[COUNT]) {
    exponentiate(values, exponential::LOWEST_FOR_EXP,
                 [](double, auto... parts) ALWAYS { return exponential::exp_of(parts...); });
}

template <int COUNT> __attribute__((noinline)) static void expm1_each(double (&values)[COUNT]) {
    exponentiate(values, exponential::LOWEST_FOR_EXPM1,
                 [](double, auto... parts) ALWAYS { return exponential::expm1_of(parts...); });
}

template <int COUNT> __attribute__((noinline)) static void exprel_each(double (&values)[COUNT]) {
    exponentiate(values, exponential::LOWEST_FOR_EXPM1, [](double x, auto... parts) ALWAYS {
        return exprel_of(x, exponential::expm1_of(parts...));
    });
}

// exp and expm1 of a float give a float.
template <class T> INLINE auto rounded_like(T argument, double power) {
    return decltype(neuro::exp(argument))(power);
}

}  // namespace neuro
