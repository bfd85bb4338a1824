"""An agent's worst case: the search for the sequence that hurts it most."""

from oscc_bench.auditing.probing import acceptance_boundary
from oscc_bench.auditing.search import Audit, audit

__all__ = ["Audit", "acceptance_boundary", "audit"]
