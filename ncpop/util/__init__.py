"""Helpers that know no optimization: errors, arrays, files, memory, threads and progress."""
