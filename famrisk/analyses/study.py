"""The whole study file: the shared tables, and those of the analyses."""

from typing import Any, Self

from pydantic import create_model, model_validator

from famrisk.analyses import modules
from famrisk.files.places import Place
from famrisk.study.file import read_study
from famrisk.study.plan import Planned
from famrisk.study.settings import Study

_MOST_CORRELATED_UNASKED = 64


class _Checked(Planned):
    @model_validator(mode="after")
    def _tables_fit(self) -> Self:
        """An analysis's table may have a `check`, which raises ValueError if it does not fit the rest."""
        own, pairs = self.only(set(self.own_outcomes)), getattr(self, "genetic_correlation", None)
        for table in self._analyses:
            if hasattr(table, "check"):
                table.check(own)
        if pairs and pairs.outcomes is None and len(own.outcomes) > _MOST_CORRELATED_UNASKED:
            raise ValueError(
                f"genetic_correlation.outcomes is missing, and {len(own.outcomes):,} outcomes make too many "
                "pairs. Name those to correlate"
            )
        return self


_OWN: dict[str, Any] = {name: (module.Settings | None, None) for name, module in modules("settings").items()}
WholeStudy = create_model("WholeStudy", __base__=_Checked, __module__=__name__, **_OWN)


def load_study(path: Place) -> tuple[Study, str]:
    """The study, and the folder that its paths are relative to."""
    return read_study(path, WholeStudy)
