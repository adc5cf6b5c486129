"""Readers: from the files that radios and their users write to energies per slot."""

from cssense._base.storing import store_by_name
from cssense.io.samples import datatype, recording, store
from cssense.io.samples.align import aligned_energies
from cssense.io.samples.labelled import write_sigmf
from cssense.io.samples.reader import read_iq
from cssense.io.samples.recording import Recording
from cssense.io.sweeps.reader import read_sweeps
from cssense.io.table import EnergyTable
from cssense.io.tables.reader import read_energies

__all__ = [
    "EnergyTable",
    "Recording",
    "aligned_energies",
    "read_energies",
    "read_iq",
    "read_sweeps",
    "write_sigmf",
]

store_by_name(
    *map(globals().get, __all__),
    datatype.Datatype,
    recording.Capture,
    recording.Numbering,
    store.ArrayStore,
    store.SampleStore,
)
