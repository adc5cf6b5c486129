"""The two-state hidden Markov model of the channel."""

from cssense.hmm.fit import HMMFit, em_viterbi
from cssense.hmm.params import HMMParams

__all__ = ["HMMFit", "HMMParams", "em_viterbi"]
