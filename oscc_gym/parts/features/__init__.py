"""Feature sets: what the agent sees."""
