"""A CSV file of earlier runs, as people and programs save it."""

import numpy as np
import pytest
from optuna.distributions import CategoricalDistribution

from robustune.study._cells import as_value
from robustune.study._table import column_of, table_of_file

PLAIN = "rate,kind,value\n0.5,élu,1234.5\n1e-05,tanh,\n,relu,-0.25\n"
SAVED = {
    "plain": PLAIN.encode(),
    "Windows": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "byte order mark": PLAIN.encode("utf-8-sig"),
    "tabs in UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "titles": f"Last week's value, sorted\n\n{PLAIN},,\nrate,kind,value\n,,1234.25\n".encode(),
    "German": "sep=;\nRate ;KIND;Value\n0,5;élu;1.234,5\n1E-05;tanh;#N/A\n;relu;-0,25\n".encode(),
    "quoted": 'rate,kind,value\n50%,élu,"1,234.5"\n1e-05,tanh\n,relu,\u22120.25\n'.encode(),
    "Optuna": (
        ",number,value,params_rate,params_kind,state\n0,0,1234.5,0.5,élu,COMPLETE\n"
        "1,1,7.0,1e-05,tanh,PRUNED\n2,2,-0.25,,relu,COMPLETE\n3,3,,0.1,relu,RUNNING\n"
    ).encode(),
}


def read(tmp_path, content):
    (tmp_path / "runs.csv").write_bytes(content)
    return table_of_file(tmp_path / "runs.csv")


@pytest.mark.parametrize("how", SAVED)
def test_every_way_of_saving_it_reads_the_same(how, tmp_path):
    table = read(tmp_path, SAVED[how])
    rate, kind = (table.params[column_of(name, list(table.params))] for name in ("rate", "kind"))
    assert (rate, kind) == ([0.5, 1e-05, None], ["élu", "tanh", "relu"])
    np.testing.assert_array_equal(table.values, [[1234.5], [np.nan], [-0.25]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"Title\nx,value\n1,2\n\n3,#DIV/0!\n", "row 5, column 'value': '#DIV/0!' is no number"),
        (b"x;value\n1;1,234\n", "row 2, column 'value': '1,234' may have decimals or thousands"),
        (b"x,value\n0,5,2\n", "3 cells in row 2, and 2 in its header"),
        (b"x,x,value\n1,2,3\n", "two columns named 'x'"),
        (b"x;loss\n1;2\n", r"no column named 'value'.*\['x', 'loss'\]"),
        (b"PK\x03\x04\x14\x00", "no CSV file"),
        (b"\n", "is empty"),
    ],
)
def test_a_fault_is_named_with_its_place(content, message, tmp_path):
    with pytest.raises(ValueError, match=f"runs.csv.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("cell", "choice"),
    [("RELU", "relu"), ("Relu", "Relu"), ("TRUE", True), (None, None), ("None", None),
     (0.001, "1e-3"), (64.32, "64,32"), ("(8,)", (8,)), ("[8, 8]", (8, 8)), ("e\u0301", "é")],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore:Choices for a categorical")
def test_a_cell_finds_its_choice(cell, choice):
    choices = ["relu", "Relu", True, None, "1e-3", "64,32", (8,), (8, 8), "é"]
    assert as_value(CategoricalDistribution(choices), cell) == choice
