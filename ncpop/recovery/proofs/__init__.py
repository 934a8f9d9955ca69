"""Exact certificates. Only `proof`, `verification`, `norms` and `averaging` need to be trusted."""
