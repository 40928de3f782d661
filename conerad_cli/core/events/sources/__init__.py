"""The fit of a few sources to the cones, and how sure it is."""
