import csv
import io
import json

import pytest

from jaxfeval._cli.main import main

CELLS = ["clark-mccracken-2001", "--table", "2", "--only", "design=DGP-I", "R=100", "P=40"]


@pytest.fixture
def replicate(capsys, monkeypatch):
    monkeypatch.setattr("jaxfeval._cli.main.enable_compilation_cache", lambda: None)

    def replicate(*words, status=0):
        assert main(["replicate", *map(str, words)]) == status
        output = capsys.readouterr()
        assert not (output.out if status else output.err)
        return output.err if status else output.out

    return replicate


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_csv_has_a_row_for_each_cell_and_the_seed_decides_it(replicate, tmp_path):
    def run(*more):
        return rows(replicate(*CELLS, "--replications", 256, "--format", "csv", *more))

    first = run("--checkpoint", tmp_path / "saved")
    assert len(first) == 11
    assert [first[0][name] for name in ("statistic", "published", "replications")] == [
        "MSE-F",
        "0.1",
        "256",
    ]
    assert all(float(row["replicated"]) * 256 % 1 == 0 for row in first)
    assert all(0.005 < float(row["standard_error"]) < 0.03 for row in first)
    assert len(list((tmp_path / "saved").iterdir())) == 1
    assert run("--checkpoint", tmp_path / "saved") == first
    assert run("--checkpoint", tmp_path / "saved", "--seed", 1) != first
    assert [row for row in run("--only", "P=10") if row["P"] == "40"] == first


def test_the_other_formats_hold_the_same_cells(replicate):
    def run(form):
        return replicate(*CELLS, "--replications", 256, "--format", form)

    first = json.loads(run("json"))["rows"][0]
    pair = f"{first['replicated']:.3f} (0.100)"
    assert pair in run("text")
    assert "from 256 replications" in run("text")
    assert f"MSE-F & {pair}" in run("latex")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["clark-west"], "Did you mean 'clark-west-2007'"),
        (["clark-west-2007", "--table", "9"], "Choose from '1', '2'"),
        (["clark-west-2007", "--table", "4"], "needs --data with goyal-welch-monthly.csv"),
        (["clark-west-2007", "--data", "nowhere"], "does not exist"),
        (["clark-west-2007", "--replications", "0"], "--replications=0"),
        (["clark-west-2007", "--table", "1", "--replications", 10**12], "replications="),
        (["clark-west-2007", "--seed", "-1"], "--seed=-1"),
        (["clark-west-2007", "--only", "R"], "LABEL=VALUE"),
        (["clark-west-2007", "--only", "T=5"], "Choose from 'design'"),
        (["clark-west-2007", "--only", "R=7"], "No cell is left"),
        (["clark-west-2007", "--table", "a1", "--bootstrap-replications", "0"], "No cell is left"),
    ],
)
def test_a_request_that_cannot_be_met_gets_one_plain_line(replicate, words, message):
    assert message in replicate(*words, status=2)


def test_missing_or_short_data_are_named_before_any_simulation(replicate, tmp_path):
    assert "add fred-qd.csv" in replicate("clark-mccracken-2011", "--data", tmp_path, status=2)
    lines = [f"2000Q{quarter},{100 + quarter},8,7,1400,80" for quarter in (1, 2, 3, 4)]
    (tmp_path / "mine.csv").write_text("\n".join(["date,GDPC1,BAA,AAA,S&P 500,PCEPILFE", *lines]))
    error = replicate("clark-mccracken-2011", "--data", tmp_path / "mine.csv", status=2)
    assert "leaves gdp unknown in 1959Q3" in error


@pytest.mark.slow
def test_too_few_replications_leave_out_only_the_size_adjusted_tables(replicate):
    few = [CELLS[0], *CELLS[3:], "--replications", 20]
    text = replicate(*few)
    assert "Table 2. " in text
    assert "Table 4 needs 50 replications or more" in text
    assert "raise --replications" in replicate(*few, "--table", 4, status=2)
