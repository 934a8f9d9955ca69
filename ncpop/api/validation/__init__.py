"""Checks of what users pass, with errors that name the cause and the remedy."""
