"""Networks as standard PyNN cells, with noise and lateral inhibition, for any PyNN back end."""
