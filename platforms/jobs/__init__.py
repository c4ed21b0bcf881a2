"""Stand-alone scripts for the chips, and the EBRAINS queue that runs them."""
