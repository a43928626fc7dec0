"""results.json, typed: what every analysis adds to, and what the report is made from."""

import contextlib
import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import cached_property
from importlib.metadata import version
from typing import Any, TypeVar, get_args

from famrisk._version import __version__
from famrisk.analyses.study import WholeStudy
from famrisk.files.places import shown
from famrisk.files.results_text import as_dict, as_text
from famrisk.records import Record
from famrisk.registry.delivery import InputFile, read
from famrisk.runtime.context import Run, StageRecord
from famrisk.runtime.fingerprint import code_version
from famrisk.runtime.tasks import Tasks

Result = TypeVar("Result", bound=Record)
Made = TypeVar("Made")
_FEW_OUTCOMES = 10
# As records, these fields would take well over a megabyte for each outcome.
_BULKY = ("incidence", "age_bands", "subgroups", "covariate_events", "first_diagnoses", "recurrence")
_LIBRARIES = ("numpy", "scipy", "numba", "pyarrow", "dask", "distributed", "prefect")
LABELS = ("outcome", "design", "relation", "model")


class Caution(Record):
    """A warning. Its text holds no count, so that export/ may show it."""

    code: str
    text: str
    count: int | None
    outcome: str | None = None
    design: str | None = None
    relation: str | None = None
    model: str | None = None


def warning(code: str, text: str, count: int | None = None, **about: str) -> Caution:
    return Caution(code=code, text=text, count=count, **about)


def _without_secrets(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_secrets(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_secrets(item) for item in value]
    return shown(value) if isinstance(value, str) else value


class Provenance(Record):
    famrisk: str
    code: str
    created: str
    python: str
    platform: str
    libraries: dict[str, str]
    settings: dict[str, Any]
    inputs: list[InputFile]
    stages: list[StageRecord]

    @classmethod
    def of(cls, run: Run) -> "Provenance":
        return cls(
            famrisk=__version__,
            code=code_version(),
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            python=platform.python_version(),
            platform=f"{platform.system()} {platform.machine()}",
            libraries={name: version(name) for name in _LIBRARIES},
            settings=_without_secrets(run.study.model_dump(mode="json", by_alias=True)),
            inputs=run.of(read).value.inputs,
            stages=run.stages,
        )


class _OnDemand(Sequence[Record]):
    """Entries that are typed each time they are read, and not kept."""

    def __init__(self, kind: type[Record], entries: list[Any]) -> None:
        self._kind, self._entries = kind, entries

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return _OnDemand(self._kind, self._entries[place])
        return self._kind.model_validate(as_dict(self._entries[place]))


class Findings:
    def __init__(self, results: Mapping[str, Any], tasks: Tasks | None = None) -> None:
        """`tasks` is where their report is drawn."""
        self._results, self.tasks = results, tasks or Tasks()
        self._typed: dict[type, Any] = {}
        self._made: dict[Callable[..., Any], Any] = {}
        self.provenance = Provenance.model_validate(results["provenance"])
        self.study = WholeStudy.model_validate(self.provenance.settings)
        self.warnings = [Caution.model_validate(found) for found in results["warnings"]]
        self.own_outcomes = set(self.study.own_outcomes)
        self.is_large = len(self.study.outcomes) > _FEW_OUTCOMES
        self._bulky = [name for name in _BULKY if name in results and self.is_large]

    def of(self, kind: type[Result]) -> Result:
        """The fields that one analysis wrote."""
        if kind not in self._typed:
            bulky = [name for name in self._bulky if name in kind.model_fields]
            found = self._typed[kind] = kind.model_validate({**self._results, **{name: [] for name in bulky}})
            for name in bulky:
                (entry,) = get_args(kind.model_fields[name].annotation)
                setattr(found, name, _OnDemand(entry, self._results[name]))
        return self._typed[kind]

    def forget_records(self) -> None:
        """To spare memory. `of` makes them again."""
        self._typed.clear()

    @contextlib.contextmanager
    def compact(self) -> Iterator[None]:
        """Meanwhile the bulky entries of the results are text, to leave memory for the ledger."""
        self._convert(as_text)
        try:
            yield
        finally:
            self._convert(as_dict)

    def _convert(self, convert: Callable[[Any], Any]) -> None:
        for entries in map(self._results.__getitem__, self._bulky):
            for place, entry in enumerate(entries):
                entries[place] = convert(entry)

    def entries(self, field: str) -> Iterator[dict[str, Any]]:
        """Not typed, and so quicker."""
        return map(as_dict, self._results[field])

    def once(self, make: Callable[["Findings"], Made]) -> Made:
        if make not in self._made:
            self._made[make] = make(self)
        return self._made[make]

    def with_fewer_cases(self, least: int) -> set[str]:
        """A cell of a co-aggregation matrix is among them if either of its outcomes is."""
        few = {one["outcome"] for one in self._results["flow"]["outcomes"] if one["diagnosed"] < least}
        return few | {name for name, crossing in self.study.crossings.items() if crossing.proband in few}

    @cached_property
    def too_few(self) -> set[str]:
        """The outcomes of which export/ gives only that status."""
        return self.with_fewer_cases(self.study.min_exported_cases)
