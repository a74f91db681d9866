"""Finding where the threads of one trial must wait for each other.

A thread may run on into the next loop if all that the two loops share is in its own range.
"""

from neuro.backends.fused.loops import Loop, key_of
from neuro.backends.fused.passes.sharing import is_shared_out
from neuro.backends.interface import Key


def meetings(loops: list[Loop], played: set[str]) -> set[int]:
    """The numbers of the loops before which threads meet, and `len(loops)` if also after the last.

    They always meet as a step starts, once the first thread has written the trains `played`.
    """
    found: set[int] = set()
    running: list[Loop] = []
    always = False
    for number, loop in enumerate(loops):
        if loop.kind == "setup":
            continue
        if any(_collide(other, loop) for other in running):
            found.add(number)
            if loop.every == 1:
                running, always = [], True
        running.append(loop)
    # Without a second meeting, the first thread could answer the next step's question too early.
    if not always or any({loop.train, *loop.fires} & played for loop in running):
        found.add(len(loops))
    return found


def _collide(first: Loop, second: Loop) -> bool:
    if not (is_shared_out(first) or is_shared_out(second)):
        return False
    if first.train in second.fires or second.train in first.fires:
        return True
    ones, others = _ranges(first), _ranges(second)
    both = ones.keys() & others.keys() & (first.writes() | second.writes())
    return any(ones[key] != others[key] or not ones[key] for key in both)


def _ranges(loop: Loop) -> dict[Key, str]:
    """How each array that the loop uses is divided among threads; "" if any may use all of it."""
    ranges = dict.fromkeys(loop.reads() | loop.writes(), "")
    if is_shared_out(loop):
        own = "by target" if loop.kind == "pathway" else "by number"
        ways = {"own": own, "post": "by number" if loop.kind == "pathway" else ""}
        for key in ranges:
            found = {ways.get(x.index, "") for x in loop.variables.values() if key_of(x) == key}
            ranges[key] = found.pop() if len(found) == 1 else ""
    return ranges
