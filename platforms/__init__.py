"""The platforms that run a network: the only code that imports a simulator."""
