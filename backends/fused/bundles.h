// The fast path for synapses that only add their weight to the target.

namespace neuro {

// Eight synapses. A neuron's last bundle is padded with zeros.
template <class T> struct Bundle {
    uint64_t targets[2];  // 16 bits each
    T weights[8];
};

template <class T>
INLINE void add_bundles(T* values, const Bundle<T>* bundles, int32_t* queue, const int32_t* lanes,
                        int64_t count) {
    using Flag = std::conditional_t<sizeof(T) == 4, int32_t, int64_t>;
    typedef T Values __attribute__((vector_size(LANES * sizeof(T)), may_alias));
    typedef Flag Flags __attribute__((vector_size(LANES * sizeof(T))));
    Flags shifts;
    for (int lane = 0; lane < LANES; ++lane) shifts[lane] = lane;
    memset(queue + count, 0, 8 * sizeof *queue);
    // Targets are fetched one bundle ahead, so that no store waits for its address.
    uint64_t next[2] = {bundles[queue[0]].targets[0], bundles[queue[0]].targets[1]};
    for (int64_t at = 0; at < count; ++at) {
        const uint64_t targets[2] = {next[0], next[1]};
        const T* weights = bundles[queue[at]].weights;
        next[0] = bundles[queue[at + 1]].targets[0];
        next[1] = bundles[queue[at + 1]].targets[1];
        __builtin_prefetch(bundles + queue[at + 6]);
        __builtin_prefetch(bundles[queue[at + 6]].weights + 7);
        const Flags active = -((Flags{} + Flag(lanes[at])) >> shifts & 1);
#pragma GCC unroll 8
        for (int k = 0; k < 8; ++k) {
            const uint64_t target = targets[k / 4] >> k % 4 * 16 & 0xFFFF;
            if constexpr (LANES == 1) values[target] += weights[k];
            else ((Values*)values)[target] += Values(Flags(weights[k] - Values{}) & active);
        }
    }
}

// Deliver a step's spikes. Queueing bundles first avoids a mispredicted branch for each spike.
template <class T>
static void add_weights(T* values, const Pathway& pathway, const History& history, int64_t step) {
    constexpr int ROOM = 512;
    int32_t queue[ROOM + 16], lanes[ROOM + 16];
    int64_t count = 0;
    const auto flush = [&] {
        add_bundles(values, (const Bundle<T>*)pathway.bundles, queue, lanes, count);
        count = 0;
    };
    for (int64_t rank = 0; rank < pathway.delay_count; ++rank) {
        const int64_t then = step - pathway.delays[rank], spikes = history.count(then);
        const int32_t *starts = pathway.starts + rank * history.size;
        const int32_t *neurons = history.neurons(then), *fired = history.lanes(then);
        for (int64_t entry = 0; entry < spikes; ++entry) {
            int32_t first = starts[neurons[entry]];
            const int32_t stop = starts[neurons[entry] + 1], bits = LANES > 1 ? fired[entry] : 1;
            do {
                typedef int32_t Eight __attribute__((vector_size(32), aligned(4), may_alias));
                *(Eight*)(queue + count) = Eight{0, 1, 2, 3, 4, 5, 6, 7} + first;
                *(Eight*)(lanes + count) = Eight{} + bits;
                count += stop - first < 8 ? stop - first : 8;
                if (count >= ROOM) flush();
            } while ((first += 8) < stop);
        }
    }
    flush();
}

}  // namespace neuro
