"""Readers of the files that users bring, and makers of synthetic stimuli."""
