"""An agent at work on live offers, and its files."""
