"""Turning a CSV, TSV or .xlsx file, however it was saved, into a table of text and numbers."""

import codecs
import csv
import datetime
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
lazy import openpyxl  # slow to load

from .._support.messages import warn

Rows = dict[int, list[str]]  # the rows that are not blank, by their numbers in a spreadsheet

_SAMPLE = 1000  # rows from which the layout is judged
_MISSING = re.compile(r"|-+|\*+|[.?–—]|#?n/?a|<na>|nan|null|none|missing", re.IGNORECASE)
_YEAR = re.compile(r"(1[5-9]|20)\d\d( \[\w+\])?")
_SUMMARY = re.compile(r"(grand )?(total|sum|summe|mean|average|min|max|count)s?\W*")
_TIME_WORD = re.compile("date|time|year|yy", re.IGNORECASE)
_NUMBER = r"[+-]?(?=[{0}]?\d)(\d*|[1-9]\d{{0,2}}([{1} '’]\d{{3}})+)([{0}]\d*)?([eE][+-]?\d+)?"
_WITH_MARK = {".": re.compile(_NUMBER.format(".", ",")), ",": re.compile(_NUMBER.format(",", "."))}


@dataclass(frozen=True)
class Table:
    """A file's cells as stripped text, indexed by row number, without title rows or blank ones.

    A column with no heading is named "". The separator of a workbook is ",".
    """

    path: Path
    cells: pd.DataFrame
    separator: str

    def where(self, row: Hashable) -> str:
        """Name a row at the start of a message."""
        return f"Row {row} of {self.path}"

    def numbers(self, column: pd.Series) -> pd.Series:
        """Read a column of cells as floats, with NaN for whatever is no number.

        Whether 1,234 has decimals is told from the other cells, or guessed with a warning.
        """
        texts = column.unique()
        point, comma = (pd.Series([_number(t, mark) for t in texts], texts, float) for mark in ".,")
        only_point, only_comma = point[comma.isna()].count() > 0, comma[point.isna()].count() > 0
        uses_comma = only_comma if only_comma != only_point else self.separator == ";"
        first, second = (comma, point) if uses_comma else (point, comma)
        for text in texts[abs(point - comma) > 0][:1] if only_comma == only_point else ():
            # The usual decimal mark is in doubt too if it makes 1,020 smaller than an unmarked 975.
            is_usual = ("," if uses_comma else ".") in text
            if not is_usual or re.fullmatch(r"-?\d{3}", str(abs(first).idxmax())):
                warn(
                    f"{self.where((column == text).idxmax())} has {text!r}, which was read as "
                    f"{first[text]:g}. If it means {second[text]:g}, save four decimals."
                )
        return column.map(first.fillna(second))


def read_table(path: Path, headings: Sequence[str] = (), *, is_numeric: bool = False) -> Table:
    """Read a file's table. Its headings are in the first row that has all of those given.

    Failing that, or with none given, they are in the row of words above the numbers, if any. In a
    numeric table, any other words above the numbers, or under them, are no data.
    """
    data = path.read_bytes()
    if data.startswith(b"PK\x03\x04"):
        rows, separator, comments = _sheet(path, data, headings), ",", list[str]()
    else:
        rows, separator, comments = _split(path, _decode(path, data), headings, is_numeric)
    if not rows:
        raise ValueError(f"{path} is empty.")
    top, start, stop = _layout(rows)
    if named := _headed(rows, headings):
        top, start = named, max(start * is_numeric, named + 1)
    body = {n: row for n, row in rows.items() if start <= n and (n < stop or not is_numeric)}
    columns = _usual_width(body)
    names = _in_comments(comments, separator, columns, headings)
    if named or (top and not _headed({1: names}, headings)):
        names = rows[top]
    if is_numeric:
        _refuse_years_across(path, rows)
    if is_numeric and columns == 1:
        _warn_if_a_first_step_was_skipped(path, rows, body)
    counted = (row[0] == str(n) and len(row) > len(names) for n, row in enumerate(body.values(), 1))
    if names and body and separator != "," and all(counted):  # R gives its row numbers no heading
        names = ["", *names]
    usual = len(names) or columns
    for number, row in body.items():
        is_long = len(row) > len(names) > 0 and any(map(is_number, row[len(names) :]))
        if is_long or (separator == " " and 1 < len(row) < usual):  # Spaces hide an empty cell.
            raise ValueError(
                f"Row {number} of {path} has {len(row)} cells where there should be {usual}. Name "
                f"every column, write NA for a blank, and quote any cell that holds {separator!r}."
            )
    width = max(map(len, [names, *body.values()]))
    names, *padded = (row + [""] * (width - len(row)) for row in [names, *body.values()])
    cells = pd.DataFrame(padded, index=list(body), columns=names, dtype=object)
    in_use = (cells.columns != "") | (cells != "").any().to_numpy()
    return Table(path, cells.loc[:, in_use], separator)


