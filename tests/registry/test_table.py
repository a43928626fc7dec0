"""The reader of the single analyses."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from famrisk.registry.table import open_table
from tests.registry.delivery import refusal, write
from tests.registry.test_formats import WRITERS

ROWS = {
    "family": [0, 12, 12, 25],
    "exit": [1.5, 2.25, None, 40.0],
    "event": [1, 0, None, 1],
    "group": ["b", "a", None, "b"],
}


def contents(source, **options):
    table = open_table(source, [*ROWS, "entry"], **options)
    codes, levels = table.covariate("group")
    keys, missing = table.ids("family")
    exits = np.nan_to_num(table.covariate("exit"), nan=-1).tolist()
    return (
        len(table),
        table.has("entry"),
        keys.tolist(),
        missing,
        exits,
        table.status("event").tolist(),
        codes.tolist(),
        levels,
    )


CLEAN = (4, False, [0, 12, 12, 25], None, [1.5, 2.25, -1, 40], [1, 0, -1, 1], [1, 0, -1, 1], ["a", "b"])


def column(values):
    return open_table(pd.DataFrame({"x": values}), ["x"])


@pytest.mark.parametrize("name", WRITERS)
def test_every_format(tmp_path, name):
    WRITERS[name](ROWS, tmp_path / name)
    assert contents(tmp_path / name) == CLEAN


def test_frames_and_arrow_tables():
    frame, arrow = pd.DataFrame(ROWS), pa.table(ROWS)
    chunked = pa.concat_tables([arrow.slice(0, 1), arrow.slice(1)])
    for source in (
        frame,
        frame.convert_dtypes(),
        frame.set_index("family"),
        frame.astype(object),
        arrow,
        chunked,
    ):
        assert contents(source) == CLEAN


def test_a_folder_whose_files_differ_in_type(tmp_path):
    write(tmp_path / "a.parquet", {name: values[:2] for name, values in ROWS.items()})
    write(tmp_path / "b.csv", {name: values[2:] for name, values in ROWS.items()})
    assert contents(tmp_path) == CLEAN


def test_plain_columns_are_not_copied():
    values = np.arange(5)
    for source in (pd.DataFrame({"x": values}, copy=False), pa.table({"x": values})):
        table = open_table(source, ["x"])
        assert np.shares_memory(table.numbers("x"), values) and np.shares_memory(table.ids("x")[0], values)


def test_a_slice_of_arrow_booleans():
    table = open_table(pa.table({"x": [True] * 9 + [False, True]}).slice(9), ["x"])
    assert table.status("x").tolist() == [0, 1]


@pytest.mark.parametrize(
    "pair", [("Yes", "no"), ("TRUE", "False"), (True, False), ("1.0", "0,0"), ("ja", "nej"), (1.0, 0.0)]
)
def test_status(pair):
    assert column([*pair, None]).status("x").tolist() == [1, 0, -1]


@pytest.mark.parametrize("values", [[1, 2], [0, -1], [1.0, 0.5], ["yes", "maybe"], [1.0, np.inf]])
def test_a_bad_status_is_refused(values):
    refusal(lambda: column(values).status("x"), "'x'", "row 2 ")


@pytest.mark.parametrize(
    "values", [[1, np.inf], ["1", "inf"], ["1", "12 kg"], ["1", "5%"], ["1", "0x10"], ["1.5", "1e999"]]
)
def test_a_bad_number_is_refused(values):
    refusal(lambda: column(values).numbers("x"), "'x'", "row 2 ")


@pytest.mark.parametrize("values", [[1, -1], [1, 2.5]])
def test_a_bad_count_is_refused(values):
    refusal(lambda: column(values).counts("x"), "row 2 ")


def test_decimal_marks(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("x;y\n1,250;0,5\n3;2\n")
    assert open_table(path, ["x", "y"]).numbers("x").tolist() == [1.25, 3]
    refusal(lambda: open_table(path, ["x"]).numbers("x"), "--decimal")
    assert open_table(path, ["x"], decimal=".").numbers("x").tolist() == [1250, 3]
    refusal(lambda: column(["1.5", "1,5"]).numbers("x"), "'x'")


def test_ids():
    assert column(["12", "12.0", " 12", "-3", "0"]).ids("x")[0].tolist() == [12, 12, 12, -3, 0]
    assert column(["012", "112"]).ids("x")[0].tolist() == [12, 112]
    for distinct in (
        ["007", "7", "07", "a", "A"],
        [1.5, 1.25, 1.0],
        ["0", "00"],
        np.array([2**63, 2**63 + 1], "u8"),
    ):
        assert len(set(column(distinct).ids("x")[0])) == len(distinct)
    keys, missing = column(pd.array([2**60 + 1, None], "Int64")).ids("x")
    assert (keys[0], missing.tolist()) == (2**60 + 1, [False, True])
    assert column(pd.Categorical(["a", None, "a"], ["z", "a"])).ids("x")[1].tolist() == [False, True, False]
    refusal(lambda: column([1.0, 2.0**60]).ids("x"), "row 2 ")


def test_labels_and_covariates():
    assert column([10.0, 2.0, None]).labels("x")[1] == ["2", "10"]
    assert column(pd.Categorical([3, 1], [1, 2, 3])).covariate("x")[1] == ["1", "3"]
    assert column(["1", "2.5"]).covariate("x").tolist() == [1, 2.5]
    refusal(lambda: column([*map(str, range(20)), "n.d."]).covariate("x"), "row 21 ")


def test_column_names(tmp_path):
    frame = pd.DataFrame({"Stop": [1], "clusters": [1]})
    table = open_table(frame, ["exit", "cluster", "event"], columns={"exit": "stop"})
    assert table.numbers("exit").tolist() == [1]
    assert "--column cluster=clusters" in table.notes[0]
    refusal(lambda: table.require("event"), "no column 'event'", "Stop, clusters")
    refusal(lambda: open_table(frame, ["exit"], columns={"exit": "end"}), "no column 'end'")
    refusal(lambda: open_table(frame, ["exit"], columns={"exot": "Stop"}), "'exot'")


def test_row_numbers_count_skipped_rows(tmp_path):
    (tmp_path / "t.csv").write_text("x,y\n1,1\n\n,\nbad,1\n")
    table = open_table(tmp_path / "t.csv", ["x", "y"])
    assert len(table) == 2 and "skipped: 2" in table.notes[0]
    refusal(lambda: table.numbers("x"), "row 4 ")


@pytest.mark.parametrize("values", [["1.5", "(2.5)"], ["1", "#DIV/0!"], ["1", "Inf"], ["1,5", "ca 2"]])
def test_a_spoilt_measurement_does_not_become_categories(values):
    refusal(lambda: column(values).covariate("x"), "row 2 ")


def test_open_ended_categories_get_a_note():
    table = column(["1", "2", "3+"])
    assert table.covariate("x")[1] == ["1", "2", "3+"] and "categories" in table.notes[0]


def test_long_text_columns_are_checked_to_the_end():
    assert column(["0.5"] * 2000 + ["1.234"]).covariate("x")[-1] == 1.234
    refusal(lambda: column(["0.5"] * 2000 + ["1,5"]).numbers("x"), "row 2001 ")
    refusal(lambda: column(["0.5"] * 2000 + ["inf"]).covariate("x"), "row 2001 ")
