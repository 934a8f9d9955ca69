"""From the data of a problem to a block SDP."""
