"""Many runs at once: on local cores or a Dask cluster, resumable, compared seed by seed."""
