"""From positions to fading coefficients: an empirical model, ITU-R P.1812 over terrain, and the link budget."""
