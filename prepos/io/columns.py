"""Match a grid's headings to a table's columns, and report those that would be misread."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from prepos.core.errors import Report, some
from prepos.core.names import is_aside, label, plain, resembles, words
from prepos.io import headings, schema
from prepos.io.cells import INFINITE
from prepos.io.grid import Grid, found_and_needed, is_empty
from prepos.io.headings import heading

SKIP = "a name starting with # is skipped"
_NO_ROWS = slice(0)
_TAG = re.compile(r"#[A-Za-z][A-Za-z0-9_]*( *\+ *[A-Za-z][A-Za-z0-9_]*)*")
_ALL_COLUMNS = {
    plain(column.name)
    for table in schema.TABLES.values()
    for column in table.columns
    if max(table.since, column.since) < 3  # later ones, such as year, are common as notes
}

# Words in a heading, or whole cells, that suggest that a column qualifies the others.
_QUALIFYING_HEADINGS = set(
    words(
        "direction directions directional directed dir way ways oneway twoway bidirectional "
        "unidirectional undirected symmetric reverse return unit units uom measure currency ccy "
        "multiplier factor per basis status active enabled disabled open closed include exclude "
        "scale excluded passable available"
    )
)
_QUALIFYING_CELLS = set(
    words("yes no y n true false both oneway twoway bothways forward backward reverse closed")
)
_KEY = re.compile(  # the headings of the columns that are keys in some table
    r"(?:(?P<node>node)|(?P<item>item|commodity|product)|(?P<level>level|severity)"
    r"|(?P<scenario>scenario|season))s?(?:id|name|code|label|type)?"
)
_PACKS = re.compile(r"\b(pack\w*|cartons?|box(es)?|bales?|bags?|bundles?|pallets?)\b")


class _Finding(NamedTuple):
    column: str
    cause: str
    is_fault: bool = False


class Matched:
    """The cells of a table's known columns, less the rows that hold no data."""

    def __init__(self, grid: Grid, report: Report) -> None:
        self.spec, self.name, self.report = grid.spec, grid.spec.name, report
        self.origin, self.title = grid.origin, grid.title
        found, self.notes = _locate(grid)  # a note is what a heading says besides the name
        data = _data_rows(grid, found)
        self.rows = grid.rows[data]
        self.is_filtered = bool((np.diff(grid.rows) != 1).any()) and grid.origin == "frame"
        self.cells = {name: grid.columns[k][data] for name, k in found.items()}
        _doubt_merged(grid, found, data, report)

        others = [k for k in range(len(grid.header)) if k not in found.values()]
        self.has_own_columns = bool(others)  # such as a batch, which may tell two like rows apart
        self.other_keys: dict[str, np.ndarray] = {}  # such as item, if this table does not take it
        self.unit_cells: list[str] = []  # what any column of units holds
        for k in others:
            self._set_aside(label(grid.header[k]), grid.columns[k][data])
        for column in self.spec.columns:
            is_missing = column.required and column.name not in found
            if is_missing and report.sound(self.name, column.name):
                cause = f"the column is missing: {found_and_needed(grid.header, self.spec)}"
                self.fault(cause, column.name)
        if scale := headings.scale_word(grid.title):
            self.doubt(f"the title says {scale!r}, but the numbers are read as written")

    def fault(self, cause: str, column: str = "", where: Any = _NO_ROWS) -> None:
        """Record a fault of the table, of a column, or of the cells at some positions in it."""
        self.report.fault(self.name, cause, pd.unique(self.rows[where]), column)

    def doubt(self, cause: str, column: str = "", where: Any = _NO_ROWS) -> None:
        self.report.doubt(self.name, cause, self.rows[where], column)

    @cached_property
    def _vacant(self) -> list[schema.Column]:
        """The columns that an unread one may have been meant for."""
        filled = [name for name, cells in self.cells.items() if not is_empty(cells)]
        return [column for column in self.spec.columns if column.name not in filled]

    def _set_aside(self, name: str, cells: np.ndarray) -> None:
        """Report a column that is not read, unless it is plainly of no consequence."""
        distinct = pd.unique(cells)[:50]
        sample = [text for text in map(label, distinct) if text]
        if {"unit", "units"} & set(words(name)):
            self.unit_cells += map(label, distinct)
        is_key = _KEY.fullmatch(heading(name))
        key = is_key.lastgroup if is_key else None
        second_census = self.name == "nodes" and heading(name).startswith("pop")
        if key and key not in [column.name for column in self.spec.columns] and not is_empty(cells):
            self.other_keys[key] = cells
        elif re.fullmatch(r"(unnamed\d*)?", plain(name)):
            if _qualifies("", sample) and self.name != "nodes":
                self.doubt(f"a column with no name holds {sample[0]!r}, and is not read")
        elif not is_aside(name) and not second_census:
            finding = (
                self._given_twice(name)
                or self._wrong_for_the_table(name, sample)
                or self._misspelt(name)
                or self._of_consequence(name, sample)
            )
            if finding:
                record = self.fault if finding.is_fault else self.doubt
                record(finding.cause, finding.column)

    def _given_twice(self, name: str) -> _Finding | None:
        found = [column for column in self.spec.columns if column.name in self.cells]
        twin = next((column for column in found if plain(column.name) == heading(name)), None)
        if twin and plain(name) == plain(twin.name):
            return _Finding(twin.name, "two columns have this name", True)
        if twin and twin.kind != "text":
            cause = f"given twice, and {name!r} is not read; keep one ({SKIP})"
            return _Finding(twin.name, cause, twin.kind != "label")
        return None

    def _wrong_for_the_table(self, name: str, sample: list[str]) -> _Finding | None:
        """A trip's capacity, a road's time in another unit, or the size of a pack."""
        table, found = self.name, self.cells
        if table == "trips" and (resembles(name, "capacity") or plain(name) == "oneway"):
            exception = "but for one set by damage or scenario_links"
            return _Finding(name, f"trips are one way and have no capacity, {exception}", True)
        unit = headings.other_time_unit(name)
        if table in schema.ROADS and (unit or ("hours" not in found and headings.says_time(name))):
            cause = (
                f"{name!r} is not read ({SKIP}); did you mean 'hours'? Convert "
                f"{unit or 'any seconds, minutes or days'} to hours before you rename it"
            )
            return _Finding("hours", cause, "distance" not in found and "hours" not in found)
        amount = {"stock": "quantity", "scenario_demand": "demand"}.get(table)
        if amount in found and sample and _PACKS.search(" ".join(words(name))):
            cause = f"{amount} is in each item's own units, so multiply out any packs"
            return _Finding(name, f"not read: {cause} ({SKIP})")
        return None

    def _misspelt(self, name: str) -> _Finding | None:
        for column in self._vacant:
            loosely = column.kind != "text"
            if any(resembles(form, column.name, loosely=loosely) for form in (name, heading(name))):
                cause = f"{name!r} is not a column ({SKIP}); did you mean {column.name!r}?"
                return _Finding(column.name, cause, column.since == 1)  # older files still load
        return None

    def _of_consequence(self, name: str, sample: list[str]) -> _Finding | None:
        table, found = self.name, self.cells
        if table == "nodes" or (table == "stock" and plain(name) == "name"):
            return None
        numeric = any(re.match(r"\W?\d", text) for text in sample)
        if numeric and table == "stock" and "quantity" not in found and plain(name) != "total":
            return _Finding(name, f"not an item of this case ({SKIP})", True)
        if _qualifies(name, sample):
            cause = f"not read, though it looks as if it changes what the rows mean ({SKIP})"
            return _Finding(name, cause)
        if numeric and table == "scenario_demand" and heading(name) == "people":
            return _Finding(name, "not read; people go in the table scenario_people")
        has_a_place = plain(name) in _ALL_COLUMNS or any(c.since == 1 for c in self._vacant)
        if numeric and (has_a_place or any(resembles(name, known) for known in found)):
            return _Finding(name, f"not a column of this table, so not read ({SKIP})")
        return None


