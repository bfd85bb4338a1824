"""Trained policies, on NumPy alone."""
