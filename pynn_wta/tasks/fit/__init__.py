"""Learning clusters from users' own data, and applying what was learned."""

from pynn_wta.tasks.fit.report import analyse

__all__ = ["analyse"]
