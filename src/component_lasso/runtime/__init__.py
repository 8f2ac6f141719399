"""Threads and Dask, memory, progress and safe writing."""
