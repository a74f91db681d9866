// Spike lists. An entry is a neuron and one bit for each lane in which it fired. A cell is one lane
// of one neuron. The kernel defines LANES, the trials side by side: 1, 4 or 8.

namespace neuro {

// List and count the neurons that have a bit set in `fired`, which holds one bit a cell. May write
// 16 entries beyond them.
INLINE int32_t list_spikes(int32_t* neurons, int32_t* lanes, const uint16_t* fired, int64_t size) {
    constexpr int32_t ALL_LANES = (1 << LANES) - 1;
    int32_t count = 0;
#if defined(__AVX2__) && LANES > 1
    Eight numbers = {0, 1, 2, 3, 4, 5, 6, 7};
    const Eight words = numbers * LANES / 32, shifts = numbers * LANES % 32;
    for (int64_t first = 0; first < size; first += 8, numbers += 8, fired += LANES / 2) {
        const Eight bits = __builtin_ia32_permvarsi256(load<8>((int32_t*)fired), words) >> shifts;
        const uint32_t any = signs_of(-(bits & ALL_LANES));
        store(lanes + count, compress(bits & ALL_LANES, any));
        store(neurons + count, compress(numbers, any));
        count += __builtin_popcount(any);
    }
#else
    // A branch on each word would often be mispredicted, so the words with spikes are listed first.
    const int64_t words = (size * LANES + 63) / 64;
    for (int64_t first = 0; first < words; first += 64) {
        uint64_t busy = 0, word;
        for (int64_t at = 0, stop = words - first < 64 ? words - first : 64; at < stop; ++at) {
            memcpy(&word, fired + 4 * (first + at), sizeof word);
            busy |= uint64_t(word != 0) << at;
        }
        for (; busy; busy &= busy - 1) {
            const int64_t at = first + __builtin_ctzll(busy);
            memcpy(&word, fired + 4 * at, sizeof word);
            do {
                const int cell = __builtin_ctzll(word) / LANES * LANES;
                if (LANES > 1) lanes[count] = word >> cell & ALL_LANES;
                neurons[count++] = (64 * at + cell) / LANES;
                word &= ~(uint64_t(ALL_LANES) << cell);
            } while (word);
        }
    }
#endif
    while (count && neurons[count - 1] >= size) --count;  // padding
    return count;
}

// Copy to `out` the neurons that fired in `lane`. May write 8 entries beyond them.
INLINE int32_t copy_lane(int32_t* out, const int32_t* neurons, const int32_t* lanes, int32_t count,
                         int lane) {
    if (LANES == 1) {
        memcpy(out, neurons, count * sizeof *out);
        return count;
    }
    int32_t kept = 0;
#if defined(__AVX2__)
    for (int32_t at = 0; at < count; at += 8) {
        const uint32_t hit = signs_of(load<8>(lanes + at) << (31 - lane));
        store(out + kept, compress(load<8>(neurons + at), hit));
        kept += __builtin_popcount(hit);
    }
#else
    for (int32_t at = 0; at < count; ++at) {
        out[kept] = neurons[at];
        kept += lanes[at] >> lane & 1;
    }
#endif
    return kept;
}

// The spikes by which a reader fetches synapses ahead, and twice as far where their rows start.
constexpr int SPIKES_AHEAD = 4, SPARE_ENTRIES = 2 * SPIKES_AHEAD;

// The events of a group's latest steps, which are still on their way through synapses.
struct History {
    int64_t size, room, last_slot;  // the number of slots is a power of two
    int32_t *all_neurons, *all_lanes, *counts;
    uint16_t* fired;  // one bit a cell, for the step in progress
    const int32_t* latest;  // what the latest threshold found
    int64_t latest_count;

    int32_t* neurons(int64_t step) const { return all_neurons + (step & last_slot) * room; }
    int32_t* lanes(int64_t step) const { return all_lanes + (step & last_slot) * room; }
    int32_t& count(int64_t step) const { return counts[step & last_slot]; }

    void list(int64_t step) { close(step, list_spikes(neurons(step), lanes(step), fired, size)); }

    // Entries without lanes follow each list, so that a reader can look ahead without a test.
    void close(int64_t step, int32_t spikes) {
        latest = neurons(step);
        latest_count = count(step) = spikes;
        memset(neurons(step) + spikes, 0, SPARE_ENTRIES * sizeof(int32_t));
        if (LANES > 1) memset(lanes(step) + spikes, 0, SPARE_ENTRIES * sizeof(int32_t));
    }
};

// A source's spikes: lane bits for each neuron and step, or else its own, sorted, for all lanes.
struct Input {
    int64_t neuron_stride, step_stride, first;
    const uint8_t* bits;
    int64_t own_count, period;
    const int32_t *own_steps, *own_neurons;

    void play(History& history, int64_t step) const {
        int32_t *neurons = history.neurons(step), *lanes = history.lanes(step), count = 0;
        if (bits) {
            const uint8_t* const column = bits + (step - first) * step_stride;
            for (int64_t neuron = 0, size = history.size; neuron < size; ++neuron) {
                const uint8_t fired = column[neuron * neuron_stride];
                neurons[count] = neuron;
                lanes[count] = fired;
                count += fired != 0;
            }
        } else {
            const int64_t now = period ? step % period : step;
            int64_t at = 0;
            for (int64_t stop = own_count; at < stop;) {
                const int64_t middle = (at + stop) / 2;
                if (own_steps[middle] < now) at = middle + 1;
                else stop = middle;
            }
            for (; at < own_count && own_steps[at] == now; ++at) {
                neurons[count] = own_neurons[at];
                lanes[count++] = (1 << LANES) - 1;
            }
        }
        history.close(step, count);
    }
};

// The values of one call of `advance`, as (samples, elements, LANES), or one for each event.
struct Recording {
    int64_t count, room, filled;
    const int32_t* elements;
    void* values;

    bool has_room() const { return filled + count * LANES <= room; }
};

// What a run is given besides its network.
struct Context {
    int64_t seed, trial, first;
    int64_t (*pause)(int64_t number, int64_t step);  // not 0 to end the run
};

// The spikes of one call of `advance`: neurons as (LANES, room), their counts as (LANES, rows).
struct Output {
    int64_t room, rows;
    int32_t *neurons, *counts, *filled;

    bool has_room(const History& history) const {
        for (int lane = 0; lane < LANES; ++lane)
            if (filled[lane] + history.room > room) return false;
        return true;
    }

    void keep(const History& history, int64_t step, int64_t row) const {
        for (int lane = 0; lane < LANES; ++lane) {
            int32_t* const out = neurons + lane * room + filled[lane];
            const int32_t kept = copy_lane(out, history.neurons(step), history.lanes(step),
                                           history.count(step), lane);
            counts[lane * rows + row] = kept;
            filled[lane] += kept;
        }
    }
};

}  // namespace neuro

// Set the bit of `lane` wherever `raster` is true.
extern "C" void add_lane(uint8_t* __restrict bits, const uint8_t* __restrict raster, int64_t count,
                         int64_t lane) {
    const uint8_t bit = 1 << lane;
    for (int64_t at = 0; at < count; ++at) bits[at] |= raster[at] ? bit : 0;
}
