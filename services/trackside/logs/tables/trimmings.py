"""What people write around a table's data: a row of units above it, and totals and footnotes below."""

import re
from collections.abc import Sequence

from trackside.logs.tables.sheets import JOINT, is_number

_UNIT = re.compile(
    r"[\[(].*[\])]|[mnuµ]?s|sec(ond)?s?|min|h|hz|[ckm]?m|met(er|re)s?|ft|deg(rees?)?|°|rad|%|pct|percent|years?|år|g|bar|"
    r"kph|kmh|mph|mps|kn|knots|nm|utc|(k?m|deg|°|rad|ft)/[sh](\^?2|²)?|hh:mm:ss\S*",
    re.IGNORECASE,
)
_NO_UNIT = {"", "-", "--", "\u2013", "1", "#", "none", "id", "bool", "unit", "units", "enhet", "text"}
# English, Swedish, German and French.
_SUMMARY = re.compile(
    r"(grand |sub|overall )?(totalt?|sum|summa|summe|somme|gesamt|mean|average|avg|medel(värde|tal)?|mittel(wert)?|"
    r"moyenne|median|médiane|s\.?d|std\.? ?(dev(iation)?|err(or)?)?|st\.? ?dev(\.[sp])?|stdav|stabw|"
    r"standard ?(deviation|error|avvikelse|abweichung|fel)|écart[- ]type|variance|varians|varianz|count|antal|anzahl|"
    r"minimum|maximum|range|iqr|overall|95 ?% ?(ci|hdi))\.?( ?[(±].*)?",
    re.IGNORECASE,
)
# These can also be a participant.
_SHORT = re.compile(r"(n|m|min|max|se|sem|var|all|q1|q3)\.?( ?[(=].*)?", re.IGNORECASE)
_LOOKED_AT = 40


def are_units(row: list[str]) -> bool:
    cells = [cell for cell in map(str.strip, row) if cell.lower() not in _NO_UNIT]
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in cells)
    # `M` alone can be a gender, but not in a row whose other cells are empty or units too.
    return units > 0 and 2 * units > len(cells) and not any(map(is_number, cells))


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(label) or _SHORT.fullmatch(label))


def _label(row: str) -> str:
    return next(filter(None, map(str.strip, row.split(JOINT))), "").rstrip(": ")


def body(rows: list[str], lines: Sequence[int]) -> tuple[int, list[str]]:
    """How many of the rows are data, and notes on the rest."""
    end = len(rows)
    while end > max(1, len(rows) - _LOOKED_AT) and _is_remark(rows[end - 1], rows[0]):
        end -= 1
    count = end
    while count > max(1, end - _LOOKED_AT) and is_summary(_label(rows[count - 1])):
        count -= 1
    above = {_label(row) for row in rows[max(0, count - 1000) : count]}
    while count < end and _is_data(rows[count], rows[:count], above):
        count += 1
    notes = []
    if count < len(rows):
        labels = ", ".join(_label(row)[:30] for row in rows[count:])
        notes.append(f"the closing rows from line {lines[count]} ({labels}) are not data, and are left out")
    if inner := [at for at in range(max(0, count - 1000), count) if _SUMMARY.fullmatch(_label(rows[at]))]:
        notes.append(f"line {lines[inner[0]]} is labelled `{_label(rows[inner[0]])}`, but is counted as data")
    return count, notes


def _is_remark(row: str, first: str) -> bool:
    """A footnote: some words, alone in a table of several columns."""
    cells = list(filter(None, map(str.strip, row.split(JOINT))))
    return JOINT in first and len(cells) == 1 and len(cells[0].split()) > 2


def _is_data(row: str, earlier: list[str], above: set[str]) -> bool:
    """A level that other rows have too; or a participant called Max or N, whose figures sum up nothing."""
    label = _label(row)
    if label in above:
        return True
    if not _SHORT.fullmatch(label) or not all(one.replace(" ", "").isalpha() for one in above):
        return False
    for at, cell in enumerate(map(str.strip, row.split(JOINT))):
        column = [one for other in earlier if is_number(one := "".join(other.split(JOINT)[at : at + 1]).strip())]
        if is_number(cell) and column:
            try:
                value, *values = (float(one.replace(",", ".")) for one in (cell, *column))
            except ValueError:
                continue
            sums = {"n": len(values), "min": min(values), "max": max(values), "m": sum(values) / len(values)}
            if abs(sums.get(label.lower(), value) - value) > 0.006:
                return True
    return False
