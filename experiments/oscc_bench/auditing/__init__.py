"""An agent's worst case: the search for the sequence that hurts it most."""

from oscc_bench.auditing import orders as _orders  # noqa: F401  It registers the search for orders.
from oscc_bench.auditing.probing import acceptance_boundary
from oscc_bench.auditing.search import Audit, audit

__all__ = ["Audit", "acceptance_boundary", "audit"]
