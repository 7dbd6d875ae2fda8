"""Starting the job: here, on Prefect, on Dask, and on a schedule."""
