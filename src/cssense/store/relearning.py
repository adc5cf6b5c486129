"""The first step of a detector whose stored model is of no use, and which has only its slots."""

from cssense._base.results import changed
from cssense._base.types import FloatArray
from cssense.blind.fusion.message import N_CONSTANTS
from cssense.detectors.filters import Filter, State, after
from cssense.detectors.posterior.filter import Posterior, PosteriorFilter
from cssense.detectors.protocol import Chunk, Verdict
from cssense.network import Average


def step(filter: Filter, past: FloatArray, chunk: Chunk) -> tuple[State, Verdict]:
    """As a new detector that is fed the `past`, and then the chunk."""
    if not isinstance(filter, PosteriorFilter):
        whole = after(past, chunk)
        return filter.step(filter.init(whole), whole)
    if chunk.average.is_local:
        return filter.step(_alone(filter, past, chunk), chunk)
    unsent = chunk.average.shifted(-past.shape[-1], counted=0)
    return filter.step(_fed(filter, past, unsent, chunk), chunk)


def _fed(filter: PosteriorFilter, past: FloatArray, average: Average, like: Chunk) -> Posterior:
    remembered = changed(like, energies=past, average=average, n_wanted=1, n_missed=0)
    return filter.step(filter.init(like), remembered)[0]


def _alone(filter: PosteriorFilter, past: FloatArray, like: Chunk) -> Posterior:
    """A radio can send nothing again, and has to count its slots as the network does.

    It leaves out its oldest few, so that each slot keeps the constant whose turn it was.
    """
    n_slots = like.average._place.first_slot
    n_left_out = (past.shape[-1] - n_slots) % N_CONSTANTS
    state = _fed(filter, past[..., n_left_out:], Average(), like)
    return state._replace(sensors=changed(state.sensors, n_slots=n_slots)).scheduled(n_slots)
