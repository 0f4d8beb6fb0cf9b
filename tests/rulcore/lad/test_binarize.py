import numpy as np
import pandas as pd
import pytest

from rulcore.lad import bits
from rulcore.lad.binarize import binarize, cut_points
from rulcore.lad.literals import Literal, column_reader, describe

# Appendix E of Ragab (2014).
THESIS = pd.DataFrame(
    {
        "z1": [1, 5, 4, 5, 4, 3, 5],
        "z2": ["yellow", "green", "green", "red", "red", "yellow", "yellow"],
        "z3": [3.2, 2.9, 2.0, 2.2, 2.0, 1.4, 0.7],
        "z4": ["yes", "no", "yes", "no", "yes", "no", "no"],
        "z5": pd.Categorical(["cold", "warm", "warm", "hot", "cold", "warm", "warm"], ["cold", "warm", "hot"], True),
    }
)


def test_the_table_of_the_thesis_has_its_eleven_attributes():
    table = binarize(THESIS, list("++++---"))
    cuts = [(literal.signal, literal.value) for literal in table.literals if literal.relation == ">"]
    assert cuts == [("z1", 2), ("z1", 3.5), ("z1", 4.5), ("z3", 1.7), ("z3", 2.1), ("z5", 1.5), ("z5", 2.5)]
    assert table.n_attributes == 11
    held = dict(zip(map(Literal.describe, table.literals), bits.unpack(table.holds, 7).tolist(), strict=True))
    assert held["z3 is above 2.1"] == [1, 1, 0, 1, 0, 0, 0]
    assert held["z2 is not red"] == [1, 1, 1, 0, 0, 1, 1]
    assert held["z4 is yes"] == [1, 0, 1, 0, 1, 0, 0]
    assert held["z5 is at least warm"] == [0, 1, 1, 1, 0, 1, 1]
    assert held["z5 is at most cold"] == [1, 0, 0, 0, 1, 0, 0]


def test_a_missing_value_satisfies_neither_a_literal_nor_its_opposite():
    frame = THESIS.mask(np.broadcast_to(np.arange(7)[:, None] == 2, THESIS.shape)).assign(flat=1.0, empty=np.nan)
    table = binarize(frame, list("++++---"))
    assert bits.unpack(table.holds, 7).sum(axis=0).tolist() == [table.n_attributes * (row != 2) for row in range(7)]
    assert table.left_out == ("flat", "empty")


def test_literals_cope_with_absent_signals_new_categories_and_stray_text():
    read = column_reader(pd.DataFrame({"make": ["new", "X", None], "load": ["7", "Bad Input", "inf"]}))
    for literal, expected in [
        (Literal(signal="make", relation="is not", value="X"), [True, False, False]),
        (Literal(signal="load", relation=">", value=1), [True, False, False]),
        (Literal(signal="gone", relation="<=", value=1), [False] * 3),
        (Literal(signal="gone", relation="is not", value="X"), [False] * 3),
    ]:
        assert literal.holds(read(literal)).tolist() == expected


def test_thinned_cut_points_are_round_and_evenly_spread():
    values = np.random.default_rng(0).normal(500, 100, 20_000)
    cuts = cut_points(values, np.arange(20_000) % 2, max_cuts=10)
    assert (cuts == cuts.round()).all()
    assert [(values <= cut).mean() for cut in cuts] == pytest.approx(np.arange(0.05, 1, 0.1), abs=0.03)


@pytest.mark.parametrize("pair", [(0.3, 0.1 + 0.2), (-1e308, 1e308), (1e-300, 2e-300), (0.0, 5e-324)])
def test_a_cut_point_parts_any_two_numbers(pair):
    (cut,) = cut_points(np.array(pair), np.arange(2))
    assert pair[0] <= cut < pair[1]


def test_two_limits_on_a_signal_read_as_a_range():
    literals = (
        Literal(signal="heat", relation=">", value=60),
        Literal(signal="heat", relation="<=", value=72.5),
        Literal(signal="make", relation="is", value="007"),
    )
    assert describe(literals, {"heat": "°C"}) == "heat is above 60 but at most 72.5 °C and make is 007"
    assert Literal.model_validate_json(literals[2].model_dump_json()).value == "007"
