// The fast path for synapses that only add their weight to the target.

namespace neuro {

// Synapses of one neuron, whose last bundle is padded with zeros.
template <class T> struct Bundle {
    uint32_t targets[BUNDLE];  // the index of each target's first lane
    T weights[BUNDLE];
};

// Add the weights in every lane whose bit is set.
template <class T> INLINE void add_bundle(T* values, const Bundle<T>& bundle, uint32_t bits) {
    using Flag = std::conditional_t<sizeof(T) == 4, int32_t, int64_t>;
    typedef T Values __attribute__((vector_size(LANES * sizeof(T)), may_alias));
    typedef Flag Flags __attribute__((vector_size(LANES * sizeof(T))));
#if defined(__AVX512VL__)
    // Vector loads are the bottleneck, so weights come 16 bytes at once and shuffles spread them.
    if constexpr (sizeof(Values) == 32) {
#pragma GCC unroll 4
        for (int k = 0; k < BUNDLE; k += 16 / sizeof(T)) {
            const auto add = [&](int next, auto weights) {
                *(Values*)(values + bundle.targets[k + next]) += Values(weights);
            };
            const __m256 some = _mm256_broadcast_f32x4(_mm_loadu_ps((float*)(bundle.weights + k)));
            if constexpr (sizeof(T) == 4) {
                add(0, _mm256_maskz_permute_ps(bits, some, 0x00));
                add(1, _mm256_maskz_permute_ps(bits, some, 0x55));
                add(2, _mm256_maskz_permute_ps(bits, some, 0xAA));
                add(3, _mm256_maskz_permute_ps(bits, some, 0xFF));
            } else {
                add(0, _mm256_maskz_permute_pd(bits, __m256d(some), 0x0));
                add(1, _mm256_maskz_permute_pd(bits, __m256d(some), 0xF));
            }
        }
        return;
    }
#endif
    Flags shifts;
    for (int lane = 0; lane < LANES; ++lane) shifts[lane] = lane;
    const Flags active = -((Flags{} + Flag(bits)) >> shifts & 1);
#pragma GCC unroll 8
    for (int k = 0; k < BUNDLE; ++k) {
        T* const target = values + bundle.targets[k];
        if constexpr (LANES == 1) *target += bundle.weights[k];
        else *(Values*)target += Values(Flags(bundle.weights[k] - Values{}) & active);
    }
}

// Deliver a step's spikes through a pathway that has bundles.
template <class T>
static void add_weights(T* values, const Pathway& pathway, const History& history, int64_t step) {
    const auto* const bundles = (const Bundle<T>*)pathway.bundles;
    for (int64_t rank = 0; rank < pathway.delay_count; ++rank) {
        const int64_t then = step - pathway.delays[rank], spikes = history.count(then);
        const int32_t *starts = pathway.starts + rank * history.size;
        const int32_t *neurons = history.neurons(then), *lanes = history.lanes(then);
        for (int64_t entry = 0; entry < spikes; ++entry) {
            prefetch(bundles + starts[neurons[entry + 2]], 4);
            const int64_t neuron = neurons[entry];
            const uint32_t bits = lanes[entry];
            const Bundle<T>*bundle = bundles + starts[neuron], *stop = bundles + starts[neuron + 1];
            for (; bundle != stop; ++bundle) add_bundle(values, *bundle, bits);
        }
    }
}

}  // namespace neuro
