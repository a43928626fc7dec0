import pytest

from famrisk.disclosure.cells import Cell, Reason, Setting, grounds
from famrisk.disclosure.gate import Gate
from famrisk.disclosure.ledger import Ledger
from famrisk.render.table import HIDDEN, csv_only

LAYOUTS = {"table": (csv_only("label", "age", "count", "rate"),)}


@pytest.mark.parametrize("row", [{"count": 12}, {"rate": 0.5}, {"rate": Cell(0.5, [])}, {"other": "text"}])
def test_a_bare_number_or_an_undeclared_column_is_refused(row):
    with pytest.raises(TypeError):
        Gate(Ledger(5), LAYOUTS).add("table", [row])


def test_an_estimate_is_hidden_with_its_counts_and_the_reason_is_kept():
    ledger = Ledger(5)
    gate, few, many = Gate(ledger, LAYOUTS), ledger.count(12, 3), ledger.count(40, 40)
    total, rest = ledger.show(few + many), ledger.show(many)
    gate.add("table", [{"label": "a", "age": Setting(5), "count": total, "rate": total.beside(1 / 3)}])
    gate.add("table", [{"count": rest, "rate": grounds(total, rest).beside(0.5)}, {"rate": Cell(0.5, [few])}])
    assert gate.tables["table"].rows == [
        {"label": "a", "age": 5, "count": 52, "rate": 0.333333},
        {"count": HIDDEN, "rate": HIDDEN},
        {"rate": HIDDEN},
    ]
    assert [(d.row, d.people, d.hidden) for d in gate.decisions] == [
        (1, 40, Reason.SETTLES),
        (1, 40, Reason.PART),
        (2, 3, Reason.SMALL),
    ]
