"""Prefect flows that a site deploys. Run them with `python -m flows`.

Prefect's database keeps parameters, messages and artifacts. So the flows take paths and addresses only, and
their failures have been through `failures.safe`.
"""

from famrisk.pipeline.prefect_server import set_quiet_defaults

set_quiet_defaults()  # here, since this runs before any module of the package imports Prefect
