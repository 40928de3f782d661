"""Time whole commands on other geometries, and write that table of docs/performance.md. Needs a POSIX system."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from reporting import error, publish, table
from timing import check, command_cost

from conerad_cli import forward, phantom

# The attenuation per radius of a body with two lungs, as value, a, b, c, x, y, z, angle.
BODY = np.array([[1.2, 0.95, 0.85, 0.9, 0, 0, 0, 0], *([-0.8, 0.25, 0.45, 0.4, x, 0.1, 0, 0] for x in (-0.4, 0.4))])


class Runs:
    """Rows of the table, each from `invert` of the smiley's directly integrated data with 2% noise."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.rows = folder, list[list[str]]()

    def add(self, label: str, data: np.ndarray, *flags: object, baseline: float | None = None) -> float:
        source, result = self.folder / "data.npy", self.folder / "image.npy"
        np.save(source, data)
        seconds, gigabytes = command_cost("invert", source, "-o", result, *flags, repeats=2)
        image = np.load(result)
        found = error(image, phantom("smiley", len(image), dim=image.ndim))
        shape, ratio = " x ".join(map(str, data.shape)), f"{seconds / baseline:.2g}x" if baseline else ""
        self.rows.append([label, shape, f"{seconds:.1f} s", ratio, f"{gigabytes:.2f} GB", f"{found:.3f}"])
        return seconds

    def tilted(self) -> None:
        data = forward(phantom="smiley", tilt=20, noise=0.02, seed=0)
        rays = self.add("`rays`, a tilt of 20 degrees", data, "--tilt", 20, "--method", "rays")
        smooth = self.add("`smooth`, that tilt", data, "--tilt", 20, "--method", "smooth", baseline=rays)
        check(f"with a tilt, smooth is 5 times as fast as rays (it is {rays / smooth:.1f})", 5 * smooth <= rays)
        self.add("`smooth`, `--tilt auto`", data, "--tilt", "auto", "--method", "smooth", baseline=rays)
        self.add("`tv`, that tilt", data, "--tilt", 20, "--method", "tv", baseline=rays)

    def attenuated(self, dim: int, size: int, vertices: int) -> None:
        np.save(path := self.folder / "mu.npy", phantom(BODY if dim == 3 else BODY[:, [0, 1, 2, 4, 5, 7]], size))
        sampling = {"phantom": "smiley", "dim": dim, "size": size, "vertices": vertices, "noise": 0.02, "seed": 0}
        plain = self.add("`rays`, no map", forward(**sampling), "--method", "rays")
        self.add("`rays`, a map", forward(**sampling, attenuation_map=path), "--attenuation-map", path, baseline=plain)


def main() -> None:
    with TemporaryDirectory() as folder:
        runs = Runs(Path(folder))
        runs.tilted()
        for sampling in [(2, 65, 96), (2, 205, 304), (3, 33, 16)]:  # the second has ten times the data of the first
            runs.attenuated(*sampling)
    headings = ["Method and geometry", "Data", "Time", "Ratio", "Peak memory", "Error"]
    publish("performance.md", "geometries", table(headings, runs.rows))


if __name__ == "__main__":
    main()
