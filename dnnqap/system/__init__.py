"""What depends on the machine: its cores, memory and BLAS, processes, Dask, and files."""
