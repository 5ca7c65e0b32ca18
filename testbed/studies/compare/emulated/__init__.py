"""Where emulated runs are made: here, or on the machines of a Dask cluster."""