def is_tag(text: str) -> bool:
    """Whether this is a tag of the Humanitarian Exchange Language, such as ``#adm1+code``."""
    return bool(_TAG.fullmatch(text))


def _doubt_merged(grid: Grid, found: dict[str, int], data: np.ndarray, report: Report) -> None:
    """Warn of a merged cell that one of its columns loses, or whose amount is counted again."""
    spec = grid.spec
    names = {k: name for name, k in found.items()}
    for positions, left, right in grid.merged:
        rows = positions[data[positions]]
        name = names.get(left)
        if not name or not len(rows) or not (value := label(grid.columns[left][rows[0]])):
            continue
        if covered := [names[k] for k in range(left + 1, right + 1) if k in names]:
            cause = f"the merged cell {value!r} is not read for {some(covered)}; unmerge it"
            report.doubt(spec.name, cause, grid.rows[rows], name)
        if len(rows) > 1 and name in spec.adds_up and re.search("[1-9]", value):
            cause = (
                f"the merged cell {value} is counted {len(rows)} times, once for each row. "
                "Unmerge it, and give each row its own part"
            )
            report.doubt(spec.name, cause, grid.rows[rows], name)


def _locate(grid: Grid) -> tuple[dict[str, int], dict[str, str]]:
    """Each column's position and annotation. The closest spelling wins."""
    free = dict(enumerate(grid.header))
    found, notes = {}, {}
    spellings: list[Callable[[Any], str]] = [label, plain, heading]
    for spell in spellings:
        spelt = {k: spell(cell) for k, cell in free.items()}
        for column in grid.spec.columns:
            name = column.name if spell is label else plain(column.name)
            positions = [k for k in free if name and spelt[k] == name]
            if positions and column.name not in found:
                found[column.name] = positions[0]
                cell = free.pop(positions[0])
                annotated = spell is heading or column.kind == "people"
                notes[column.name] = headings.annotation(cell) if annotated else ""
    return found, notes


