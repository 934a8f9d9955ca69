"""From a solved SDP back to operators, points and proofs."""
