"""Puts reading, measuring and theory together, and says in words what came out."""
