"""The cases and figures of the experiment ``tracking``."""
