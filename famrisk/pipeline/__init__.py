"""The stages of a run on Dask, their checkpoints, the cluster and the Prefect flow."""
