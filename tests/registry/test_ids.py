from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from famrisk.hashing import mix
from famrisk.registry.ids import hash_text
from tests.registry.delivery import DIAGNOSES, PERSONS, deliver, each, refusal

FORMS = {
    "integer": int,
    "float": float,
    "text": str,
    "padded": lambda n: f"{n:06d}",
    "float as text": lambda n: f" {n}.0 ",
    "decimal": lambda n: Decimal(n).quantize(Decimal("0.00")),
    "scientific": lambda n: f"{n:.18e}",
    "bytes": lambda n: str(n).encode(),
}


def respelled(form):
    return {name: each(form, PERSONS[name]) for name in ("id", "mother_id", "father_id")}


@pytest.mark.parametrize("in_persons", FORMS)
@pytest.mark.parametrize("in_diagnoses", ["integer", "float", "padded"])
def test_ids_link_across_types(tmp_path, clean, in_persons, in_diagnoses):
    diagnoses = {"id": each(FORMS[in_diagnoses], DIAGNOSES["id"])}
    result = deliver(tmp_path, persons=respelled(FORMS[in_persons]), diagnoses=diagnoses)
    assert result.tables == clean
    assert result.persons["label"][0] == ("000101" if in_persons == "padded" else None)


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
def test_ids_above_2_to_the_53_stay_exact_beside_nulls(tmp_path, clean, suffix):
    big = 2**62
    result = deliver(tmp_path, suffix, respelled(big.__add__), {"id": each(big.__add__, DIAGNOSES["id"])})
    for name in ("key", "mother", "father"):
        assert result.persons[name] == [key and key + big for key in clean[0][name]]
    assert result.diagnoses["key"] == [key + big for key in clean[1]["key"]]


def test_unsigned_ids_beyond_int64_link_to_their_text(tmp_path):
    huge = {name: pa.array(ids, pa.uint64()) for name, ids in respelled((2**63).__add__).items()}
    result = deliver(tmp_path, persons=huge, diagnoses={"id": [str(2**63 + n) for n in DIAGNOSES["id"]]})
    assert result.diagnoses["key"][0] == result.persons["key"][1] < 0
    assert result.persons["label"][1] == str(2**63 + 11)


@pytest.mark.parametrize(
    ("suffix", "value"),
    [(".parquet", 2.0**53), (".parquet", 7.5), (".csv", "1.23457E+11"), (".csv", "9007199254740993.0")],
)
def test_ids_that_lost_digits_are_refused(tmp_path, suffix, value):
    mothers = {"mother_id": [1.0, value, 1.0, None, value, 1.0]}
    message = refusal(lambda: deliver(tmp_path, suffix, mothers), "'mother_id'", "2 rows (rows 2, 5 ")
    assert str(value) not in message


def test_r_writes_round_ids_in_scientific_notation(tmp_path):
    assert deliver(tmp_path, ".csv", {"mother_id": ["1e+05"] * 6}).persons["mother"] == [100_000] * 6


@pytest.mark.parametrize(
    "unknown", ["", " ", "NA", ".", "0", "-1", "0000", "0.0", "-1.0", "000000-0000", 0, -1, -1.0]
)
def test_unknown_parents(tmp_path, clean, unknown):
    parents = {
        name: [unknown if n is None else type(unknown)(n) for n in PERSONS[name]]
        for name in ("mother_id", "father_id")
    }
    assert deliver(tmp_path, persons=parents).tables == clean


def test_a_placeholder_named_by_the_study(tmp_path, clean):
    mothers = {"mother_id": [n or 99999 for n in PERSONS["mother_id"]]}
    assert deliver(tmp_path, persons=mothers, unknown_ids=[99999]).tables == clean


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
def test_negative_parents_are_counted_since_they_may_be_placeholders(tmp_path, suffix):
    result = deliver(tmp_path, suffix, {"mother_id": [n or -9 for n in PERSONS["mother_id"]]})
    assert result.counts("persons")["noted:negative_mother_id"] == 2


def test_text_ids_link_and_keep_their_spelling(tmp_path):
    form = "SE-{}-å".format
    result = deliver(tmp_path, ".csv", respelled(form), {"id": each(form, DIAGNOSES["id"])})
    keys = dict(zip(result.persons["label"], result.persons["key"], strict=True))
    assert len(set(keys.values())) == 6 and max(keys.values()) < 0
    assert result.persons["mother"][:2] == [0, keys["SE-101-å"]]
    assert result.diagnoses["key"] == [keys[form(n)] for n in (11, 22, 31)]


def test_007_and_7_are_two_people(tmp_path):
    persons = respelled(str) | {"id": ["007", "7", "21", "22", "31", "101"]}
    result = deliver(tmp_path, ".csv", persons, {"id": ["007", "1", "7", "31", "1"]})
    assert result.persons["key"][1] < 0 and result.persons["key"][2] == 7
    assert result.diagnoses["key"][:2] == result.persons["key"][1:3]
    refusal(lambda: deliver(tmp_path, persons=persons), "diagnoses.parquet", "id_match")
    assert deliver(tmp_path, persons=persons, id_match="number").persons["key"][1:3] == [7, 7]


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
def test_a_row_without_an_id_is_reported_and_person_0_is_kept(tmp_path, suffix):
    result = deliver(tmp_path, suffix, {"id": [0, None, 21, 22, 31, 101]}, {"id": [0, 1, None, 31, 1]})
    assert result.counts("persons")["excluded:missing_id"] == 1
    assert result.batches["persons"][0].problems["missing_id"]["row"].to_pylist() == [2]
    assert result.batches["diagnoses"][0].problems["missing_id"]["code"].to_pylist() == ["F900"]
    assert result.persons["label"][1] == "0"
    assert result.diagnoses["key"] == [result.persons["key"][1], 31] and 0 not in result.persons["key"]


@given(st.lists(st.text(max_size=30), min_size=2, max_size=20))
def test_the_hash_equals_a_plain_loop(texts):
    def slow(text):
        data = text.encode()
        state = mix(np.array([len(data)]))
        for at in range(0, len(data), 8):
            state = mix(state ^ np.uint64(int.from_bytes(data[at : at + 8].rjust(8, b"\0"), "little")))
        return (int(state[0]) | 2**63) - 2**64

    assert hash_text(pa.array(texts)[1:]).tolist() == [slow(text) for text in texts[1:]]


@pytest.mark.parametrize("mark", [",", ".", " ", "\u00a0"])
def test_ids_with_thousands_set_off(tmp_path, mark):
    mothers = [f"1{mark}234", f"1{mark}000{mark}000", "999"] * 2
    assert set(deliver(tmp_path, persons={"mother_id": mothers}).persons["mother"]) == {1234, 1_000_000, 999}
    refusal(lambda: deliver(tmp_path, persons={"mother_id": ["2.000"] * 6}), "may be 1 or 1000")
