"""`jaxfeval critical-values`. Fixed ENC-NEW with two extra regressors is a Laplace variable."""

import csv
import json
import math

import pytest

from jaxfeval._cli import main

LAPLACE = "enc_new --scheme fixed --n-extra 2"


@pytest.fixture
def command(capsys, monkeypatch):
    monkeypatch.setattr(main, "enable_compilation_cache", lambda: None)

    def call(words):
        code = main.main(["critical-values", *words.split()])
        return code, *capsys.readouterr()

    return call


def test_one_value_is_printed_bare(command):
    assert command(f"{LAPLACE} --p-over-r 1 --level 0.05") == (0, f"{math.log(10):.3f}\n", "")
    assert command(f"{LAPLACE} --p-over-r 1 --observed -1")[1] == f"{1 - math.exp(-1) / 2:.4f}\n"


def test_a_pvalue_beyond_the_resolution_says_so(command):
    code, out, err = command(f"{LAPLACE} --p-over-r 1 --observed 50")
    assert (code, out) == (0, "1.0e-06\n")
    assert "below 1e-06" in err


def test_every_form_of_a_table_has_the_same_values(command):
    table = f"{LAPLACE} --p-over-r 1 4 --level 0.1 0.05 --format "
    expected = [-scale * math.log(2 * level) for level in (0.1, 0.05) for scale in (1, 2)]
    rows = list(csv.DictReader(command(table + "csv")[1].splitlines()))
    assert [float(row["critical_value"]) for row in rows] == pytest.approx(expected, abs=1e-4)
    assert [row["p_over_r"] for row in rows] == ["1.0", "4.0"] * 2
    assert len(json.loads(command(table + "json")[1])["rows"]) == 4
    assert command(table + "text")[1].splitlines()[-1].split() == ["2", "5%", "2.303", "4.605"]
    assert r"${2}$ & 5\% & ${2.303}$ & ${4.605}$ \\" in command(table + "latex")[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("enc_nwe", "Did you mean 'enc_new'"),
        ("enc_new --n-extra 500", "from 1 to 200"),
        ("enc_new --p-over-r 0", "from 0.01 to 100"),
        ("enc_new --level 5", "between 0 and 1"),
        ("enc_new --observed nan", "no p-value"),
        ("enc_new --observed 1 --level 0.1", "not allowed with"),
    ],
)
def test_bad_options_get_one_line(command, words, message):
    code, out, err = command(words)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
