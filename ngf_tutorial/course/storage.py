"""The course folder's files: read as people save them, and written whole or not at all."""

import csv
import io
import itertools
import json
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..reading.tables import is_number, plain, read_table

# What a spreadsheet or pandas could take for a number, a formula, a date or a missing value.
NOT_PLAIN_TEXT = re.compile(
    r"[\W\d_]|(true|false|nan?|null|none|inf|infinity)\s*$"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d",
    re.IGNORECASE,
)


def as_text(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would not leave alone."""
    return "'" + name if NOT_PLAIN_TEXT.match(name) else name


def file_name(text: str) -> str:
    """Turn any text into one visible file name that Windows, macOS and Linux all accept."""
    name = re.sub(r'[\x00-\x1f<>:"/\\|?*\ud800-\udfff]', "_", unicodedata.normalize("NFC", text))
    name = name.encode()[-150:].decode(errors="ignore").strip(". ") or "_"
    return "_" + name if re.match(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", name, re.I) else name


def add_file(path: Path, content: bytes) -> Path:
    """Write a new file, with (2) or (3) in its name if that is taken, and return its path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    others = (path.with_stem(f"{path.stem} ({count})") for count in itertools.count(2))
    free = next(p for p in itertools.chain([path], others) if not os.path.lexists(p))
    with free.open("xb") as file:
        file.write(content)
    return free


def replace_file(path: Path, content: bytes) -> None:
    """Replace the file in one step, so that an interruption cannot leave half of it."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with draft.open("wb") as file:
        if path.exists():
            draft.chmod(path.stat().st_mode)  # marks that were private stay so
        file.write(content)
    try:
        draft.replace(path)
    except PermissionError:
        draft.unlink()
        raise PermissionError(f"Cannot replace {path}. Close it, and try again.") from None


def read_columns(path: Path, needed: list[str], optional: Sequence[str] = ()) -> pd.DataFrame:
    """Read an instructor's table, if there is one, with our headings spelled in our way."""
    ours = {plain(name): name for name in [*needed, *optional]}
    cells = read_table(path, needed).cells if path.exists() else pd.DataFrame(columns=needed)
    cells = cells.rename(columns=lambda heading: ours.get(plain(heading), heading))
    counts = Counter(cells.columns)
    if any(counts[name] > 1 or (name in needed and not counts[name]) for name in ours.values()):
        raise ValueError(f"{path} must have the columns {', '.join(needed)}, once each.")
    for name in ours.values():
        cells[name] = cells[name].str.removeprefix("'") if counts[name] else ""
    return cells


def decimal_mark(cells: pd.DataFrame, separator: str) -> str:
    """Return the mark that a table's numbers use, or else the one that goes with its separator."""
    numbers = "".join(filter(is_number, cells.to_numpy().flat))
    return "," if "," in numbers or (separator == ";" and "." not in numbers) else "."


def write_csv(
    path: Path, lines: Iterable[Sequence[str]], separator: str = ",", *, is_quoted: bool = False
) -> None:
    """Replace a table."""
    text, quoting = io.StringIO(), csv.QUOTE_ALL if is_quoted else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=separator, quoting=quoting).writerows(lines)  # type: ignore[arg-type]
    # Without the byte-order mark of utf-8-sig, Excel garbles accents.
    replace_file(path, text.getvalue().encode("utf-8-sig"))


def recall(course: Path, *keys: str) -> dict[str, Any]:
    """Return what was remembered under these keys."""
    try:
        return json.loads(_record(course, keys).read_bytes())
    except FileNotFoundError, ValueError:
        return {}


def remember(course: Path, record: dict[str, Any], *keys: str) -> None:
    """Keep a record for a later command, such as what a notebook printed."""
    replace_file(_record(course, keys), json.dumps(record).encode())


def _record(course: Path, keys: Sequence[str]) -> Path:
    *folders, name = map(file_name, keys)
    return course.joinpath(".records", *folders, f"{name}.json")
