"""From positions to fading coefficients: an empirical model, ITU-R P.1812 over terrain, and the link budget."""

from . import budget, diffraction, hata, p1812, profile, terrain

__all__ = ["budget", "diffraction", "hata", "p1812", "profile", "terrain"]
