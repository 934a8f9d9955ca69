"""Exact certificates. Only `proof`, `verification` and `norms` need to be trusted."""
