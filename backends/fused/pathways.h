// Visiting the synapses that events reach, in the order of Brian2's queue.

namespace neuro {

// Synapses by delay, longest first, and then by the neuron that triggers them.
struct Pathway {
    int64_t delay_count;
    const int32_t *delays, *starts;
    const int32_t* synapses;  // null where they are stored in this order
    const struct Bundles* bundles;  // one for each addition; null unless it has only those
    const uint16_t* short_targets;  // null unless arrivals can be counted
    struct Span* spans;  // (members, rows), if there is a team and rows are long enough
    int64_t mean_row;
    // What was in flight when the run began, for each of so many steps from `first` on.
    int64_t first, waiting_steps;
    const int32_t *waiting_starts, *waiting_synapses, *waiting_neurons;
};

// `visit` takes a synapse, its triggering neuron, and a bit for each lane in which that fired.
template <class Visit> INLINE void each_waiting(const Pathway& pathway, int64_t step, Visit visit) {
    if constexpr (LANES == 1) {
        if (step - pathway.first >= pathway.waiting_steps) return;
        const int32_t* const starts = pathway.waiting_starts + (step - pathway.first);
        for (int64_t at = starts[0]; at < starts[1]; ++at)
            visit(pathway.waiting_synapses[at], pathway.waiting_neurons[at], 1);
    }
}

// `fetched` is an array by synapse that `visit` reads, to be brought into the cache ahead.
template <bool IN_ORDER, class Fetched, class Visit>
INLINE void each_arrival(const Pathway& pathway, const History& history, int64_t step,
                         const Fetched* fetched, Visit visit) {
    const int32_t* const order = pathway.synapses;
    for (int64_t rank = 0; rank < pathway.delay_count; ++rank) {
        const int64_t then = step - pathway.delays[rank];
        const int32_t* const starts = pathway.starts + rank * history.size;
        const int32_t *neurons = history.neurons(then), *lanes = history.lanes(then);
        const int64_t count = history.count(then);
        // A struct fetches one of the next spike's. Otherwise a later spike's row is fetched whole.
        const auto fetch_row = [&](int64_t entry) ALWAYS {
            if constexpr (!IN_ORDER) prefetch(order + starts[neurons[entry]], 48);
            else if constexpr (!std::is_class_v<Fetched>)
                prefetch(fetched + starts[neurons[entry]], 96);
        };
        for (int64_t entry = 0; entry < SPIKES_AHEAD && entry < count; ++entry) {
            __builtin_prefetch(starts + neurons[entry + SPIKES_AHEAD]);
            fetch_row(entry);
        }
        for (int64_t entry = 0; entry < count; ++entry) {
            const int64_t neuron = neurons[entry], stop = starts[neuron + 1];
            const uint32_t bits = LANES == 1 ? 1 : lanes[entry];
            const int64_t ahead = starts[neurons[entry + 1]] - starts[neuron];
            __builtin_prefetch(starts + neurons[entry + SPARE_ENTRIES]);
            fetch_row(entry + SPIKES_AHEAD);
            for (int64_t at = starts[neuron]; at < stop; ++at) {
                if constexpr (std::is_class_v<Fetched>)
                    __builtin_prefetch(fetched + (IN_ORDER ? at + ahead : order[at + ahead]));
                visit(IN_ORDER ? at : order[at], neuron, bits);
            }
        }
    }
}

// The part of a row that holds all of one member's targets. Both are 0 until the row is first used.
struct Span {
    int32_t first, stop;
};

// As `each_arrival` in order, for a member of a team, who then reads little of the others' synapses.
template <class Target, class Visit>
INLINE void each_own_arrival(const Pathway& pathway, const History& history, int64_t step,
                             const Target* targets, Range mine, const Member& member, Visit visit) {
    for (int64_t rank = 0; rank < pathway.delay_count; ++rank) {
        const int64_t then = step - pathway.delays[rank], count = history.count(then);
        const int32_t *starts = pathway.starts + rank * history.size, *neurons = history.neurons(then);
        Span* const spans = pathway.spans + (member.number * pathway.delay_count + rank) * history.size;
        const auto fetch = [&](int64_t entry) ALWAYS {
            __builtin_prefetch(spans + neurons[entry + SPIKES_AHEAD]);
            const Span span = spans[neurons[entry]];
            prefetch(targets + (span.stop ? span.first : starts[neurons[entry]]), 64);
        };
        for (int64_t entry = 0; entry < SPIKES_AHEAD && entry < count; ++entry) fetch(entry);
        for (int64_t entry = 0; entry < count; ++entry) {
            fetch(entry + SPIKES_AHEAD);
            const int32_t neuron = neurons[entry];
            auto [first, stop] = spans[neuron];
            if (!stop) {
                first = starts[neuron], stop = starts[neuron + 1];
                while (first < stop && !mine.has(targets[first])) ++first;
                while (first < stop && !mine.has(targets[stop - 1])) --stop;
                spans[neuron] = {first, stop};
            }
            for (int64_t at = first; at < stop; ++at) visit(at, neuron, 1);
        }
    }
}

// Whether so many synapses will be reached that counting them pays. See passes/tallying.py.
INLINE bool is_busy(const Pathway& pathway, const History& history, int64_t step, int64_t targets) {
    if (!pathway.short_targets) return false;
    int64_t spikes = 0;
    for (int64_t rank = 0; rank < pathway.delay_count; ++rank)
        spikes += history.count(step - pathway.delays[rank]);
    return spikes * pathway.mean_row > targets;
}

// Count the arrivals at each target. The members of a team take turns at the spikes.
static inline void tally(uint16_t* counts, const Pathway& pathway, const History& history,
                         int64_t step, const Member& member) {
    const uint16_t* const targets = pathway.short_targets;
    const int64_t turn = TEAM ? member.count : 1;
    for (int64_t rank = 0; rank < pathway.delay_count; ++rank) {
        const int64_t then = step - pathway.delays[rank], count = history.count(then);
        const int32_t *starts = pathway.starts + rank * history.size, *neurons = history.neurons(then);
        for (int64_t entry = member.number; entry < count; entry += turn) {
            const uint16_t *at = targets + starts[neurons[entry]];
            const uint16_t *const stop = targets + starts[neurons[entry] + 1];
            const uint16_t* next = targets + starts[neurons[entry + turn < count ? entry + turn : 0]];
            for (; at + 16 <= stop; at += 16, next += 16) {
                __builtin_prefetch(next);
#pragma GCC unroll 16
                for (int k = 0; k < 16; ++k) ++counts[at[k]];
            }
            for (; at != stop; ++at) ++counts[*at];
        }
    }
}

// The arrivals that one pass over WIDTH neurons handles.
constexpr int TURNS = 4;

// Add up and clear what a team has counted for WIDTH neurons. Returns the largest sum.
template <class Flag>
INLINE int take_counts(Flag* sums, uint16_t* counts, int64_t stride, const Member& member) {
    Vector<uint16_t, WIDTH> sum = {};
    for (int64_t other = 0; other < (TEAM ? member.count : 1); ++other) {
        sum += load<WIDTH>(counts + other * stride);
        store(counts + other * stride, Vector<uint16_t, WIDTH>{});
    }
    const auto wide = __builtin_convertvector(sum, Vector<int32_t, WIDTH>);
    store(sums, __builtin_convertvector(wide, Vector<Flag, WIDTH>));
    uint16_t most = 0;
    for (int lane = 0; lane < WIDTH; ++lane) most = sum[lane] > most ? sum[lane] : most;
    return most;
}

}  // namespace neuro
