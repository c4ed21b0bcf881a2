"""The exact mathematics in NumPy: the oracle that spikes are checked against."""
