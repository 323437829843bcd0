"""Keeps every released module path and name working. Nothing here is needed to understand the rest."""
