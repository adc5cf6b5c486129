"""Which reader a file needs."""

from typing import Literal

from cssense.io.files import PathLike, existing_file, first_bytes, naming
from cssense.io.iq import names_samples, with_sigmf_suffix
from cssense.io.npy import is_npy
from cssense.io.sweeps import holds_sweeps
from cssense.io.text import NotTextError, peek_lines
from cssense.io.wav import is_wav


def file_kind(path: PathLike) -> Literal["iq", "sweeps", "energies"]:
    """Whether a file is for `read_iq`, `read_sweeps` or `read_energies`, by its name and start.

    Binary data of no known format counts as ``"iq"``, and `read_iq` then asks for its `datatype`.
    """
    file = existing_file(with_sigmf_suffix(path))
    if names_samples(file) or is_wav(first_bytes(file)):
        return "iq"
    if is_npy(file):
        return "energies"
    with naming(file):
        try:
            return "sweeps" if holds_sweeps(peek_lines(file)) else "energies"
        except NotTextError:
            return "iq"
