// Threads that share one trial. TEAM is 0 in a kernel without them. See passes/meeting.py.
#if TEAM && __has_include(<sched.h>)
#include <sched.h>
#define YIELD() sched_yield()
#else
#define YIELD()
#endif

namespace neuro {

struct Meeting {
    alignas(64) int64_t arrived;
    alignas(64) int64_t round;
    int64_t abandoned;  // set from outside if a thread may never come
    int64_t stop;
};

struct Range {
    int64_t first, stop;

    bool has(int64_t element) const { return !TEAM || uint64_t(element - first) < stop - first; }
};

struct Member {
    int64_t number, count;
    Meeting* meeting;

    bool leads() const { return !TEAM || number == 0; }

    // Ranges begin at whole cache lines, even in arrays of bits.
    Range share(int64_t size) const {
        if (!TEAM) return {0, size};
        const int64_t blocks = (size + 511) / 512, stop = blocks * (number + 1) / count * 512;
        return {blocks * number / count * 512, stop < size ? stop : size};
    }

    void meet() const {
        if (!TEAM || count == 1) return;
        const int64_t round = __atomic_load_n(&meeting->round, __ATOMIC_ACQUIRE);
        if (__atomic_add_fetch(&meeting->arrived, 1, __ATOMIC_ACQ_REL) == count) {
            __atomic_store_n(&meeting->arrived, 0, __ATOMIC_RELAXED);
            __atomic_store_n(&meeting->round, round + 1, __ATOMIC_RELEASE);
        }
        for (int tries = 0; __atomic_load_n(&meeting->round, __ATOMIC_ACQUIRE) == round; ++tries) {
            if (__atomic_load_n(&meeting->abandoned, __ATOMIC_RELAXED)) return;
            if (tries > 1000) YIELD();
#if defined(__x86_64__)
            __builtin_ia32_pause();
#endif
        }
    }

    // What the leader says, for all.
    bool agree(bool stop) const {
        if (!TEAM || count == 1) return stop;
        if (leads()) meeting->stop = stop;
        meet();
        return meeting->stop || __atomic_load_n(&meeting->abandoned, __ATOMIC_RELAXED);
    }
};

}  // namespace neuro
