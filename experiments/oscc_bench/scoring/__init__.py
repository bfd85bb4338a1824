"""An agent's average case, and the statistics of it."""
