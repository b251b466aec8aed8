"""Tables for statistics, with what people and programs put in them besides the data."""

import gzip
import subprocess
import sys

import pytest

from tests.logs.test_faulty_inputs import INPUTS
from tests.support.commands import TRACKSIDE, as_json, refusal

FOUR = "id,mlc_m,comment\nP1,1.2,\nP2,1.4,\nP3,1.1,\nP4,1.5,\n"


def described(path, text=None):
    if text is not None:
        (path := path / "t.csv").write_text(text, encoding="utf-8")
    found = as_json("stats", "describe", path, "--value", "mlc_m")
    return found["groups"]["all"]["n"], round(found["groups"]["all"]["mean"], 6), found["notes"]


@pytest.mark.parametrize(
    ("name", "n", "mean"),
    [("summary-rows.csv", 4, 1.3), ("stale-range.xlsx", 20, 1.475), ("far-cell.xlsx", 4, 1.3), ("table.mat", 40, 1.5)],
)
def test_each_table_gives_its_own_rows(name, n, mean):
    assert described(INPUTS / name)[:2] == (n, mean)


@pytest.mark.parametrize(
    "closing",
    [
        "Min,1.1\nMax,1.5\nCount,4",
        "Medelvärde,1.3\nStandardavvikelse,0.18",
        ",,\nMean (SD),1.3 (0.18)\nn:,4\nValues are from the second day",
        "N,4",
        "\n,1.3\n,0.18",
        "Mean MLC,1.3\nSD MLC,0.18\nCV,0.14\nSource: lab",
        "count,4\nmean,1.3\n25%,1.18\nmax,1.5",
        "Std. Dev.,0.18",
    ],
)
def test_closing_rows_are_left_out_with_a_note(tmp_path, closing):
    n, mean, notes = described(tmp_path, FOUR + closing)
    assert (n, mean) == (4, 1.3)
    assert "are not data" in notes[0]


@pytest.mark.parametrize(
    "ids",
    [
        ("Anna", "Bo", "Eva", "Max"),
        ("K", "L", "M", "N"),
        ("DE", "FI", "NO", "SE"),
        ("average", "high", "low", "average"),
    ],
)
def test_a_participant_or_a_level_is_not_taken_for_a_summary(tmp_path, ids):
    rows = "".join(f"{name},{value}\n" for name, value in zip(ids, (1.5, 1.4, 1.1, 1.2), strict=True))
    assert described(tmp_path, f"id,mlc_m\n{rows}")[:2] == (4, 1.3)


def test_a_row_of_units_is_skipped(tmp_path):
    assert described(tmp_path, FOUR.replace("\n", "\n-,m,\n", 1))[:2] == (4, 1.3)


@pytest.mark.parametrize(
    "text",
    [
        FOUR.replace("1.2,", '1.2,"too close'),
        FOUR.replace("1.2,", '1.2,"too close').replace("1.1,", '1.1,"fine'),
        FOUR.replace("1.2,", '1.2,"too close').replace("1.1,", '1.1,about 5"'),
        FOUR.replace("1.2,", '1.2,"too close') + "P5,1.3,\n" * 30_000,
    ],
    ids=range(4),
)
def test_a_quote_that_swallows_rows_is_named(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    assert 'line 2: a quote (")' in refusal("stats", "describe", tmp_path / "t.csv", "--value", "mlc_m")


def test_a_comment_of_several_lines_is_one_cell(tmp_path):
    assert described(tmp_path, FOUR.replace("1.2,", '1.2,"too close,\nsaid she, twice, at 2"'))[:2] == (4, 1.3)


def test_gzipped_text_is_read_and_other_binary_files_are_refused_as_such(tmp_path):
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(FOUR.encode()))
    assert described(tmp_path / "t.csv.gz")[:2] == (4, 1.3)
    for data in (b"$FL2@(#) SPSS", bytes(range(256)) * 9, b"PK\x03\x04mimetype", b"%PDF-1.7\nmlc_m\n1"):
        (tmp_path / "t").write_bytes(data)
        told = refusal("stats", "describe", tmp_path / "t", "--value", "mlc_m")
        assert "binary file" in told
        assert "save it as .xlsx or CSV" in told


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="the limit is set with ulimit")
def test_a_table_of_140_mb_is_read_within_2_gb(tmp_path):
    with (tmp_path / "t.csv").open("w") as file:
        file.write(",".join(["mlc_m", *(f"c{n}" for n in range(99))]) + "\n")
        file.writelines([",".join(["1.2345"] * 100) + "\n"] * 200_000)
    command = [*TRACKSIDE, "stats", "describe", tmp_path / "t.csv", "--value", "mlc_m"]
    done = subprocess.run(["sh", "-c", 'ulimit -v 2097152; exec "$@"', "sh", *command], capture_output=True, check=True)
    assert b"200000" in done.stdout


def test_a_code_for_a_missing_value_gets_a_note(tmp_path):
    assert "has -999" in described(tmp_path, FOUR + "P5,-999,")[2][0]


def test_ids_that_read_as_the_same_number_stay_apart(tmp_path):
    rows = [f"{code},{value}" for code in ("1.1", "1.10", "12E1", "120", "120.0") for value in (1.2, 1.4)]
    (tmp_path / "t.csv").write_text("\n".join(["participant,mlc_m", *rows]), encoding="utf-8")
    found = as_json("stats", "describe", tmp_path / "t.csv", "--value", "mlc_m", "--by", "participant")
    assert {code: one["n"] for code, one in found["groups"].items()} == {"1.1": 2, "1.10": 2, "12E1": 2, "120": 4}
