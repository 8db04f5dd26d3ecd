"""Run tasks in supervised processes, on local cores or a Dask cluster."""
