"""Threads and Dask, memory, progress, compilation and safe writing."""
