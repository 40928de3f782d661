"""The conical Radon transform, on grids of vertices and opening angles: simulating, checking and inverting it."""
