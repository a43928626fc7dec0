import pickle
import re
from functools import partial

from famrisk.analyses.study import load_study
from famrisk.runtime.parcels import Packer
from tests.studies import FOUR_FAMILIES


def test_a_worker_opens_the_study_once_and_tells_it_from_another():
    study = load_study(FOUR_FAMILIES / "study.toml")[0]
    other = study.model_copy(update={"bootstrap": study.bootstrap.model_copy(update={"seed": 99})})
    packer = Packer(study)
    first, second = (
        pickle.loads(packer.dumps(partial(print, study, other, re.compile("F84"), n))).args for n in (1, 2)
    )
    assert first[0] is second[0] and first[0] is not study and first[0].model_dump() == study.model_dump()
    assert first[1].bootstrap.seed == 99 != first[0].bootstrap.seed
    assert (first[2].pattern, first[3], second[3]) == ("F84", 1, 2)
