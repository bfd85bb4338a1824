"""Mechanisms: how an action and an offer become a sale."""
