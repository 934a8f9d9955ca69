"""Interior point."""
