"""Whole jobs on a user's own model or data: inference, clustering and tracking."""
