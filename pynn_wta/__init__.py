"""Spiking winner-take-all circuits that infer and learn."""
