"""Many runs of one experiment, over seeds and a grid of parameters, on this machine or a Dask cluster."""
