import itertools

import numpy as np
import pytest

from cssense._base.runs import NO_BURSTS, find_bursts


def slot_by_slot(busy, known, is_after_gap, max_hole, min_off):
    """Each burst's row, start and stop, and the slot at which it is seen to be over, if any."""
    bursts = []
    for row in range(len(busy)):
        start = stop = None
        for slot in range(busy.shape[1]):
            if start is not None and is_after_gap[slot]:
                bursts.append((row, start, stop, slot))
                start = None
            if busy[row, slot]:
                start = slot if start is None else start
                stop = slot + 1
            elif start is not None:
                pause = known[row, stop : slot + 1]
                is_hole = len(pause) <= max_hole and not pause.any()
                if not is_hole and len(pause) >= min_off:
                    bursts.append((row, start, stop, slot))
                    start = None
        if start is not None:
            bursts.append((row, start, stop, None))
    return bursts


def block_by_block(busy, known, is_after_gap, cuts, **rules):
    bursts = []
    still_open = NO_BURSTS
    for first, stop in itertools.pairwise([0, *cuts, busy.shape[1]]):
        block = (states[..., first:stop] for states in (busy, known, is_after_gap))
        found = find_bursts(*block, **rules, first=first, still_open=still_open)
        still_open = found.select(found.deadlines >= stop)
        bursts += zip(*found.select(found.deadlines < stop), strict=True)
    bursts += [(*burst[:3], None) for burst in zip(*still_open, strict=True)]
    return sorted(bursts)


@pytest.mark.parametrize("max_hole", [0, 1, 4])
@pytest.mark.parametrize("min_off", [1, 2, 6, 10**30])
def test_bursts_are_those_of_a_loop_under_every_cutting_into_blocks(max_hole, min_off):
    # The rows are all that seven idle, missing and busy slots can be.
    states = np.array(list(itertools.product("i?b", repeat=7)))
    given = states == "b", states != "?", np.arange(7) == 6 - max_hole
    wanted = slot_by_slot(*given, max_hole, min_off)
    for is_cut in itertools.product([False, True], repeat=6):
        cuts = 1 + np.flatnonzero(is_cut)
        assert block_by_block(*given, cuts, max_hole=max_hole, min_off=min_off) == wanted


def test_so_are_those_of_long_rows_with_many_gaps_and_empty_blocks():
    rng = np.random.default_rng(0)
    for _ in range(100):
        known = rng.random((3, 80)) < rng.random()
        given = known & (rng.random((3, 80)) < rng.random()), known, rng.random(80) < 0.1
        rules = {"max_hole": rng.integers(6), "min_off": rng.integers(1, 6)}
        cuts = np.sort(rng.integers(81, size=rng.integers(30)))
        assert block_by_block(*given, cuts, **rules) == slot_by_slot(*given, **rules)
