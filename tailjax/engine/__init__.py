"""Running a kernel over many series: padding, threads, batches, Dask, compiling."""
