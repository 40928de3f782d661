"""Events made photon by photon. Nothing here knows of cones, so imaging them is a fair test."""
