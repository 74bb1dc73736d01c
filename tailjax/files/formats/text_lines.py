"""Text as lines that are counted in bulk, and become strings only when they are looked at."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
_BLOCK, _QUOTE = 2**18, ord('"')


class TextLines:
    """Item i is line i + 1 of UTF-8 text."""

    def __init__(self, data: bytes) -> None:
        self.data = data if data.endswith(b"\n") else data + b"\n"
        self._codes = np.frombuffer(self.data, np.uint8)
        kind, blocks = np.min_scalar_type(-len(self.data) - 1), range(0, len(self.data), _BLOCK)
        ends = ((np.flatnonzero(self._codes[x : x + _BLOCK] == 10) + x + 1) for x in blocks)
        self.starts = np.concatenate([np.zeros(1, kind), *(x.astype(kind) for x in ends)])

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, row: int) -> str:
        return self.data[self.starts[row] : self.starts[row + 1] - 1].decode()

    def joined(self, rows: Ints) -> bytes:
        cuts = np.flatnonzero(np.diff(rows) > 1)
        runs = self.starts[rows[np.r_[0, cuts + 1]]], self.starts[rows[np.r_[cuts, -1]] + 1]
        return b"".join(self.data[begin:end] for begin, end in zip(*runs, strict=True))

    def _blocks(self) -> Iterator[tuple[NDArray[np.uint8], Ints]]:
        """Some whole lines' bytes, and where among them each line begins."""
        step = max(len(self) * _BLOCK // len(self.data), 1)
        for first in range(0, len(self), step):
            starts = self.starts[first : first + step + 1]
            yield self._codes[starts[0] : starts[-1]], starts[:-1] - starts[0]

    def counts(self, mark: str) -> Ints:
        """How often each line has this character. A separator in quotation marks is none."""
        found, quoted = [], mark != '"' and b'"' in self.data
        for codes, starts in self._blocks():
            marks = codes == ord(mark)
            if quoted:
                inside = np.logical_xor.accumulate(codes == _QUOTE)
                before = np.r_[False, inside[starts[1:] - 1]]
                marks &= inside == np.repeat(before, np.diff(starts, append=len(codes)))
            kind = np.min_scalar_type(np.diff(starts, append=len(codes)).max())  # less is faster
            found.append(np.add.reduceat(marks.view(np.uint8), starts, dtype=kind))
        return np.concatenate(found, dtype=np.int32)

    def filled(self, padding: str) -> Ints:
        """The rows that hold more than `padding`. Most show that in their first bytes."""
        pads = np.isin(np.arange(256), list(f"{padding}\n".encode()))
        unsure = np.flatnonzero(pads[self._codes[self.starts[:-1]]])
        for place in range(1, 4):
            at = np.minimum(self.starts[unsure].astype(int) + place, self.starts[unsure + 1] - 1)
            unsure = unsure[pads[self._codes[at]]]
        blank = [row for row in unsure.tolist() if not self[row].strip(padding)]
        rows = np.arange(len(self), dtype=np.int32)
        return np.delete(rows, blank) if blank else rows
