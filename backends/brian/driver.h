// Runs many trials with one Brian2 standalone binary. Arrays come in on standard input and go out
// on standard output, each as a 64-bit count followed by its elements.
#include <sys/wait.h>
#include <unistd.h>

#include <cstdint>
#include <cstdio>
#include <vector>

namespace neuro {

inline void transfer(bool done) {
    if (!done) {
        std::perror("cannot exchange arrays");
        _exit(3);
    }
}

inline int64_t read_number(FILE* file = stdin) {
    int64_t number;
    transfer(std::fread(&number, sizeof number, 1, file) == 1);
    return number;
}

template <class T> void read(T* array) {
    const size_t count = read_number();
    transfer(std::fread(array, sizeof(T), count, stdin) == count);
}

template <class T> void read(std::vector<T>& array, FILE* file = stdin) {
    array.resize(read_number(file));
    transfer(std::fread(array.data(), sizeof(T), array.size(), file) == array.size());
}

template <class T> void write(const std::vector<T>& array, FILE* file = stdout) {
    const int64_t count = array.size();
    transfer(std::fwrite(&count, sizeof count, 1, file) == 1);
    transfer(std::fwrite(array.data(), sizeof(T), count, file) == array.size());
}

template <class Table> void write_table(Table& table) {
    std::vector<std::decay_t<decltype(table(0, 0))>> cells;
    for (size_t row = 0; row < table.n; ++row)
        for (size_t column = 0; column < table.m; ++column) cells.push_back(table(row, column));
    write(cells);
}

// Each trial runs in a fork, so it starts from the very same state, spike queues and clock
// included. Returns true in the fork, and false in the parent once the fork has ended.
inline bool fork_trial() {
    const pid_t child = fork();
    if (child == 0) return true;
    int status;
    transfer(child > 0 && waitpid(child, &status, 0) == child);
    if (status != 0) {
        std::fprintf(stderr, "a trial ended with status %d\n", status);
        _exit(4);
    }
    return false;
}

}  // namespace neuro
