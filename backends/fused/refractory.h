// The refractory neurons of one trial, in the order of their last spikes. See passes/holding.py.

namespace neuro {

// Each member of a team lists those of its own range, from that range's first place on.
struct Refractory {
    int64_t members;  // for whom the lists were made; set to 0 from outside when variables change
    int32_t* neurons;
    int64_t* counts;  // one a cache line; -1 until the list is made

    void expect(int64_t team) {
        if (team == members) return;
        for (int64_t member = 0; member < team; ++member) counts[8 * member] = -1;
        members = team;
    }

    // Bring the list and `not_refractory` up to date. Returns the list's places.
    ALWAYS Range update(int32_t* not_refractory, const int32_t* last_ticks, int32_t deadline,
                        const History& history, Range cells, const Member& member) const {
        int32_t* const mine = neurons + cells.first;
        int64_t count = counts[8 * member.number], freed = 0;
        if (count < 0) count = make(mine, not_refractory, last_ticks, deadline, cells);
        else
            for (int64_t at = 0; at < history.latest_count; ++at)
                if (const int32_t neuron = history.latest[at]; cells.has(neuron)) {
                    not_refractory[neuron] = false;
                    insert(mine, count++, 1, neuron, last_ticks);  // lastspike may lie ahead
                }
        while (freed < count && last_ticks[mine[freed]] < deadline)
            not_refractory[mine[freed++]] = true;
        memmove(mine, mine + freed, (count -= freed) * sizeof *mine);
        counts[8 * member.number] = count;
        return {cells.first, cells.first + count};
    }

    __attribute__((noinline)) static int64_t make(int32_t* list, int32_t* not_refractory,
                                                  const int32_t* last_ticks, int32_t deadline,
                                                  Range cells) {
        int64_t count = 0;
        for (int64_t neuron = cells.first; neuron < cells.stop; ++neuron)
            if (!(not_refractory[neuron] = last_ticks[neuron] < deadline)) list[count++] = neuron;
        // Shell's sort, since <algorithm> takes longer to read than a kernel to compile.
        for (int64_t gap = count; gap > 1;) {
            gap = gap / 3 + 1;
            for (int64_t at = gap; at < count; ++at) insert(list, at, gap, list[at], last_ticks);
        }
        return count;
    }

    INLINE void insert(int32_t* list, int64_t at, int64_t gap, int32_t neuron, const int32_t* ticks) {
        for (; at >= gap && ticks[list[at - gap]] > ticks[neuron]; at -= gap)
            list[at] = list[at - gap];
        list[at] = neuron;
    }

    template <class T> ALWAYS void save(T* copies, const T* values, Range places) const {
#pragma GCC unroll 4
        for (int64_t at = places.first; at < places.stop; ++at) copies[at] = values[neurons[at]];
    }

    template <class T> ALWAYS void restore(const T* copies, T* values, Range places) const {
#pragma GCC unroll 4
        for (int64_t at = places.first; at < places.stop; ++at) values[neurons[at]] = copies[at];
    }
};

// Whether saving and restoring so many would take longer than testing every cell.
INLINE bool is_crowded(Range held, Range cells) {
    return 8 * (held.stop - held.first) > cells.stop - cells.first;
}

// Take the spikes of refractory neurons out of the latest list.
INLINE void drop_refractory(History& history, int64_t step, const int32_t* not_refractory) {
    int32_t *const neurons = history.neurons(step), kept = 0;
    for (int64_t at = 0; at < history.latest_count; ++at) {
        neurons[kept] = neurons[at];
        kept += not_refractory[neurons[at]];
    }
    history.close(step, kept);
}

}  // namespace neuro
