"""Images and data in closed form or by plain quadrature. Nothing here uses conerad."""

import numpy as np

# (value, centre, radius)
DISCS = [(1, (0.1, -0.05), 0.65), (-0.7, (-0.2, 0.2), 0.2), (0.8, (0.35, -0.25), 0.15)]
# (height, centre, standard deviation); the plane drops z
BLOBS = [(1, (0.3, 0.15, -0.2), 0.14), (0.6, (-0.3, -0.25, 0.2), 0.11)]


def error(found, truth):
    assert found.shape == truth.shape
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def coordinates(size, dim=2):
    """x, y (and z) of the pixel centres."""
    centres = (np.arange(size) + 0.5) * 2 / size - 1
    return np.meshgrid(*[centres] * (dim - 2), -centres, centres, indexing="ij", sparse=True)[::-1]


def pixel_means(density, size, dim=2, samples=8):
    return density(*coordinates(size * samples, dim)).reshape((size, samples) * dim).mean(tuple(range(1, 2 * dim, 2)))


def disc_image(size, discs=DISCS):
    return pixel_means(lambda x, y: sum(v * (np.hypot(x - a, y - b) < r) for v, (a, b), r in discs), size)


def disc_data(vertices, angles, discs=DISCS):
    """The chords of both rays. `vertices` and `angles` are counts, for our grid, or phi and psi themselves."""
    psi = np.arcsin(np.linspace(0, 1, angles)) if np.isscalar(angles) else angles
    vertex = np.exp(1j * (2 * np.pi * np.arange(vertices) / vertices if np.isscalar(vertices) else vertices))[:, None]
    data = np.zeros((len(vertex), len(psi)))
    for value, centre, radius in discs:
        for ray in (-vertex * np.exp(1j * psi), -vertex * np.exp(-1j * psi)):
            miss = ((complex(*centre) - vertex) / ray).imag
            data += 2 * value * np.sqrt(np.maximum(radius**2 - miss**2, 0))
    return data


def blob_density(*point, blobs=BLOBS):
    return sum(
        height * np.exp(-sum((x - c) ** 2 for x, c in zip(point, centre, strict=False)) / (2 * width**2))
        for height, centre, width in blobs
    )


def blob_image(size, dim=2):
    return pixel_means(blob_density, size, dim, samples=4)


def cone_data(density, grid, angles, weight=0, attenuation=0, angle_spacing="sine"):
    """The definition: a sum over the rays of each cone, and over points along each ray."""
    steps = np.linspace(0, 1, angles)
    psi = (np.arcsin(steps) if angle_spacing == "sine" else steps * np.pi / 2)[:, None, None]
    nodes, weights = np.polynomial.legendre.leggauss(32)
    r = nodes + 1
    weights = weights * r**weight * np.exp(-attenuation * r)
    data = np.empty((*grid, angles))
    for index in np.ndindex(*grid):
        phi = 2 * np.pi * index[-1] / grid[-1]
        east = np.array([-np.sin(phi), np.cos(phi), 0])
        theta = (index[0] + 0.5) * np.pi / grid[0] if len(grid) == 2 else np.pi / 2
        vertex = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
        chi = np.linspace(0, 2 * np.pi, 32 if len(grid) == 2 else 2, endpoint=False)[:, None]
        across = np.outer(east, np.cos(chi)) + np.outer(np.cross(vertex, east), np.sin(chi))
        points = [v + r * (a[:, None] * np.sin(psi) - v * np.cos(psi)) for v, a in zip(vertex, across, strict=True)]
        ring = 2 * np.pi * r * np.sin(psi) / len(chi) if len(grid) == 2 else 1
        data[index] = (density(*points[: len(grid) + 1]) * ring).sum(1) @ weights
    return data


def printed_matrix(degree, cells):
    """K_l as section 4 of the paper prints it, with its weights divided by N."""
    matrix = np.zeros((cells, cells))
    for i, j in zip(*np.triu_indices(cells), strict=True):
        s, rho = i / cells, (j + 0.5) / cells
        kernel = sum(sign**degree * np.cos(degree * (np.arcsin(s / rho) - sign * np.arcsin(s))) for sign in (1, -1))
        matrix[i, j] = kernel * (np.sqrt((j + 1) ** 2 - i**2) - np.sqrt(j**2 - i**2)) / cells
    return matrix


def noisy(data, level, seed=0):
    noise = np.random.default_rng(seed).standard_normal(data.shape)
    return data + noise * level * np.linalg.norm(data) / np.linalg.norm(noise)


def counted(data, total, seed=0):
    """Poisson counts, and the counts per unit of the data."""
    scale = total / data.sum()
    return np.random.default_rng(seed).poisson(np.maximum(data, 0) * scale), scale


def changed(data, where, value):
    copy = data.astype(float)
    copy[where] = value
    return copy
