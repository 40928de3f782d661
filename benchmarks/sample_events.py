"""Write the sample lists: pairs from three hot spots in a cylindrical camera, and the cube's hits."""

from pathlib import Path

import numpy as np
from event_activity import walk

from conerad_cli import events
from conerad_cli.core.images.grid import pixel_centres
from conerad_cli.formats.events import write

# (activity, centre in mm, radius in mm)
SPOTS = [(1, (-22, 18, 0), 13), (1.2, (24, 18, 0), 9), (0.7, (0, -24, 0), 16)]
HALF = 60
EVENTS = 12_000
POINTS = ["Cs-137@40,60", "Co-60@75,220"]
PHOTONS = 6000
# One faulty cube: before a check source, at rest before another source, and carried through a room.
FAULTS = {"gains": [1.04, 0.97, 1, 1.09], "channel": 0.4, "hot_pixel": [11, -7]}
CHECK = "Eu-152@0,0,500@1MBq"
STAND = "Cs-137@1000,0,1732@20MBq"
ROOM = ["Cs-137@5400,3400,600@8MBq", "Co-60@800,400,1800@12MBq"]
SAMPLES = Path(__file__).parents[1] / "sample_data"


def main() -> None:
    along = HALF * pixel_centres(96)
    z, y, x = np.meshgrid(along, -along, along, indexing="ij", sparse=True)
    volume = sum(value * ((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2 < radius**2) for value, (a, b, c), radius in SPOTS)
    rows = events.simulate(volume, camera="cylinder", events=EVENTS, box=HALF, blur=4, seed=0)
    with (SAMPLES / "events.csv.gz").open("wb") as stream:
        write(stream, [rows.round(1)], EVENTS, "csv.gz")
    hits = events.simulate(camera="cube", source=POINTS, background=0.5, events=PHOTONS, seed=0)
    save("hits", hits)
    save("check", events.simulate(camera="cube", source=CHECK, seconds=90, seed=0, **FAULTS))
    poses = walk(np.random.default_rng(0), 75, 5)
    np.savetxt(
        SAMPLES / "walk-poses.txt", poses / [1, 1000, 1000, 1000, 1, 1, 1, 1], "%.4f", header="t x y z qx qy qz qw"
    )
    save("walk", events.simulate(camera="cube", source=ROOM, background=0.2, poses=poses, seed=0, **FAULTS))
    save("stand", events.simulate(camera="cube", source=STAND, seconds=30, seed=0, **FAULTS))


def save(name: str, hits: np.ndarray) -> None:
    with (SAMPLES / f"{name}.csv.gz").open("wb") as stream:
        write(stream, [np.array(hits.tolist())], len(hits), "csv.gz", hits.dtype.names)


if __name__ == "__main__":
    main()
