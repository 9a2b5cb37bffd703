"""Trusted: Program + Partition -> Proof. It imports no heuristic."""
