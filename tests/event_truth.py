"""Events of point sources, by geometry alone. Nothing here uses conerad."""

import numpy as np

ELECTRON = 510.999
HEADER = "x1,y1,z1,e1,x2,y2,z2,e2"


def klein_nishina(cosine, energy=662):
    kept = 1 / (1 + energy / ELECTRON * (1 - cosine))
    return kept**2 * (kept + 1 / kept - 1 + cosine**2) / 2


def directions(random, count):
    vectors = random.standard_normal((count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def point_events(source, count, blur=0, energy=662, seed=0, radius=100, tilt=None):
    """Scatters on a sphere about the origin, each with a second hit 30 mm on. With `tilt`, nearly outwards."""
    random = np.random.default_rng(seed)
    incoming, outgoing = directions(random, 8 * count), directions(random, 8 * count)
    first = radius * incoming
    if np.linalg.norm(source) < radius:
        along = incoming @ source
        first = source + incoming * (np.sqrt(along**2 + radius**2 - np.dot(source, source)) - along)[:, None]
    if tilt is not None:
        outgoing = first / radius + np.radians(tilt) * outgoing
        outgoing /= np.linalg.norm(outgoing, axis=1, keepdims=True)
    rays = first - source
    cosine = (rays * outgoing).sum(1) / np.linalg.norm(rays, axis=1)
    angle = np.arccos(cosine.clip(-1, 1)) + random.normal(0, np.radians(blur) / 2.355, len(first))
    left = energy / (1 + energy / ELECTRON * (1 - np.cos(angle)))
    rows = np.column_stack([first, energy - left, first + 30 * outgoing, left])
    return rows[random.random(len(rows)) < klein_nishina(cosine, energy)][:count]


def as_text(rows, header=HEADER, delimiter=","):
    lines = [header] * bool(header) + [delimiter.join(map(repr, row)) for row in np.asarray(rows).tolist()]
    return "\n".join(lines) + "\n"
