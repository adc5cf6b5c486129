"""The rounds for some requests: cut into pieces that fit a message, and averaged in turn."""

import zlib

import numpy as np

from cssense._base.types import FloatArray
from cssense.network.messages import MAX_VALUES, N_SIGNS, Message
from cssense.network.running_sums import RunningSums
from cssense.pipeline.radio.attempt import Reply, Request

# No average leaves less noise than that of so many radios. It keeps a gain from being 0.
_MOST_RADIOS = 1e9


class Exchange:
    """Each piece takes the same number of rounds."""

    def __init__(self, requests: list[Request], signature: FloatArray) -> None:
        self.shapes = [request.values.shape for request in requests]
        needs_gain = any(request.needs_gain for request in requests)
        self.signature = signature if needs_gain else signature[:0]
        self.layout = zlib.crc32(repr((self.shapes, needs_gain)).encode())
        # With the first axis running fastest, and an even start, no piece ends within a pair.
        flat = [request.values.ravel(order="F") for request in requests]
        self.values = np.concatenate([np.append(a, np.zeros(len(a) % 2)) for a in flat])
        self.gains, self.first = np.ones(len(self.values)), 0
        self._start_piece()

    @property
    def is_done(self) -> bool:
        """Whether all pieces have had their rounds."""
        return self.first >= len(self.values)

    def fits(self, message: Message) -> bool:
        """Whether a message of this piece's rounds is about the same things."""
        size = len(self.piece.sums), len(self.signature)
        return message.header.layout == self.layout and (len(message.sums), message.n_signs) == size

    def end_piece(self) -> None:
        """Keep the estimate, and go on to the next piece."""
        n_values = len(self.piece.estimate) - len(self.signature)
        where = slice(self.first, self.first + n_values)
        self.values[where], signs = self.piece.estimate[:n_values], self.piece.estimate[n_values:]
        if len(signs):
            self.gains[where] = min(max(float(signs @ signs) / N_SIGNS, 1 / _MOST_RADIOS), 1)
        self.first += MAX_VALUES
        self._start_piece()

    def replies(self) -> list[Reply]:
        """One for each request."""
        replies, first = [], 0
        for shape in self.shapes:
            where = slice(first, first + (size := int(np.prod(shape))))
            parts = (a[where].reshape(shape, order="F").copy() for a in (self.values, self.gains))
            replies.append(Reply(*parts))
            first += size + size % 2
        return replies

    def _start_piece(self) -> None:
        values = self.values[self.first : self.first + MAX_VALUES]
        self.piece = RunningSums(np.concatenate([values, self.signature]))