def _usual_width(rows: Rows) -> int:
    """Return the commonest number of cells in a row."""
    return Counter(map(len, rows.values())).most_common(1)[0][0] if rows else 0


def _in_comments(
    comments: list[str], separator: str, width: int, headings: Sequence[str]
) -> list[str]:
    """Return the headings in the last two comments, if one of them has a cell for each column."""
    pattern = r",? +|,|\t" if separator == " " else re.escape(separator)
    lines = (line.strip().lstrip("#%").strip(" ").replace('"', "") for line in comments)
    last = list(_numbered(re.split(pattern, line) for line in lines).values())[-2:]
    fitting = [row for row in last if len(row) == width]
    named = [row for row in fitting if _headed({1: row}, headings)]
    timed = [row for row in named or fitting if any(map(_TIME_WORD.match, row))]
    return next((row for row in timed + named + last[-1:] if row in fitting), [])


def _warn_if_a_first_step_was_skipped(path: Path, rows: Rows, body: Rows) -> None:
    """In a lone column, a first reading that is no number looks like a heading or a unit."""
    number = min(body, default=0) - 1
    upper, lower = (",".join(rows.get(n, [])) for n in (number - 1, number))
    is_title_and_heading = " " in upper and re.fullmatch(r"[^\W\d][\w ()/]*", lower)
    is_double_spaced = not lower and number + 2 not in body
    if upper and not (is_title_and_heading or is_double_spaced):
        warn(
            f"Row {number} of {path} has {lower!r}, which was not counted as a step. If it is a "
            "missing reading, write NA; if not, delete it or the row above."
        )


def _refuse_years_across(path: Path, rows: Rows) -> None:
    """Refuse a table that has a column for each year, as the World Bank's have."""
    for number in list(rows)[:10]:
        years = [int(cell[:4]) for cell in rows[number] if _YEAR.fullmatch(cell)]
        if len(years) > 4 and set(np.diff(years)) == {1}:
            raise ValueError(
                f"Row {number} of {path} has years across the top, so each series runs along a "
                "row. Save the years and the row that you want as two columns: a spreadsheet can "
                "paste them transposed."
            )


def plain(heading: str) -> str:
    """Return the form in which headings are compared, so that "Out of" is "out_of"."""
    words = re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", heading))
    return words.lstrip("#%").strip().casefold()


def is_missing(text: str) -> bool:
    """Tell whether a cell is empty, or holds a usual sign for that, such as NA."""
    return bool(_MISSING.fullmatch(text))


def is_number(text: str) -> bool:
    """Tell whether a cell is a number, with either decimal mark."""
    return not (math.isnan(_number(text, ".")) and math.isnan(_number(text, ",")))


def _number(text: str, mark: str) -> float:
    """Read a cell with this decimal mark, or return NaN."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if not (match := _WITH_MARK[mark].fullmatch(text)):
        return math.nan
    if match[2]:  # thousands are marked
        text = re.sub(rf"[^\w+{mark}-]", "", text)
    return float(text.replace(",", "."))


def _decode(path: Path, data: bytes) -> str:
    """Return a file's text, in whichever usual encoding it was saved."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-32" if data.startswith(codecs.BOM_UTF32_LE) else "utf-16"
    elif data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:  # an older Windows encoding: Japanese, or else Western
        text = data.decode("cp932", errors="replace")
        if "\ufffd" in text or not re.search("[年月日時ぁ-ヿ]", text):
            text = data.decode("cp1252", errors="replace")
    if re.search("[\x00-\x08]", text[:1000]):
        raise ValueError(f"{path} is neither text nor an .xlsx workbook. Save it as CSV or .xlsx.")
    return text.replace("\ufeff", "").rstrip("\x00\x1a")


