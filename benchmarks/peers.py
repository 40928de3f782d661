"""The alternatives that conerad is measured against. They share no code with it."""

from itertools import permutations

import numpy as np
from scipy.ndimage import convolve1d
from scipy.sparse import csr_array, vstack


def division_and_iradon(data: np.ndarray) -> np.ndarray:
    """Divide each mode by 2 T_l(s), damped, and hand the Radon data to scikit-image. For even M and odd N + 1."""
    from skimage.transform import iradon

    vertices, size = data.shape
    factor = 2 * np.cos(np.outer(np.arange(vertices // 2 + 1), np.arccos(np.linspace(0, 1, size))))
    lines = np.fft.irfft(np.fft.rfft(data, axis=0) * factor / (factor**2 + 1e-3), vertices, axis=0)
    ahead, behind = np.split(lines, 2)
    both_sides = convolve1d(np.hstack([behind[:, :0:-1], ahead]), [0.25, 0.5, 0.25])
    offsets, pixels = np.linspace(-1, 1, 2 * size - 1), (2 * np.arange(size) + 1 - size) / size
    sinogram = np.stack([np.interp(pixels, offsets, profile) for profile in both_sides], axis=1)
    return iradon(sinogram * size / 2, np.linspace(0, 180, vertices // 2, endpoint=False), output_size=size)


def joseph_matrix(vertices: int, angles: int, size: int) -> csr_array:
    """The ring's V-lines by Joseph's rule, with both arms in one row."""
    centres, psi, blocks = (2 * np.arange(size) + 1 - size) / size, np.arcsin(np.linspace(0, 1, angles)), []
    for phi in 2 * np.pi * np.arange(vertices) / vertices:
        rays, start = -np.exp(1j * (phi + np.r_[psi, -psi]))[:, None], np.exp(1j * phi)
        steep = np.abs(rays.imag) > np.abs(rays.real)
        along = np.where(steep, rays.imag, rays.real)
        points = start + rays * (centres - np.where(steep, start.imag, start.real)) / along
        across = (np.where(steep, points.real, points.imag) + 1) * size / 2 - 0.5
        rows, steps = np.nonzero((np.abs(points) < 1) & (across >= 0) & (across < size - 1))
        low, share = np.divmod(across[rows, steps], 1)
        for tap, weight in [(low, 1 - share), (low + 1, share)]:
            x, y = np.where(steep[rows, 0], [tap, steps], [steps, tap]).astype(np.int32)
            entries = weight * 2 / size / np.abs(along[rows, 0]), (rows % angles, (size - 1 - y) * size + x)
            blocks.append(csr_array(entries, shape=(angles, size**2), dtype=np.float32))
        blocks[-2:] = [blocks[-2] + blocks[-1]]
    return vstack(blocks, format="csr")


def astra_forward(image: np.ndarray, vertices: int) -> np.ndarray:
    """V-line data from ASTRA's CPU projector, with one single-pixel detector for each ray."""
    import astra

    size = len(image)
    s, phi = np.linspace(0, 1, size), 2 * np.pi * np.arange(vertices)[:, None] / vertices
    normals = np.exp(1j * np.stack([phi + np.arccos(s), phi - np.arccos(s)]))
    parts = [1j * normals, normals * s * size / 2, normals]  # the direction, a point on the ray, the detector's axis
    vectors = np.stack([axis.ravel() for part in parts for axis in (part.real, part.imag)], axis=1)
    rays = astra.create_proj_geom("parallel_vec", 1, vectors)
    projector = astra.create_projector("linear", rays, astra.create_vol_geom(size, size))
    handle, integrals = astra.create_sino(image, projector)
    astra.data2d.delete(handle)
    astra.projector.delete(projector)
    return integrals.reshape(2, vertices, size).sum(0) * 2 / size


def cones_on_every_voxel(events: np.ndarray, image: np.ndarray, half: float, blur: float) -> np.ndarray:
    """One pass of list-mode EM in plain float32 NumPy: the sum of t / (t . f), with each cone on every voxel.

    It has conerad's cheap profile, with no arccos and no exp, and leaves out the sensitivity.
    """
    along = ((2 * np.arange(len(image)) + 1 - len(image)) * half / len(image)).astype(np.float32)
    z, y, x = (axis.ravel() for axis in np.meshgrid(along, along, along, indexing="ij"))
    values, back = image.astype(np.float32).ravel(), np.zeros(image.size, np.float32)
    sharpness = np.float32(1 / (11 * (np.radians(blur) / 2.355) ** 2))
    for x1, y1, z1, e1, x2, y2, z2, e2 in events.astype(np.float32):
        axis = np.array([x1 - x2, y1 - y2, z1 - z2]) / np.linalg.norm([x1 - x2, y1 - y2, z1 - z2])
        cosine = np.clip(1 - np.float32(510.999) * e1 / ((e1 + e2) * e2), -1, 1)
        dx, dy, dz = x - x1, y - y1, z - z1
        square = dx * dx + dy * dy + dz * dz
        seen = (dx * axis[0] + dy * axis[1] + dz * axis[2]) / np.sqrt(square)
        miss = (seen - cosine) ** 2 + (np.sqrt(np.abs(1 - seen * seen)) - np.sqrt(1 - cosine * cosine)) ** 2
        row = np.square(np.square(np.maximum(1 - miss * sharpness, 0))) / square
        back += row / (row @ values + np.float32(1e-30))
    return back.reshape(image.shape)


def classic_order(hits: np.ndarray) -> np.ndarray:
    """One event's rows of x, y, z and e as a pair, by the classic tests.

    Of two hits, the larger deposit comes first unless no Compton angle leaves that much. More hits take the order in
    which the cosines from the energies and from the places have the least squared difference.
    """

    def cosines(order: np.ndarray) -> np.ndarray:
        return 1 - 510.999 * np.diff(1 / np.cumsum(order[::-1, 3])[::-1])

    def misfit(order: np.ndarray) -> tuple[bool, float]:
        legs = np.diff(order[:, :3], axis=0)
        legs /= np.linalg.norm(legs, axis=1, keepdims=True)
        squares = np.square((legs[:-1] * legs[1:]).sum(1) - cosines(order)[1:]).sum()
        return cosines(order)[0] < -1, squares if len(order) > 2 else -order[0, 3]

    best = min((hits[list(order)] for order in permutations(range(len(hits)))), key=misfit)
    return np.r_[best[0], best[1, :3], best[1:, 3].sum()]
