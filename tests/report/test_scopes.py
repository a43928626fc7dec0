"""The index of nested outcomes, against a comparison of every pair."""

from hypothesis import given
from hypothesis import strategies as st

from famrisk.disclosure.scopes import ANY, Disease, Nesting, Scope, Scoped
from famrisk.study.outcomes import Definition

CODES = st.sampled_from(["F", "F2", "F20", "F200", "F21", "F3", "G1", "F10-F20", "F21-F39", "E9-F1", "F2-G0"])
DISEASES = st.builds(
    lambda codes, records: Disease.of(Definition(codes=codes, min_records=records), []),
    st.lists(CODES, min_size=1, max_size=2),
    st.sampled_from([1, 1, 2]),
) | st.just(ANY)


@given(st.lists(st.builds(Scope, DISEASES, DISEASES, st.booleans(), st.booleans()), min_size=8, max_size=25))
def test_it_finds_the_earlier_scopes_that_nest_in_their_order(scopes):
    scoped = Scoped(Nesting(disease for scope in scopes for disease in scope[:2]))
    for place, scope in enumerate(scopes):
        expected = [earlier for earlier in range(place) if scope.nests(scopes[earlier])]
        assert [earlier for _, earlier in scoped.nested_with(scope)] == expected
        scoped.add(scope, place)