def _data_rows(grid: Grid, found: dict[str, int]) -> np.ndarray:
    """Which rows hold data: not empty ones, tags, the header again, or a lack of a route."""

    def rows_where(test: Callable[[str, int], bool]) -> np.ndarray:
        """The rows in which every known column passes the test."""
        rows = np.arange(len(grid.rows))
        for k in found.values():
            codes, distinct = pd.factorize(grid.columns[k][rows], use_na_sentinel=False)
            rows = rows[np.array([test(label(cell), k) for cell in distinct], bool)[codes]]
        return rows

    spec = grid.spec
    header = [label(cell).casefold() for cell in grid.header]
    data = np.ones(len(grid.rows), bool)
    data[rows_where(lambda text, _: not text or is_tag(text))] = False
    data[rows_where(lambda text, k: text.casefold() == header[k])] = False

    if spec.name in schema.ROADS and {"from", "to"} <= found.keys():
        start, end = found["from"], found["to"]
        no_entry = rows_where(lambda text, k: k in (start, end) or not text)
        on_diagonal = grid.columns[start][no_entry] == grid.columns[end][no_entry]
        data[no_entry[on_diagonal]] = False
        if spec.name == "trips" and len(found) > 2:
            data[rows_where(lambda text, k: k in (start, end) or text.lower() in INFINITE)] = False

    # Where a label alone makes a row, only the other tables can tell: see ``strays``.
    labels = found.get(schema.DEFINES.get(spec.name, ""))
    full_columns = [c for c in spec.columns if c.name in found and c.need != "optional"]
    if labels is not None and len(full_columns) == 1:
        data[rows_where(lambda text, k: bool(text) == (k == labels))] = True
    return data


def _qualifies(name: str, sample: list[str]) -> bool:
    """Whether a column seems to give a direction, a unit, a currency, a scale or a switch."""

    def is_qualifier(text: str) -> bool:
        if plain(text) in _QUALIFYING_CELLS or text in ("->", "<-", "<->", "→", "←", "↔"):
            return True
        is_measure = headings.currencies(text) or headings.units(text) or headings.scale_word(text)
        return len(text.split()) == 1 and bool(is_measure)

    by_heading = not _QUALIFYING_HEADINGS.isdisjoint(words(name))
    return bool(sample) and (by_heading or all(map(is_qualifier, sample)))
