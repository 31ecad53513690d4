"""Finding the poles of one structure: packs search globally, and local steps settle."""
