"""Settings of the whole process, which the command line may change but a library must not."""

import atexit
import ctypes
import gc
import platform
import sys
import threading

# From glibc's malloc.h, and the largest threshold that it accepts.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGEST_KEPT_ARRAY, _MOST_KEPT_BYTES = 32 * 2**20, 128 * 2**20
_claimed = False


def claim() -> None:
    """Tune a process that runs one of our commands and no one else's code."""
    global _claimed
    _claimed = True
    # Full collections find nothing among the libraries' objects, as they load or at the exit.
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    atexit.register(gc.freeze)
    if platform.libc_ver()[0] == "glibc":
        # Otherwise a temporary array's pages go back to the system, to be cleared for the next.
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT_ARRAY)
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT_BYTES)


def may_fork() -> bool:
    """Whether workers can be copies of this process: no other thread may hold a lock."""
    return _claimed and sys.platform == "linux" and threading.active_count() == 1
