"""From plain functions and wrapped environments to agents that read raw observations."""
