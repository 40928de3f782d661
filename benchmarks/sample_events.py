"""Write the sample lists: pairs from three hot spots in a cylindrical camera, and the cube's hits from two nuclides."""

from pathlib import Path

import numpy as np

from conerad_cli import events
from conerad_cli.core.images.grid import pixel_centres
from conerad_cli.formats.events import write

# (activity, centre in mm, radius in mm)
SPOTS = [(1, (-22, 18, 0), 13), (1.2, (24, 18, 0), 9), (0.7, (0, -24, 0), 16)]
HALF = 60
EVENTS = 12_000
POINTS = ["Cs-137@40,60", "Co-60@75,220"]
PHOTONS = 6000


def main() -> None:
    along = HALF * pixel_centres(96)
    z, y, x = np.meshgrid(along, -along, along, indexing="ij", sparse=True)
    volume = sum(value * ((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2 < radius**2) for value, (a, b, c), radius in SPOTS)
    rows = events.simulate(volume, camera="cylinder", events=EVENTS, box=HALF, blur=4, seed=0)
    with (Path(__file__).parents[1] / "sample_data" / "events.csv.gz").open("wb") as stream:
        write(stream, [rows.round(1)], EVENTS, "csv.gz")
    hits = events.simulate(camera="cube", source=POINTS, background=0.5, events=PHOTONS, seed=0)
    with (Path(__file__).parents[1] / "sample_data" / "hits.csv.gz").open("wb") as stream:
        write(stream, [np.array(hits.tolist())], len(hits), "csv.gz", hits.dtype.names)


if __name__ == "__main__":
    main()
