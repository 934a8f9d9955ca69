"""Exact certificates. `search` finds a proof, and `checker` checks it without trusting that."""