def _split(
    path: Path, text: str, headings: Sequence[str], is_numeric: bool
) -> tuple[Rows, str, list[str]]:
    """Return the rows, the separator, and the comments at the top."""
    lines = io.StringIO(text, newline="").readlines()
    comments = list(takewhile(lambda line: re.match(r"\s*([#%](?!N/A)|$)", line), lines))
    lines[: len(comments)] = ["\n"] * len(comments)  # blank, so that rows keep their numbers
    lines = ["\n" if line.startswith(("# ", "% ")) else line for line in lines]
    if hint := re.match(r'"?sep=(.)"?[\r\n]', text):
        separator, lines[0] = hint[1], "\n"
    else:
        heading = re.findall(r"(?m)^[#%] ?(\w+(?: \(.+\))?)\s*\Z", "".join(comments))
        separator = _separator(heading + lines[:_SAMPLE], () if is_numeric else headings)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    holds_data = re.compile(rf"(^|[\r\n])\d[^\r\n]*{re.escape(separator)}[-+\d]")
    rows: list[list[str]] = []
    try:
        for row in reader:
            if is_numeric and "\n" in "".join(row) and any(map(holds_data.search, row)):
                raise csv.Error  # A stray mark has swallowed the rows up to the next one.
            rows.append(row)
    except csv.Error:
        raise ValueError(
            f'Row {len(rows) + 1} of {path} has a quotation mark (") that is not closed at the end '
            "of its cell. Close it, or delete it."
        ) from None
    if separator == " ":  # A heading of two words is told by the wider gaps on either side.
        rows = [[cell for cell in row if cell] for row in rows]
        width = _usual_width(_numbered(rows))
        for n, (row, line) in enumerate(zip(rows[:_SAMPLE], lines, strict=False)):
            if len(row) > width == len(wide := re.split(r"\s{2,}", line.strip())):
                rows[n] = wide
    return _numbered(rows), separator, comments


def _separator(lines: list[str], headings: Sequence[str]) -> str:
    """Choose the separator that shows the headings, or leaves the most digits in numeric cells."""
    lines = [line.strip("\r\n")[:10_000] for line in lines if line.strip()]

    def merit(separator: str) -> tuple[bool, int, bool]:
        """Rate a separator by the cells that it makes."""
        rows = [next(csv.reader([line], delimiter=separator)) for line in lines]
        numbers = "".join(cell for row in rows for cell in row if is_number(cell.strip(" $€£¥")))
        is_split = sum(len(row) > 1 for row in rows) > len(rows) / 2
        return _headed(_numbered(rows), headings) > 0, sum(map(str.isdigit, numbers)), is_split

    best = max("\t;|,", key=merit)
    if not any(best in line for line in lines[len(lines) // 2 :]):
        return " " if merit(" ") > merit(best) else best
    # 149,3 under a lone heading is one number, unless the part before the comma counts the rows.
    words = [line for line in lines if not (is_number(line) or is_missing(line))]
    counts = [int(line.split(",")[0]) for line in lines if re.fullmatch(r"\d+,\d+", line)]
    counting = len(counts) > 2 and counts == sorted(set(counts))
    lone_heading = 0 < len(words) < len(lines) / 2 and "," not in "".join(words)
    if best == "," and lone_heading and counting:
        warn(
            f"The rows under {words[0]!r} were read as two columns, since the first counts up. If "
            "the commas are decimal marks, save the file with points; if not, head each column."
        )
    return ";" if best == "," and lone_heading and not counting else best


def _sheet(path: Path, data: bytes, headings: Sequence[str]) -> Rows:
    """Return the sheet that has these headings, or else the one with the most numbers."""
    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles, which are not read
            book, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only)
                for only in (True, False)
            )
            for sheet, twin in zip(book.worksheets, formulas.worksheets, strict=True):
                sheet.reset_dimensions()  # some programs store a wrong size
                twin.reset_dimensions()
                pairs = zip(sheet.rows, twin.values, strict=True)
                sheets[sheet.title] = _numbered(map(_as_text, *both, strict=True) for both in pairs)
    except KeyError, OSError, SyntaxError, zipfile.BadZipFile:
        raise ValueError(f"{path} is no .xlsx workbook. Unzip it, or save it as CSV.") from None
    sheets = {name: rows for name, rows in sheets.items() if _headed(rows, headings)} or sheets
    size = {
        name: sum(any(map(is_number, r)) for r in rows.values()) for name, rows in sheets.items()
    }
    best = max(size, key=size.__getitem__)
    if others := [name for name in size if name != best and size[name] > 2]:
        warn(
            f"Only the sheet {best!r} of {path} was read, but {others[0]!r} has numbers too. "
            "To read another sheet, save it as a file of its own."
        )
    return sheets[best]


