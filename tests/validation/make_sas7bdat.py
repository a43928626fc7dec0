"""Write the clean delivery as SAS data sets, which pyreadstat cannot. Needs ReadStat's `readstat` command.

Dates are unformatted counts of days.

python -m tests.validation.make_sas7bdat
"""

import subprocess
import tempfile
from datetime import date
from pathlib import Path

import pandas as pd
import pyreadstat

from tests.helpers import VALIDATION
from tests.registry.delivery import DIAGNOSES, PERSONS, each

with tempfile.TemporaryDirectory() as folder:
    for name, columns in {"persons": PERSONS, "diagnoses": DIAGNOSES}.items():
        counts = {
            k: each(lambda d: float((d - date(1960, 1, 1)).days), v)
            for k, v in columns.items()
            if "date" in k
        }
        stata = Path(folder, f"{name}.dta")  # readstat needs a source that records its number of rows
        pyreadstat.write_dta(pd.DataFrame(columns | counts), stata)
        subprocess.run(["readstat", "-f", stata, VALIDATION / f"clean_{name}.sas7bdat"], check=True)
