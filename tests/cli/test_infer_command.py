import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

MODEL = """
classes = ["flu", "cold", "healthy"]
prior = [0.1, 0.3, 0.6]
[evidence.fever]
values = ["no", "yes", "none"]
likelihood = [[0.1, 0.9, 0], [0.7, 0.3, 0], [0.9, 0.0, 0.1]]
[context.season]
values = ["été", "winter"]
prior = [[0.02, 0.18, 0.8], [0.6, 0.4, 0]]
"""
CASES = "fever,season\nyes,winter\nno,\n,\n,été\nnone,\n"
POSTERIORS = [[9 / 11, 2 / 11, 0], [1 / 76, 21 / 76, 54 / 76], [0.1, 0.3, 0.6], [0.02, 0.18, 0.8], [0, 0, 1]]


@pytest.fixture
def infer(command, tmp_path):
    def infer(*options, cases=CASES, model=MODEL, status=0):
        (tmp_path / "model.toml").write_text(model, "utf-8")
        (tmp_path / "cases.csv").write_bytes(cases.encode() if isinstance(cases, str) else cases)
        return command("infer", tmp_path / "model.toml", tmp_path / "cases.csv", *options, status=status)

    return infer


def numbers(result):
    return np.loadtxt(io.StringIO(result.stdout), delimiter=",", skiprows=1, ndmin=2)


def test_a_row_per_case_and_a_column_per_class(infer):
    result = infer()
    assert result.stdout.startswith("flu,cold,healthy\n")
    np.testing.assert_allclose(numbers(result), POSTERIORS, atol=0.03)
    np.testing.assert_allclose(numbers(infer("--exact")), POSTERIORS, atol=1e-6)


@pytest.mark.parametrize(
    "cases",
    [
        CASES.encode("utf-16"),
        CASES.encode("cp1252"),
        "Patients, 2024\n\n" + CASES.upper().replace(",", " ; ") + "\n;\n;\n",
        "id\tSeason\tFever\n7\twinter\tyes\n8\tNA\tno\n9\t\t\n10\tété\t\n11\t\tNone\n",
    ],
    ids=range(4),
)
def test_a_saved_file_gives_what_the_clean_one_does(infer, cases):
    np.testing.assert_allclose(numbers(infer("--exact", cases=cases)), POSTERIORS, atol=1e-6)


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        ("fever,season\nno,\nyse,\n", "line 3, variable 'fever': Unknown value 'yse'"),
        (
            "fever,season\nno,\n\nnone,winter\n",
            "line 4: this case is impossible under the model, as fever = 'none' rules out 'flu'; "
            "fever = 'none' rules out 'cold'; season = 'winter' rules out 'healthy'.",
        ),
        ("fevre,season\nno,\n", "the column 'fevre' is no variable of the model. Did you mean 'fever'?"),
        ("yes,winter\nno,winter\n", "no header that names a variable of the model"),
    ],
    ids=range(4),
)
def test_a_mistake_is_named_with_its_place(infer, cases, message):
    result = infer(cases=cases, status=2)
    assert message in result.stderr
    assert not result.stdout


def test_a_faulty_model_is_named(infer):
    result = infer(model=MODEL.replace("0.7, 0.3", "0.7, 0.4"), status=2)
    assert "model.toml: evidence.fever.likelihood, row 2 (class 'cold') sums to 1.1" in result.stderr


def test_missing_and_unused_columns_are_mentioned(infer):
    result = infer("--exact", cases="fever,remarks\nno,a\nno,a\n")
    assert "no column for 'season'" in result.stderr
    assert "ignored 'remarks'" in result.stderr
    np.testing.assert_allclose(numbers(result), [POSTERIORS[1]] * 2, atol=1e-6)


def test_names_stay_text_and_the_report_can_be_made_again(infer, command, tmp_path):
    model = MODEL.replace('"flu", "cold"', r"""'=1+1', '<script>$\frac{$'""")
    result = infer("--out", tmp_path / "run", model=model)
    assert next(csv.reader(io.StringIO(result.stdout))) == ["'=1+1", r"<script>$\frac{$", "healthy"]
    command("analyze", tmp_path / "run", "--out", tmp_path / "again")
    assert "<script>" not in (tmp_path / "again" / "report.html").read_text("utf-8")
    error = json.loads((tmp_path / "again" / "metrics.json").read_text())["max_error"]
    assert error == pytest.approx(np.abs(numbers(result) - POSTERIORS).max(), abs=1e-5)


def test_the_example_runs(command):
    folder = Path(__file__).parents[2] / "examples" / "diagnosis"
    result = command("infer", folder / "model.toml", folder / "cases.csv", "--exact")
    assert numbers(result).argmax(axis=1).tolist() == [0, 2, 1, 1]
