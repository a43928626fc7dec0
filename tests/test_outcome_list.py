"""Outcomes from a file, from each code, and from a co-aggregation matrix."""

import pytest

from famrisk import InputError
from famrisk.analyses.study import WholeStudy, load_study
from famrisk.study.plan import overridden_in
from tests.studies import ASD, write_study

LISTED = '[outcome_list]\nfile = "outcomes.csv"\n'
PLAIN = "name,codes,label,min_age\nasd,F84 299,Autism é,\nscz,F20-F29,,10\n"
BY_HAND = f'{ASD}label = "Autism é"\n[outcomes.scz]\ncodes = ["F20-F29"]\nmin_age = 10\n'


def study(folder, settings=LISTED, table=PLAIN):
    (folder / "outcomes.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
    return load_study(write_study(folder, settings))[0]


@pytest.mark.parametrize(
    "table",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.encode("utf-16-le"),
        "sep=;\r\n" + PLAIN.replace(",", ";").replace("F84 ", "F84, ").replace("\n", ";;\r\n"),
        "Our outcomes,,,\n\n" + PLAIN.replace("\nscz", "\n,,,\n# left for now,F30\nscz"),
        ' Outcome , Code , LABEL , Min age , Note\nasd, "F84;299" ,Autism é,NA,x\nscz,F20 – F29,,10.0,',
        '"","name","codes","label","min_age"\n"1","asd","F84 299","Autism é",NA\n"2","scz","F20-F29",NA,10',
        'name,codes,label,min_age\nasd,F84,Autism é\nscz,F20-F29,,10\nasd,="299"\nasd,F84\n',
    ],
)
def test_a_file_gives_the_outcomes_written_by_hand(tmp_path, table):
    assert study(tmp_path, table=table).outcomes == study(tmp_path, BY_HAND).outcomes


def test_lines_of_one_name_are_its_rules_and_the_lists_keys_fill_in(tmp_path):
    table = (
        "name,codes,from,to,min_records,exclude\nscz,295,,1996-12-31,,asd\nscz,F20,1997-01-01\nasd,F84,,,1"
    )
    found = study(tmp_path, f"{LISTED}min_records = 2\nfrom = 1990-01-01\n", table).outcomes
    written = """[outcomes.scz]\nmin_records = 2\nexclude = "asd"
    rules = [{codes = "295", from = 1990-01-01, to = 1996-12-31}, {codes = "F20", from = 1997-01-01}]
    [outcomes.asd]\ncodes = "F84"\nfrom = 1990-01-01"""
    assert found == study(tmp_path, written).outcomes


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("", "has no column 'codes'"),
        ("name,codes\n", "no outcome"),
        ("name,codes,min_agee\n", "line 1: unknown column 'min_agee'. Did you mean 'min_age'"),
        ("codes,code\n", "two columns 'codes'"),
        ("name,codes\nasd,F84,299\n", "line 2 has a value under no heading"),
        ("name,codes,label\nasd,F84,299\n", "line 2, column 'label' holds a code"),
        ("name;codes\n\nasd;299,1\n", "line 3, column 'codes': \"1\" has fewer than three digits"),
        ("name,codes\nhiv,42\n", "leading zero"),
        ("name,codes\nasd,F84*\n", "no wildcard"),
        ("name,codes\nasd,F29-F20\n", "line 2, column 'codes': give a range"),
        ("name,codes\nasd,F84\nTotal,\n", "line 3, column 'codes' is empty"),
        ("name,codes\nasd,F84\n,299\n", "line 3, column 'name' is empty"),
        ("name,codes,to\nasd,F84,01/02/1997\n", "column 'to': write the year first"),
        ("name,codes,min_age\nasd,F84,3\nasd,299,4\n", "line 3, column 'min_age' differs"),
        ('name,codes,label\nasd,F84,"Autism\nscz,F20,Psychosis\n', "line 2: a quote runs on"),
        (PLAIN.encode("cp1252"), "line 2: the file's encoding is not UTF-8"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_fault_is_named_with_its_line_and_column(tmp_path, table, words):
    with pytest.raises(InputError, match="outcomes.csv") as error:
        study(tmp_path, table=table)
    assert words in str(error.value)


def test_each_code_lists_all_that_could_exist_after_those_written_out(tmp_path):
    settings = (
        f'{ASD}[outcomes.B01]\nlabel = "Chickenpox"\n[outcome_list]\neach_code = ["A98-B01", "099-100"]\n'
    )
    found = study(tmp_path, settings)
    assert list(found.outcomes) == ["asd", "A98", "A99", "B00", "B01", "099", "100"]
    assert (found.outcomes["B01"].codes, found.outcomes["B01"].label) == (["B01"], "Chickenpox")
    assert found.model.min_cases == 20 and not found.has_outcome_pages
    whole = study(tmp_path, '[outcome_list]\neach_code = "ICD-10"\n[model]\nmin_cases = 0\n')
    assert (len(whole.outcomes), whole.model.min_cases, whole.min_exported_cases) == (2600, 0, 10)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('[outcome_list]\neach_code = "DF00-DF99"', "no range of three-character codes"),
        ('[outcome_list]\neach_code = "F99-F00"', "the lower end first"),
        ('[outcome_list]\neach_cod = "F00-F99"', "Did you mean 'each_code'"),
        ("[outcome_list]", "give file"),
        ('[outcome_list]\nfile = "lost.csv"', "lost.csv"),
        ('[outcome_list]\neach_code = "F00-F99"\n[genetic_correlation]', "Name those to correlate"),
        ('[outcome_list]\neach_code = "F00-F99"\n[coaggregation]', "from 2 to 30"),
        (f'{LISTED}[coaggregation]\noutcomes = ["asd", "sczz"]', "Did you mean 'scz'"),
        (
            f'{LISTED}[outcomes."asd by scz"]\ncodes = "F1"\n[coaggregation]\noutcomes = ["asd", "scz"]',
            "Rename",
        ),
    ],
)
def test_a_wrong_list_is_one_clear_error(tmp_path, settings, words):
    with pytest.raises(InputError) as error:
        study(tmp_path, settings)
    assert words in str(error.value) and "\n" not in str(error.value)


def test_a_plans_file_lies_beside_the_plan_and_a_sites_own_is_an_override(tmp_path):
    (plan := tmp_path / "plan").mkdir()
    expected, site = study(plan).outcomes, tmp_path / "site.toml"
    site.write_text('extends = "plan/study.toml"\n')
    found = load_study(site)[0]
    assert found.outcomes == expected and overridden_in(found) == []
    (tmp_path / "outcomes.csv").write_text(PLAIN.replace("F84 299", "F84"), encoding="utf-8")
    site.write_text(f'extends = "plan/study.toml"\n{LISTED}')
    assert overridden_in(load_study(site)[0]) == [("outcomes", "asd", "codes")]


def test_stored_settings_open_without_the_file_and_add_no_cell_twice(tmp_path):
    found = study(tmp_path, f"{LISTED}[coaggregation]\n")
    (tmp_path / "outcomes.csv").unlink()
    again = WholeStudy.model_validate(found.model_dump(mode="json", by_alias=True))
    assert again.outcomes == found.outcomes and again.own_outcomes == ["asd", "scz"]
    cell = again.numbered.outcomes["asd by scz"]
    assert (cell.person, cell.proband) == (0, 1) and len(again.numbered.definitions) == 2
