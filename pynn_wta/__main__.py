"""Lets ``python -m pynn_wta`` stand for the ``pynn-wta`` command."""

from pynn_wta.cli import main

if __name__ == "__main__":
    main()
