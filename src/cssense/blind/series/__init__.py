"""The series model: one series of energies in, P(busy) and a p-value out.

`model` says what it is, `fit` learns it from some slots, and `online` uses it as slots arrive.
Arrays are ``(n_series, n_slots)``, and the series have nothing to do with each other.
The compiled kernels have plain twins in `tests/twins/series.py`, which are easier to read.
"""
