"""Grids of raw cells become typed tables, indexed by the row numbers that their author sees."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from prepos.core.errors import CaseError, Report, some
from prepos.core.names import label, labels
from prepos.io import cells, headings, schema, units
from prepos.io.columns import Matched
from prepos.io.grid import Grid, each, grouped, is_empty
from prepos.io.roads import IF_NO_ROUTE, LENGTHS

_ADDED = ("stock", "scenario_people", "scenario_demand")  # rows that repeat a key are added up
_EMPTY = {"str": "", "bool": False, "float64": np.nan}
_GUARDED = re.compile(r"'+[-=+@]")
_YES = ("1", "true", "t", "yes", "y", "x")
_NO = ("", "0", "false", "f", "no", "n")


def clean(
    grids: Mapping[str, Grid],
    report: Report,
    decimal: str | None = None,
    items: pd.DataFrame | None = None,
) -> schema.Tables:
    """Type every cell. A faulty cell is reported and left empty. ``items`` are the case's."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    matched = {name: Matched(grid, report) for name, grid in grids.items()}
    units.check(matched, items, report)
    numbers = {
        (name, column.name): _Numbers(table, column)
        for name, table in matched.items()
        for column in table.spec.columns
        if column.kind in cells.RULES and column.name in table.cells
    }
    tables = {}
    for name, table in matched.items():
        typed = _typed(table, numbers, decimal)
        tables[name] = _added_up(typed, table) if name in _ADDED else typed

    # A newer format is refused before anything else: its other faults would mislead.
    version = tables["format"]["version"].max() if "format" in tables else 1
    if version > schema.VERSION:
        raise CaseError(
            f"format, column version: these files are in version {version:g}, and this prepos "
            f"reads up to version {schema.VERSION}. Upgrade prepos"
        )
    return tables


class _Numbers:
    """A column of numbers, read both with a decimal point and with a decimal comma."""

    def __init__(self, table: Matched, column: schema.Column) -> None:
        self.table, self.column = table, column
        self.raw = raw = table.cells[column.name]
        self.percent = column.kind == "share" and headings.says_percent(table.notes[column.name])
        if raw.dtype != object and not self.percent:
            self.point = self.comma = raw.astype(float)
            self.by_point = self.by_comma = np.ones(len(raw), bool)
            return
        codes, distinct = pd.factorize(raw, use_na_sentinel=False)
        readings = [cells.readings(cell, column.kind, self.percent) for cell in distinct]
        valid = [(point is not None, comma is not None) for point, comma in readings]
        self.point, self.comma = np.array(readings, float).reshape(-1, 2)[codes].T
        self.by_point, self.by_comma = np.array(valid, bool).reshape(-1, 2)[codes].T

    def marks(self) -> set[str]:
        """The decimal marks that some cell needs."""
        needed = {".": self.by_point & ~self.by_comma, ",": self.by_comma & ~self.by_point}
        return {mark for mark, where in needed.items() if where.any()}

    def resolve(self, marks: set[str]) -> np.ndarray:
        """Choose one reading of each cell, and check it against the column's kind."""
        column, point, comma = self.column, self.point, self.comma
        if column is schema.POPULATION:
            marks = self.marks() or marks
        take_comma = self.by_comma & (~self.by_point | (marks == {","}))
        values = np.where(take_comma, comma, point)

        unread = ~self.by_point & ~self.by_comma
        no_route = IF_NO_ROUTE.get(self.table.name, "") if column.name in LENGTHS else ""
        if_none = "; a cell with no value is left empty" if column.need == "optional" else no_route
        for cell, positions in grouped(self.raw, unread):
            is_no_count = column.kind == "people" and not re.search("[0-9=]", label(cell))
            if column.required or not is_no_count:
                self._fault(cells.why_not_a_number(cell, if_none), positions)

        two_readings = self.by_point & self.by_comma & (point != comma) & ~np.isnan(point)
        unclear = two_readings & (len(marks) != 1)
        for cell, positions in grouped(self.raw, unclear):
            either = f"it may be {point[positions[0]]:g} or {comma[positions[0]]:g}"
            cause = f"{cell!r} is ambiguous: {either}. Pass decimal='.' or decimal=','"
            self._fault(cause, positions)

        allowed, _ = cells.RULES[column.kind]
        wrong = ~np.isnan(values) & ~unclear & ~allowed(values)
        for value, positions in grouped(values, wrong):
            self._fault(f"{value:.12g} {_why_wrong(value, column.kind)}{no_route}", positions)

        empty = np.isnan(values) & ~unread
        if column.need != "optional" and empty.any():
            advice = "" if column.required else "; fill every row, or leave the column out"
            if no_route and not empty.all():
                advice = no_route
            self._fault(f"a number is needed, but the cell is empty{advice}", empty)
        return np.where(unclear | wrong, np.nan, values)

    def _fault(self, cause: str, where: np.ndarray) -> None:
        if self.column is schema.POPULATION:  # it was once free text, so a bad cell stops no case
            self.table.doubt(f"not read: {cause}", self.column.name, where)
        else:
            self.table.fault(cause, self.column.name, where)

    def doubt_thousands(self, values: np.ndarray) -> None:
        """12.500 people are seldom twelve and a half, even if a spreadsheet has made them 12.5."""
        fractional = values % 1 > 0
        could_be_thousands = (values >= 1) & (values < 1000) & (values.round(3) == values)
        has_larger_reading = np.fmax(self.point, self.comma) > values
        doubtful = fractional | has_larger_reading
        if doubtful.any() and could_be_thousands[doubtful].all():
            k = doubtful.argmax()
            cause = (
                f"{label(self.raw[k])} is read as {values[k]:g} people, but may be "
                f"{1000 * values[k]:.0f}. Write it with no mark for thousands, or pass decimal=',' "
                "or decimal='.' to say which mark is the decimal one"
            )
            self.table.doubt(cause, self.column.name, doubtful)

    def check_percentages(self, values: np.ndarray) -> None:
        """Under a heading that says percent, 0.5 may be meant as a half."""
        bare = values[np.array(["%" not in label(cell) for cell in self.raw], bool)]
        if not (bare > 0).any() or (bare > 0.01).any():
            return
        table, column = self.table, self.column.name
        cause = "the heading says percent, but no number is above 1"
        if table.origin == "sheet":  # a cell that shows 50% holds 0.5
            advice = "If the cells are formatted as percentages, take the % out of the heading"
            table.fault(f"{cause}. {advice}; if not, write 0.5% for 0.5", column)
        else:
            table.doubt(f"{cause}. They are read as percentages: 0.5 is 0.5%", column)


