"""The alternatives that conerad is measured against. They share no code with it."""

import numpy as np
from scipy.ndimage import convolve1d, map_coordinates


def printed_algorithm(data: np.ndarray, lam: float) -> np.ndarray:
    """Algorithm 1 of the paper with its mid-point rule and Tikhonov's method, formula by formula."""
    vertices, cells = len(data), data.shape[1] - 1
    s = np.arange(cells)[:, None] / cells
    edges, middles = np.arange(cells + 1) / cells, (np.arange(cells) + 0.5) / cells
    weights = np.diff(np.sqrt(np.maximum(edges**2 - s**2, 0)))
    seen_from_centre, opening = np.arcsin(np.minimum(s / middles, 1)), np.arcsin(s)
    modes = np.fft.rfft(data[:, :cells] / 2, axis=0, norm="forward")
    for degree in range(len(modes)):
        kernel = weights * sum(sign**degree * np.cos(degree * (seen_from_centre - sign * opening)) for sign in (1, -1))
        modes[degree] = np.linalg.solve(kernel.T @ kernel + lam * np.eye(cells), kernel.T @ modes[degree])
    modes[(vertices + 1) // 2 :] /= 2
    turns = 4 * vertices
    polar = np.fft.irfft(modes, turns, axis=0, norm="forward")[np.arange(turns + 1) % turns]
    x = (2 * np.arange(cells + 1) - cells) / (cells + 1)
    points = x - 1j * x[:, None]
    at = [np.angle(points) % (2 * np.pi) * turns / (2 * np.pi), np.abs(points) * cells - 0.5]
    return np.where(np.abs(points) < 1, map_coordinates(polar, at, order=1, mode="nearest"), 0)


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
