"""The two ways to state a Gaussian's width."""

import math

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
