"""A plain twin of each compiled kernel. It gives the same results, and is the one to read.

The twins of the paper's EM are in `cssense.hmm.reference`, since users may run those.
"""
