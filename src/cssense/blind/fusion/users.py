"""Whether the sensors hear different users. Only a place that has all their votes can tell."""

import numpy as np

from cssense._base.arithmetic import ratio
from cssense._base.types import BoolArray, FloatArray
from cssense.blind.fusion import settings
from cssense.blind.robust import dot


def hear_different_users(votes: FloatArray, is_read: BoolArray) -> bool:
    """Whether, in any trial, two sensors each share a signal with another, and none between them.

    Sensors that hear one user correlate by the product of two factors that are at most 1. So any
    two of them correlate by at least the product of their highest correlations. That is tested
    in parts of the memory, since sensors that move or are shadowed may hear one user in turn.
    """
    lasting = dot(votes[..., 1:], votes[..., :-1])
    clearest = np.argsort(-lasting, axis=-2)[..., : settings.MOST_COMPARED, :]
    votes = np.take_along_axis(votes, clearest, axis=-2)
    parts = np.array_split(votes, settings.COMPARED_PARTS, axis=-1)
    units = [ratio(part, np.sqrt(dot(part, part))) for part in parts]
    correlations = np.array([unit @ unit.swapaxes(-1, -2) for unit in units])
    highest = (np.abs(correlations) * (1 - np.eye(votes.shape[-2]))).max(axis=-1, keepdims=True)
    shares_signal = highest.min(axis=0) > settings.SHARED_CORRELATION
    is_unrelated = np.abs(correlations.mean(axis=0)) < settings.SHARED_CORRELATION**2 / 2
    both_share = shares_signal & shares_signal.swapaxes(-1, -2)
    read = np.take_along_axis(is_read, clearest, axis=-2).astype(float)
    is_comparable = read @ read.swapaxes(-1, -2) >= settings.LEAST_JOINT_READINGS
    return bool(np.any(both_share & is_unrelated & is_comparable))
