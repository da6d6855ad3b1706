"""The machine: cores, memory, BLAS, processes, Dask and atomic files."""
