"""Gamma lines of nuclides of calibration, medicine, industry and nature.

Energies in keV and photons per 100 decays are rounded from the recommended data of the Decay Data Evaluation Project,
published by the Laboratoire National Henri Becquerel (Be et al., Monographie BIPM-5, Table of Radionuclides), and from
ENSDF for the few that it lacks. A nuclide that heads a chain has the lines of its daughters in equilibrium.
"""

import re

from ....errors import InputError

ANNIHILATION = 511.0
"""Every emitter of positrons has this line, so it names none."""

NUCLIDES: dict[str, dict[float, float]] = {
    "Cs-137": {661.7: 85},
    "Co-60": {1173.2: 99.9, 1332.5: 100},
    "Na-22": {511.0: 181, 1274.5: 99.9},
    "Ba-133": {81.0: 33, 276.4: 7.1, 302.9: 18.3, 356.0: 62, 383.8: 8.9},
    "Co-57": {122.1: 85.5, 136.5: 10.7},
    "Am-241": {59.5: 35.9},
    "Mn-54": {834.8: 100},
    "Y-88": {898.0: 93.7, 1836.1: 99.3},
    "Zn-65": {1115.5: 50.2},
    "Sn-113": {391.7: 65},
    "Bi-207": {569.7: 97.8, 1063.7: 74.6, 1770.2: 6.9},
    "Eu-152": {121.8: 28.4, 244.7: 7.6, 344.3: 26.6, 778.9: 13, 964.1: 14.5, 1085.8: 10.1, 1112.1: 13.4, 1408.0: 20.9},
    "Tc-99m": {140.5: 88.5},
    "I-131": {284.3: 6.1, 364.5: 81.2, 637.0: 7.1, 722.9: 1.8},
    "I-123": {159.0: 83.3},
    "In-111": {171.3: 90.6, 245.4: 94.1},
    "Lu-177": {112.9: 6.2, 208.4: 10.4},
    "Ga-67": {93.3: 38.1, 184.6: 21, 300.2: 16.6, 393.5: 4.6},
    "Zr-89": {511.0: 45.5, 909.0: 99},
    "Sc-44": {511.0: 188.5, 1157.0: 99.9},
    "Ac-225": {218.1: 11.4, 440.4: 26.1},
    "F-18": {511.0: 193.7},
    "Ga-68": {511.0: 177.8, 1077.3: 3.2},
    "Ir-192": {296.0: 28.7, 308.5: 29.7, 316.5: 82.8, 468.1: 47.8, 604.4: 8.2},
    "Se-75": {121.1: 16.9, 136.0: 57.7, 264.7: 58.8, 279.5: 24.9, 400.7: 11.4},
    "Cs-134": {569.3: 15.4, 604.7: 97.6, 795.9: 85.5, 802.0: 8.7},
    "U-235": {143.8: 10.9, 185.7: 57},
    "U-238": {766.4: 0.32, 1001.0: 0.85},
    "K-40": {1460.8: 10.6},
    "Ra-226": {242.0: 7.3, 295.2: 18.4, 351.9: 35.6, 609.3: 45.5, 1120.3: 14.9, 1764.5: 15.3},
    "Th-232": {238.6: 43.6, 338.3: 11.4, 583.2: 30.5, 911.2: 26.2, 969.0: 15.9, 2614.5: 35.8},
}


def nuclide_named(name: object) -> str:
    """The table's spelling of a name such as cs137 or 137Cs."""
    bare = re.sub(r"[\s_-]", "", str(name)).lower()
    for known in NUCLIDES:
        element, mass = known.lower().split("-")
        if bare in (element + mass, mass + element):
            return known
    raise InputError(
        f"--nuclide does not know {name!r}. It knows {', '.join(sorted(NUCLIDES))}; for others use --window."
    )
