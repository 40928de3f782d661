"""`events calibrate`: from the run of a check source to a `Calibration`."""
