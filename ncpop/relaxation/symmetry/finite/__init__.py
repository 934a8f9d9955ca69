"""Using a finite group: one moment for each orbit, and one block for each representation."""
