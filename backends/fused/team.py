"""Running one trial on several threads, for as long as that proves faster than one."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from neuro.backends.fused.storage import aligned

Advance = Callable[[int, int, int], int]
"""Takes the most steps to do, a thread's number and the count of threads; gives the steps done."""

_TRIAL_STEPS, _MOST_STEPS = 16, 512
# What a team may lose before it gives up: a new thread can wait some milliseconds for its own core.
_PATIENT_STEPS, _PATIENT_SECONDS = 200, 0.01
_ABANDONED = 9  # its place in the `Meeting` of team.h


class Team:
    """The result does not depend on the threads, so each call may use all of them or one.

    Threads meet several times a step. That costs more than it gains if steps are short, or if
    other programs keep a thread from its core.
    """

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.meeting = aligned(16, np.int64)
        self.meeting[:] = 0
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None
        self._step_alone = math.inf
        self._steps_together = _TRIAL_STEPS
        self._loss = 0.0
        self._rest = self._next_rest = 1e-3
        """Seconds for which one thread works alone before all try again."""

    def advance(self, call: Advance, steps: int) -> int:
        """Do at most `steps`, and say how many."""
        if self._pool is None:
            return call(steps, 0, 1)
        start = time.perf_counter()
        if self._rest > 0:
            done = call(min(steps, _TRIAL_STEPS + int(self._rest / self._step_alone)), 0, 1)
            elapsed = time.perf_counter() - start + 1e-9
            self._step_alone, self._rest = elapsed / done, self._rest - elapsed
            return done
        done = self._together(self._pool, call, min(steps, self._steps_together))
        self._loss += time.perf_counter() - start - done * self._step_alone
        if self._loss < 0:
            self._steps_together = min(2 * self._steps_together, _MOST_STEPS)
            self._loss, self._next_rest = 0.0, 1e-3
        elif self._loss > min(_PATIENT_STEPS * self._step_alone, _PATIENT_SECONDS):
            self._rest = self._next_rest = 2 * self._next_rest + 2 * self._loss
            self._steps_together, self._loss = _TRIAL_STEPS, 0.0
        return done

    def _together(self, pool: ThreadPoolExecutor, call: Advance, steps: int) -> int:
        try:
            others = [pool.submit(call, steps, k, self.threads) for k in range(1, self.threads)]
            done = call(steps, 0, self.threads)
            for other in others:
                other.result()
        except BaseException:  # such as Ctrl-C, before all threads have started
            self.meeting[_ABANDONED] = 1
            pool.shutdown()
            raise
        return done
