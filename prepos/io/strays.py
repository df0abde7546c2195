"""Notes, totals, tags and headings that stand in a list of labels, and must not become labels.

Such a row looks like any other, except that the other tables never use its label.
"""

import re

import numpy as np
import pandas as pd

from prepos.core.errors import Report
from prepos.core.names import plain, words
from prepos.io import schema
from prepos.io.columns import is_tag
from prepos.io.headings import heading

_TOTALS = set(words("total totals grandtotal subtotal subtotals totalgeneral totalgénéral"))
_SUMMARY_WORDS = set(
    words(
        "total totals subtotal totaux totale totales totaal gesamt summe suma somme soma sum "
        "итого всего 合计 合計 المجموع"
    )
)
_STATISTICS = set(words("all allyears allseasons allscenarios overall average avg mean median"))
_NOTE = re.compile(
    r"[*†‡(\[©]|#|//|--|==|\d\) |.*:( |$)|.*https?://"
    r"|(notes?|sources?|fuente|fonte|quelle|nota|nb|n\.b|comments?|remarks?|footnote|legend|page"
    r"|end|(last )?updated|prepared|compiled|generated|exported|printed|checked|as of)\b",
    re.IGNORECASE,
)


def is_total(label: str) -> bool:
    return plain(label) in _TOTALS


def screen(tables: schema.Tables, report: Report) -> None:
    """Drop the tags and repeated headings from each list of labels. Report notes and totals."""
    for name, column in schema.DEFINES.items():
        is_filtered = name in tables and tables[name].attrs.pop("is_filtered", False)
        if len(tables.get(name, ())) < 2:
            continue
        used = _used(name, tables)
        table = tables[name] = _without_headings(tables[name], column, used)

        # Totals may be carried through every table. Only a road shows that one is a real place.
        on_roads = _used(name, {road: tables[road] for road in schema.ROADS if road in tables})
        totals = table[column].map(is_total).astype(bool) & ~table[column].isin(on_roads)
        for row in table.index[totals]:
            report.fault(name, "this looks like a row of totals; delete it", [row])
        # Chances that are all given and sum to 1 leave no room for a note or a total.
        chances = table["probability"].sum(skipna=False) if name == "scenarios" else np.nan
        if np.isnan(chances) or abs(chances - 1) > schema.ROUNDING:
            _report_notes(name, table[~totals], used, is_filtered, report)


def _used(name: str, tables: schema.Tables) -> set[str]:
    """The labels of one table that some others refer to."""
    used: set[str] = set()
    for other, table in tables.items():
        for column in schema.TABLES[other].columns:
            if column.refers == name:
                used.update(table[column.name].unique())
    return used


def _without_headings(table: pd.DataFrame, column: str, used: set[str]) -> pd.DataFrame:
    tags_are_labels = any(map(is_tag, used))
    unused = table.loc[~table[column].isin(used) & _only_label(table, column), column]
    headings = [
        text for text in unused if heading(text) == column or (is_tag(text) and not tags_are_labels)
    ]
    return table[~table[column].isin(headings)]


def _only_label(table: pd.DataFrame, column: str) -> pd.Series:
    others = table.drop(columns=column)
    return (others.isna() | (others == "")).all(axis=1)


def _report_notes(
    name: str, table: pd.DataFrame, used: set[str], is_filtered: bool, report: Report
) -> None:
    """Report the unused labels that read as a total or a note, unless the used ones do too."""
    column = schema.DEFINES[name]
    labels = table[column].tolist()
    in_use = table[column].isin(used).to_numpy()
    if in_use.all():
        return
    true_labels = [text for text in labels if text in used] or labels[:1]
    totals_are_labels = any(map(_mentions_a_total, true_labels))
    notes_are_labels = any(map(_NOTE.match, true_labels))
    most_words = max(len(text.split()) for text in true_labels)
    all_numbers = all(text.isdigit() for text in true_labels)

    bare = _only_label(table, column).to_numpy()
    trailing = np.arange(len(labels)) > np.flatnonzero(in_use).max(initial=0)
    after_gap = np.diff(table.index, prepend=table.index[0]) > 1
    set_apart = (np.cumsum(trailing & after_gap) > 0) & (not is_filtered)
    if name == "items":  # the case's tables need not use any, and their names are often long
        trailing[:-1] = False

    advice = f"If it is a true {column}, use it in another table"
    for k in np.flatnonzero(~in_use):
        text, row = labels[k], table.index[k : k + 1]
        length = len(text.split())
        may_be_prose = bare[k] and (trailing[k] or k == 0) and name != "items"
        wordy = may_be_prose and length >= most_words + 2 and _mostly_lower_case(text)
        odd = may_be_prose and (length > most_words or (all_numbers and not text.isdigit()))

        alone = plain(text) in _SUMMARY_WORDS | _STATISTICS and trailing[k]
        in_a_phrase = bare[k] and name != "items" and _mentions_a_total(text)
        marked = bare[k] and (trailing[k] or name != "items") and _NOTE.match(text)

        if (alone or in_a_phrase) and not totals_are_labels:
            report.fault(name, f"{text!r} looks like a row of totals; delete it. {advice}", row)
        elif (marked and not notes_are_labels) or (odd and set_apart[k]) or (wordy and length > 3):
            report.fault(name, f"{text!r} looks like a note; delete it. {advice}", row)
        elif wordy:
            report.doubt(name, f"{text!r} is read as a {column}; delete it if it is a note", row)


def _mentions_a_total(text: str) -> bool:
    return not _SUMMARY_WORDS.isdisjoint(words(text))


def _mostly_lower_case(text: str) -> bool:
    """As a sentence is, and a place's long name is not."""
    lower = [not word[0].isupper() for word in text.split()]
    return 2 * sum(lower) > len(lower)
