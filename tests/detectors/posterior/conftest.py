import warnings

import numpy as np
import pytest

import cssense as cs


class Outcome:
    """The default pipeline on simulated trials. It is not told their floors, 24 dB apart."""

    def __init__(self, n_slots=6000, n_trials=10, *, gain=1, pipeline=None, **scenario):
        floors = np.geomspace(1, 250, scenario.get("n_sensors", 10))
        self.scenario = cs.Scenario(noise_power=floors, **scenario)
        self.trial = self.scenario.simulate(n_slots, n_trials=n_trials, rng=0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cs.SensingWarning)
            self.result = (pipeline or cs.DCSSPipeline()).run(self.trial.energies * gain)

    def rate(self, state, pfa=0.01, first=1000, stop=None):
        """The share of alarms in slots of that state, and three standard errors of it.

        A trial's slots share its fits, so the error is no less than the trials' scatter shows.
        """
        counted = self.trial.busy[:, first:stop] == state
        n_alarms = np.sum(counted & (self.result.p_value[:, 0, first:stop] <= pfa), axis=1)
        rate = n_alarms.sum() / counted.sum()
        between_trials = np.sum((n_alarms - rate * counted.sum(axis=1)) ** 2)
        variance = max(between_trials, rate * (1 - rate) * counted.sum())
        return rate, 3 * np.sqrt(variance) / counted.sum()

    def by_trial(self, state, first=1000):
        """Each trial's share of alarms in slots of that state, where a few trials may go wrong."""
        counted = self.trial.busy[:, first:] == state
        return np.mean(self.result.p_value[:, 0, first:] <= 0.01, axis=1, where=counted)

    def finds_as_much_as(self, pd, but_for, **slots):
        rate, error = self.rate(True, **slots)
        return rate > pd - but_for - error

    def pd(self, **slots):
        return self.rate(True, **slots)[0]

    def keeps_pfa(self, pfa=0.01, low=0.7, high=1.35, state=False, **slots):
        assert low > 0, "a detector that never says busy would pass"
        rate, error = self.rate(state, pfa, **slots)
        return low * pfa - error <= rate <= high * pfa + error

    def pd_of(self, detector, pfa):
        """Of a detector that is told the floor, on the same slots at a measured Pfa."""
        pipeline = cs.DCSSPipeline(None, detector, noise=self.scenario.noise)
        score, busy = (
            pipeline.run(self.trial.energies).score[:, 0, 1000:],
            self.trial.busy[:, 1000:],
        )
        return np.mean(score[busy] > np.quantile(score[~busy], 1 - pfa))


@pytest.fixture
def outcome():
    return Outcome
