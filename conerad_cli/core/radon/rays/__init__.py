"""Cones of any layout on pixels or voxels, and total variation from only the values that were measured."""
