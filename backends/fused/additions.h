// The fast path for synapses that only add their weights to the target.

namespace neuro {

// Synapses of one neuron, whose last bundle is padded with zeros.
template <class T> struct Bundle {
    uint32_t targets[BUNDLE];  // the index of each target's first lane
    T weights[BUNDLE];
};

struct Bundles {
    const int32_t* starts;  // as those of the pathway
    const char* all;
};

// For each set of lanes, the factor that selects them: 0 or 1 for floats, else 0 or all bits.
template <class T> struct Selectors {
    alignas(64) T of[1 << LANES][LANES];

    constexpr Selectors() : of() {
        for (int bits = 0; bits < 1 << LANES; ++bits)
            for (int lane = 0; lane < LANES; ++lane)
                of[bits][lane] = bits >> lane & 1 ? std::is_integral_v<T> ? -1 : 1 : 0;
    }
};

// The product is exact, so that fusing it changes nothing. Weights are finite.
template <class V> INLINE V add_selected(V value, V weight, V selector) {
    using T = std::remove_reference_t<decltype(+value[0])>;
    if constexpr (std::is_integral_v<T>) return value + (weight & selector);
#if defined(__FMA__) && __clang_major__ >= 18  // which in later versions lacks the builtins below
    else if constexpr (sizeof(V) == 32) return __builtin_elementwise_fma(weight, selector, value);
#elif defined(__FMA__)
    else if constexpr (sizeof(V) == 32 && sizeof(T) == 4)
        return __builtin_ia32_vfmaddps256(weight, selector, value);
    else if constexpr (sizeof(V) == 32) return __builtin_ia32_vfmaddpd256(weight, selector, value);
#endif
    else return value + weight * selector;
}

// A bundle's weights, each of which can be spread over all lanes.
template <class T, int BYTES = LANES * sizeof(T)> struct Weights {
    const T* weights;

    ALWAYS Vector<T, LANES> spread(int k) const { return weights[k] - Vector<T, LANES>{}; }
};

#if defined(__AVX2__)
// Each 16 bytes are loaded once, into both halves of a vector, and then shuffled.
template <class T> struct Weights<T, 32> {
    static constexpr int EACH = 16 / sizeof(T), WORDS = sizeof(T) / 4;
    Vector<float, 8> groups[BUNDLE / EACH];

    ALWAYS Weights(const T* weights) {
        const auto* const parts = (const T(*)[EACH])weights;
        for (int at = 0; at < BUNDLE / EACH; ++at) {
            Vector<float, 8> group;  // g++ would also write a member to the stack
            asm("vbroadcastf128 %1, %0" : "=x"(group) : "m"(parts[at]));
            groups[at] = group;
        }
    }

    ALWAYS Vector<T, LANES> spread(int k) const {
        const Eight words = Eight{0, 1, 0, 1, 0, 1, 0, 1} % WORDS + k % EACH * WORDS;
        return Vector<T, LANES>(__builtin_ia32_vpermilvarps256(groups[k / EACH], words));
    }
};
#endif

// Add the weights in every lane whose bit is set. `alias` equals `values`.
template <class T>
INLINE void add_bundle(T* values, T* alias, const Bundle<T>& bundle, uint32_t bits) {
    using Values = Vector<T, LANES>;
    static constexpr Selectors<T> selectors;
    const Values selector = *(const Values*)selectors.of[bits];
    // Loads are the bottleneck, so one brings two targets, and one several weights.
    const Weights<T> weights{bundle.weights};
#pragma GCC unroll 4
    for (int k = 0; k < BUNDLE; k += 2) {
        uint64_t pair;
        memcpy(&pair, bundle.targets + k, sizeof pair);
        const uint64_t first = uint32_t(pair), second = pair >> 32;
        *(Values*)(alias + first) =
            add_selected(*(Values*)(values + first), weights.spread(k), selector);
        *(Values*)(alias + second) =
            add_selected(*(Values*)(values + second), weights.spread(k + 1), selector);
    }
}

// Deliver a step's spikes through a pathway that has bundles. They are first queued, since a loop
// over each neuron's own would end in a mispredicted branch.
template <class T>
static void add_weights(T* values, int addition, const Pathway& pathway, const History& history,
                        int64_t step) {
    constexpr int ROOM = 1024, AHEAD = 8;
    // With one pointer for loads and stores, g++ spends an instruction on each address.
    T* alias = values;
    asm("" : "+r"(alias));
    const auto [all_starts, bundles] = pathway.bundles[addition];
    uint32_t places[ROOM + 2 * AHEAD], selected[ROOM + 2 * AHEAD];  // in units of 8 bytes
    constexpr uint32_t SIZE = sizeof(Bundle<T>) / 8;
    const Vector<uint32_t, 8> offsets = Vector<uint32_t, 8>{0, 1, 2, 3, 4, 5, 6, 7} * SIZE;
    for (int64_t rank = 0; rank < pathway.delay_count; ++rank) {
        const int64_t then = step - pathway.delays[rank], spikes = history.count(then);
        const int32_t* const starts = all_starts + rank * history.size;
        const int32_t *neurons = history.neurons(then), *lanes = history.lanes(then);
        for (int64_t entry = 0, done = 0; entry < spikes;) {
            int64_t queued = 0;
            while (entry < spikes && queued < ROOM) {
                const int64_t first = starts[neurons[entry]] + done;
                const int64_t left = starts[neurons[entry] + 1] - first;
                store(places + queued, offsets + uint32_t(first * SIZE));
                store(selected + queued, Vector<uint32_t, 8>{} + uint32_t(lanes[entry]));
                if (__builtin_expect(left > 8, 0)) queued += 8, done += 8;
                else queued += left, done = 0, ++entry;
            }
            store(places + queued, offsets);
            for (int64_t at = 0; at < queued; ++at) {
                __builtin_prefetch(bundles + 8 * uint64_t(places[at + AHEAD]));
                const auto* const bundle = (const Bundle<T>*)(bundles + 8 * uint64_t(places[at]));
                add_bundle(values, alias, *bundle, selected[at]);
            }
        }
    }
}

}  // namespace neuro
