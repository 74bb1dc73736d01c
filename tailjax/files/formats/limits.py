"""How large an input may be."""

from tailjax.files.job import ReadOptions

BYTES = 2 * 2**30
LINE = 2**26  # bytes
ROWS = 20_000_000
COLUMNS = 200_000
CELLS = 250_000_000
# Tables of numbers shrink far less than this, so a small archive can't ask for all the memory.
EXPANSION, ANY_EXPANSION_BYTES = 300, 128 * 2**20


def unpacked(packed: int) -> int:
    """The most bytes that an archive of this size may hold."""
    return min(BYTES, max(ANY_EXPANSION_BYTES, EXPANSION * packed))


def require_bytes(size: int, most: int, job: ReadOptions) -> None:
    if size > most:
        raise job.error(
            f"it is too large: it holds more than the limit of {most / 2**20:,.0f} MiB. "
            "Split it into smaller files, and unpack it if it is an archive."
        )


def require_shape(rows: int, columns: int, job: ReadOptions, cells: int = 0, line: int = 0) -> None:
    most = ROWS * (2 if job.weights else 1)  # holdings have a row for each portfolio and asset
    sizes = [(rows, most, "rows"), (columns, COLUMNS, "columns"), (line, LINE, "bytes in a line")]
    sizes.append((cells or rows * columns, CELLS, "cells"))
    for size, most, unit in sizes:
        if size > most:
            raise job.error(
                f"it is too large: it has more than the limit of {most:,} {unit}. "
                "Split it into smaller files."
            )
