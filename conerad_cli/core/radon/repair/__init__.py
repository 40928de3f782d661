"""Mending measured data: calibration, the grid, missing values and gains."""
