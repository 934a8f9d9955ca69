"""Reductions: each maps a program to a smaller or better scaled one, and the answer back."""
