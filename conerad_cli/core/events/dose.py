"""The ambient dose equivalent H*(10) of photons, from ICRP Publication 74 (1996), table A.21."""

import numpy as np

# fmt: off
PER_FLUENCE = {
    20: 1.05, 30: 0.81, 40: 0.64, 50: 0.55, 60: 0.51, 80: 0.53, 100: 0.61, 150: 0.89, 200: 1.20, 300: 1.80, 400: 2.38,
    500: 2.93, 600: 3.44, 800: 4.38, 1000: 5.20, 1500: 6.90, 2000: 8.60, 3000: 11.1, 4000: 13.4, 5000: 15.5,
    6000: 17.6, 8000: 21.6, 10000: 25.6,
}
"""In pSv cm^2, by the energy in keV."""
# fmt: on


def dose_rate_per_flux(energy: float) -> float:
    """In uSv/h, for one photon per cm^2 and second."""
    energies, doses = np.log(list(PER_FLUENCE.items())).T
    return float(np.exp(np.interp(np.log(energy), energies, doses)) * 3600e-6)
