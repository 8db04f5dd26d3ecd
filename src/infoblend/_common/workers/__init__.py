"""Run tasks in supervised processes, on local cores or a Dask cluster."""

# The environment that holds numerical libraries to one thread.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "RAYON")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
