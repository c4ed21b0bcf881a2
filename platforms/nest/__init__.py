"""The exact cells on NEST: an extension module, driven through PyNN."""
