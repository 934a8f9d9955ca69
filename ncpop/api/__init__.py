"""The classes and functions that users call: `Problem`, `Relaxation`, `Result` and their kin."""