def _as_text(cell: Any, formula: Any) -> str:
    """Write a workbook's cell so that its type is not in doubt."""
    value = cell.value
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, float):  # so that 1.125 cannot be a thousand and more
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    if value is None:
        return str(formula) if formula is not None and cell.data_type == "n" else ""
    return str(value)


def _numbered(rows: Iterable[Iterable[str]]) -> Rows:
    """Strip the cells, and number the rows that are not blank."""
    stripped = ([cell.strip() for cell in row] for row in rows)
    return {number: row for number, row in enumerate(stripped, start=1) if any(row)}


def _headed(rows: Rows, headings: Sequence[str]) -> int:
    """Return the number of the first row that has all these headings, or 0."""
    wanted = set(map(plain, headings))
    found = (n for n in range(_SAMPLE) if wanted <= set(map(plain, rows.get(n, []))))
    return next(found, 0) if wanted else 0


def _layout(rows: Rows) -> tuple[int, int, float]:
    """Return the numbers of the row of headings (or 0), the first data, and the first footnote."""
    shapes = {n: list(map(_shape, rows[n])) for n in list(rows)[:_SAMPLE]}
    if rows.get(1) == ["", "0"]:  # as pandas heads a Series that has no name
        shapes[1] = ["", "a"]
    # A row of data is known by its commonest kind of cell with digits, if possible a date.
    kinds = Counter((j, s) for row in shapes.values() for j, s in enumerate(row) if "9" in s)
    common = [kind for kind in kinds if kinds[kind] > max(kinds.values()) / 2]
    if not common:
        return min(rows), min(rows) + 1, math.inf
    key, usual = min(common, key=lambda kind: (kind[1] == "9", kind[0]))
    alike = [n for n in shapes if shapes[n][key : key + 1] == [usual]]
    least = min(2, max(sum(map(bool, rows[n])) for n in alike))
    first = next(n for n in alike if sum(map(bool, rows[n])) >= least)

    run: list[int] = []  # the last run of rows of words, such as a title, headings and units
    for n in reversed([n for n in shapes if n < first]):
        is_data = "9" in shapes[n] or re.match("9(?!a$)", "".join(shapes[n][key : key + 1]))
        if not (is_data or all(map(is_missing, rows[n]))):
            run.append(n)
        elif run:
            break
    wide = [n for n in run if len(rows[n]) >= least]

    def merit(n: int) -> tuple[int, bool, bool]:
        """Rate a row as headings. Units and tickers repeat, are in brackets, or name no time."""
        words = {cell for cell in rows[n] if cell and not cell.startswith(("(", "[", "-"))}
        return len(words), "9a" not in shapes[n], any(map(_TIME_WORD.match, rows[n]))

    def is_footnote(n: int) -> bool:
        """Tell whether one of the last rows is a note or a total."""
        row, shape = rows[n], list(map(_shape, rows[n]))
        labels = [cell for cell, above in zip(row, shapes[first], strict=False) if "9" in above]
        if any(_SUMMARY.fullmatch(plain(cell)) for cell in [row[0], *labels]):
            return True
        if shape[key : key + 1] == [usual] or (least < 2 and " " not in row[0]):
            return False
        return "9" not in shape or ("9" not in shape[0] and len(row) != len(rows[first]))

    stop = min(takewhile(is_footnote, reversed(rows)), default=math.inf)
    return max(wide, key=merit, default=0), max(run, default=0) + 1, stop


def _shape(cell: str) -> str:
    """Return a cell's pattern: "5 Jan 2024" is "9 a 9", and any number is "9", as is "<0.5"."""
    if is_number(cell.lstrip("<>≤≥ ")):
        return "9"
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell))
