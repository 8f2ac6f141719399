"""What every layer needs to run: threads and Dask, memory, messages, progress and safe writing."""
