"""Tables as Excel workbooks and Parquet files."""

import io
from types import ModuleType

import numpy as np
import pandas as pd

from tailjax._extras import require
from tailjax.errors import InputError
from tailjax.files.output.render import printable

LIBRARIES = {".xlsx": "openpyxl", ".parquet": "pyarrow"}
_ROWS, _COLUMNS = 2**20 - 1, 2**14  # that a sheet holds under its header


def library(ending: str) -> ModuleType:
    return require(LIBRARIES[ending], "files", f"writing {ending} files")


def packed(table: pd.DataFrame, ending: str) -> bytes:
    table = table.rename(columns=str)
    if ending == ".parquet":
        return table.to_parquet(index=False)
    if len(table) > _ROWS or table.shape[1] > _COLUMNS:
        raise InputError(f"a sheet holds {_ROWS:,} rows and {_COLUMNS:,} columns. Write .parquet.")
    excel = library(ending)
    sheet = (book := excel.Workbook(write_only=True)).create_sheet("tailjax")
    sheet.freeze_panes = "B2"

    def cell(value: object) -> object:
        if not isinstance(value, str) and value not in (np.inf, -np.inf):
            return value
        text = excel.cell.WriteOnlyCell(sheet, printable(str(value)))
        text.data_type, text.quotePrefix = "s", True  # or =1+1 would be a formula
        return text

    for row in (table.columns, *table.astype(object).where(table.notna(), None).to_numpy()):
        sheet.append(list(map(cell, row)))
    book.save(data := io.BytesIO())
    return data.getvalue()
