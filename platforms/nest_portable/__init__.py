"""Standard cells on NEST: the platform ``nest-portable``, and the emulation of the chips."""
