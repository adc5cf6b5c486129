"""The two-state hidden Markov model of the channel."""

from cssense._base.storing import store_by_name
from cssense.hmm.fit import HMMFit, em_viterbi
from cssense.hmm.params import HMMParams

__all__ = ["HMMFit", "HMMParams", "em_viterbi"]

store_by_name(*map(globals().get, __all__))