def _decimal_marks(table: Matched, numbers: Collection[_Numbers]) -> set[str]:
    """The marks that a table uses; else those of the tables of its origin; else the usual one."""
    telling = [read for read in numbers if read.column.name != schema.POPULATION.name]
    own = [read for read in telling if read.table is table]
    alike = [read for read in telling if read.table.origin == table.origin]
    for witnesses in (own, alike):
        if marks := {mark for read in witnesses for mark in read.marks()}:
            return marks
    return {"."} if table.origin in (",", "frame") else set()


def _typed(
    table: Matched, numbers: Mapping[tuple[str, str], _Numbers], decimal: str | None
) -> pd.DataFrame:
    marks = {decimal} if decimal else _decimal_marks(table, numbers.values())
    typed: dict[str, Any] = {}
    for column in table.spec.columns:
        raw = table.cells.get(column.name)
        if column.since > 1 and (raw is None or is_empty(raw)):  # version 1 ignored such a column
            continue
        if raw is None and column.need == "all or none":
            continue
        if raw is None:
            values = np.full(len(table.rows), _EMPTY[column.dtype])
        elif read := numbers.get((table.name, column.name)):
            values = read.resolve(marks)
            if read.percent:
                read.check_percentages(values)
            if column.kind == "people" and not decimal:
                read.doubt_thousands(values)
        elif column.kind == "flag":
            values = _flags(table, column.name)
        else:
            values = _labels(table, column)
        typed[column.name] = pd.Index(values, dtype="str") if column.dtype == "str" else values
    for key, raw in table.other_keys.items():  # until the labels are checked
        typed[key] = labels(raw)
    frame = pd.DataFrame(typed, index=table.rows)
    if table.is_filtered and table.name in schema.DEFINES:
        frame.attrs["is_filtered"] = True  # so a gap in its row numbers is no empty row
    return frame


def _added_up(typed: pd.DataFrame, table: Matched) -> pd.DataFrame:
    """One row for each key, as when stock is listed by batch. Exact copies stay, as faults."""
    spec = table.spec
    keys = [name for name in typed if name not in spec.adds_up]
    repeated = typed.duplicated(keys, keep=False)
    if not repeated.any() or not table.report.sound(spec.name, *typed):
        return typed
    if not table.has_own_columns and typed.duplicated().any():
        return typed
    cause = f"rows with the same {some(spec.key)} are added up. Delete any that should not count"
    table.doubt(cause, where=repeated.to_numpy())
    amounts = [name for name in typed if name in spec.adds_up]
    totals = typed.groupby(keys)[amounts].transform("sum", min_count=1)
    return typed.assign(**totals)[~typed.duplicated(keys)]


def _why_wrong(value: float, kind: str) -> str:
    if kind == "lat" and abs(value) <= 180:
        return f"{cells.RULES[kind][1]}; are lat and lon swapped?"
    if kind not in ("lat", "lon"):
        if value == np.inf:
            return "is infinite"
        if value < 0:
            return "is negative"
    return cells.RULES[kind][1]


def _flags(table: Matched, column: str) -> np.ndarray:
    raw = table.cells[column]
    said = each(lambda cell: label(cell).casefold(), raw)
    for cell, positions in grouped(raw, ~np.isin(said, _YES + _NO)):
        table.fault(f"{label(cell)!r} is not yes or no", column, positions)
    return np.isin(said, _YES)


def _unguarded(cell: Any) -> str:
    """A label less the apostrophe that, in a text file, keeps it from running as a formula."""
    text = label(cell)
    return text[1:] if _GUARDED.match(text) else text


def _labels(table: Matched, column: schema.Column) -> np.ndarray:
    in_text_file = table.origin not in ("sheet", "frame")
    values = each(_unguarded if in_text_file else label, table.cells[column.name])
    if column.required and (values == "").any():
        cause = "a label is needed, but the cell is empty"
        if table.origin == "frame":
            cause += " (pandas reads NA as empty, unless keep_default_na=False)"
        table.fault(cause, column.name, values == "")
    return values
