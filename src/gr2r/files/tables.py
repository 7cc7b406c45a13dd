"""Tables as CSV: points to read, and results that a spreadsheet opens safely."""

import csv
import re
from pathlib import Path
from typing import TYPE_CHECKING

from gr2r.atomic import replacing
from gr2r.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def write_table(table: "pd.DataFrame", path: Path) -> None:
    """Write a table whole or not at all, with no text that a spreadsheet would run."""
    text = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{str(name): column.map(_as_text) for name, column in text.items()})
    with replacing(path) as stream:
        # Without the mark of utf-8-sig, Excel garbles all but ASCII. It is left out if it can be,
        # as other programs take it for a part of the first name.
        plain = all(str(each).isascii() for _, column in text.items() for each in column.unique())
        # Unquoted, a name with a semicolon would make two cells where that is the separator.
        quoting = csv.QUOTE_MINIMAL if text.empty else csv.QUOTE_NONNUMERIC
        encoding = "utf-8" if plain else "utf-8-sig"
        safe.to_csv(stream, index=False, encoding=encoding, errors="replace", quoting=quoting)  # type: ignore[call-overload]


def read_points(path: Path) -> "pd.DataFrame":
    """Read a table of points, with names in lower case; from napari's, only the axes."""
    import pandas as pd

    try:
        table = pd.read_csv(path, sep=None, engine="python", encoding="utf-8-sig", dtype=str)
    except (ValueError, csv.Error) as error:
        raise InputError(
            f"{path.name} is no table ({error}); save the points as CSV in UTF-8."
        ) from error
    table.columns = table.columns.str.strip().str.lower()
    table = table.dropna(how="all").replace(",", ".", regex=True)
    numbered = table.filter(regex=r"^axis-\d+$")
    if "shape-type" in table or not (len(numbered.columns) or {"y", "x"} <= set(table.columns)):
        raise InputError(
            f"{path.name} holds no points; save a Points layer as CSV, or name the columns y and x."
        )
    return numbered if len(numbered.columns) else table


def _as_text(value: object) -> object:
    """A spreadsheet would run what begins like a formula. An apostrophe makes that text."""
    return (
        f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r\n]", value) else value
    )
