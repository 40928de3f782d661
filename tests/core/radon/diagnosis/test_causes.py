"""The cause of a misfit is named, and following the advice mends the image."""

import re
import warnings

import numpy as np
import pytest

from conerad_cli import forward, invert, repair
from tests import truth
from tests.core.radon.diagnosis.rings import ring_data

IMAGE, CLEAN, TIMES = truth.disc_image(65), ring_data(), np.linspace(-0.5, 0.5, 96)[:, None]
CENTRES = np.degrees(np.arcsin((np.arange(65) + 0.5) / 65))


def noisy(data):
    return truth.noisy(data, 0.01)


def warning_of(data, **keywords):
    with warnings.catch_warnings(action="ignore"):
        (warning,) = invert(data, size=8, **keywords).warnings
    return warning


def value_of(flag, warning):
    numbers = [float(part) for part in re.search(rf"{flag} (-?\d[\d.,-]*\d|\d)", warning)[1].split(",")]
    return numbers if numbers[1:] else numbers[0]


def assert_mended(data, limit=0.12, **keywords):
    """Warnings are errors in this suite, so the mended data also draws none."""
    assert truth.error(invert(data, size=65, **keywords).image, IMAGE) < limit


@pytest.mark.parametrize(("name", "value"), [("tilt", 2.1), ("tilt", -0.5), ("tilt", 35), ("arms", (1.3, 0.7))])
def test_a_camera_option_is_fitted(name, value):
    data = noisy(ring_data(**{name: value}))
    found = value_of(f"--{name}", warning := warning_of(data))
    assert np.allclose(found, value, atol=0.11) and "equally" not in warning
    assert_mended(data, 0.15, **{name: found})


@pytest.mark.parametrize(("name", "value"), [("attenuation", 1.2), ("weight", 1), ("blur", 8)])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_forgotten_option_is_fitted(name, value, dim):
    data = forward(phantom="blobs", dim=dim, size=33, vertices=48 // (dim - 1), noise=0.005, seed=0, **{name: value})
    found = value_of(f"--{name}", warning_of(data))
    assert found == pytest.approx(value, rel=0.15)
    assert not invert(data, size=8, **{name: found}).warnings


@pytest.mark.parametrize(
    ("data", "message", "keywords"),
    [
        (CLEAN * 0.9**TIMES, "falls by about (9|10|11)%.*--gains$", {"gains": True}),
        (CLEAN * np.where(abs(TIMES) < 0.25, 0.95, 1.05), "differ in gain by about [456]%.*--gains$", {"gains": True}),
        (CLEAN + 0.5, "background of about 0.(5|49).*--background auto$", {"background": "auto"}),
        (CLEAN[:, ::-1], "reversed.*--reverse-angles$", {"reverse_angles": True}),
    ],
)
def test_the_repair_that_is_named_works(data, message, keywords):
    assert re.search(message, warning_of(noisy(data)))
    assert_mended(repair(noisy(data), **keywords).data)


def test_angles_that_stop_short():
    data = noisy(CLEAN[:, :55])
    assert_mended(repair(data, max_angle=value_of("--max-angle", warning_of(data))).data)


def test_the_other_spacing():
    data = noisy(ring_data(angles=np.linspace(0, 90, 65)))
    assert "--angle-spacing uniform" in warning_of(data)
    assert_mended(data, angle_spacing="uniform")


def test_angles_at_the_centres_of_bins():
    discs = [(1, (0.5, 0.3), 0.2), (2, (-0.3, 0.4), 0.1), (1, (0, -0.6), 0.15)]
    data = noisy(ring_data(angles=CENTRES, discs=discs))
    assert "arcsin((k + 0.5) / 65)" in warning_of(data)
    assert truth.error(invert(data, opening_angles=CENTRES).image, truth.disc_image(65, discs)) < 0.1


def test_transmission_without_its_logarithm():
    counts = np.random.default_rng(0).poisson(1e5 * np.exp(-CLEAN))
    intensity = value_of("data /", warning_of(counts).replace("1e+05", "100000"))
    assert_mended(-np.log(counts / intensity))


def test_saturation_is_named_in_the_units_of_the_file():
    scale = 4095 / 0.85 / CLEAN.max()
    counts = np.round(noisy(CLEAN) * scale).clip(0, 4095)
    assert all(warning_of(counts, **unit).endswith("--missing 4095") for unit in ({}, {"radius_mm": 80}))
    assert truth.error(invert(counts, missing=4095).image, scale * IMAGE) < 0.12


@pytest.mark.parametrize("data", [ring_data(192)[:96], ring_data(tilt=4) * 0.5**TIMES])
def test_an_unknown_cause_is_not_guessed(data):
    warning = warning_of(noisy(data))
    assert "the cause is unknown" in warning and "--" not in warning


def test_another_ring_is_not_sent_to_repair():
    data = noisy(ring_data(tilt=20))
    for damaged in (data * 0.8**TIMES, truth.changed(data, 30, 0), truth.changed(data, (30, 20), 50)):
        assert "repair" not in warning_of(damaged, tilt=20)


@pytest.mark.parametrize("noise", [0, 0.05, 1e5])
@pytest.mark.parametrize(
    "camera",
    [
        {"tilt": 40},
        {"arms": (1, 0)},
        {"arms": (0, 1), "tilt": -15},
        {"opening_angles": np.linspace(0, 180, 91)},
        {"opening_angles": np.linspace(20, 40, 60)},
        {"opening_angles": np.sort(np.random.default_rng(0).uniform(0, 90, 50))},
    ],
)
@pytest.mark.parametrize("discs", [truth.DISCS, [(1, (0.3, -0.25), 0.12)]])
def test_sound_data_on_any_ring_draws_no_warning(discs, camera, noise):
    shared = {name: value for name, value in camera.items() if name != "opening_angles"}
    data = ring_data(96, camera.get("opening_angles", 65), discs, **shared)
    data = truth.counted(data, noise)[0] if noise > 1 else truth.noisy(data, noise)
    assert not invert(data, size=8, method="smooth", **camera).warnings


@pytest.mark.parametrize("camera", [{"weight": -1, "attenuation": 2.4}, {"weight": -1.4, "attenuation": 1}])
def test_sound_data_that_is_weighted_towards_the_rim_draws_no_warning(camera):
    data = forward(phantom="smiley", size=33, vertices=48, noise=0.002, seed=0, **camera)
    assert not invert(data, size=8, **camera).warnings


def test_an_attenuation_map_is_named_beside_a_uniform_attenuation():
    body = truth.disc_image(33, [(1.5, (0, 0), 0.9), (-1, (0.4, 0), 0.25), (-1, (-0.4, 0), 0.25)])
    warning = warning_of(forward(phantom="smiley", size=33, vertices=48, noise=0.01, seed=0, attenuation_map=body))
    assert "could explain it" in warning and warning.count("--attenuation-map") == 1


def test_a_reversal_is_not_taken_for_angles_that_stop_short():
    assert "reversed" in warning_of(truth.noisy(ring_data(96, 101, [(1, (0, 0), 0.7)]), 0.04)[:, ::-1])


@pytest.mark.parametrize(
    ("shape", "tilt", "discs"),
    [
        ((24, 129), 0, [(1, (-0.6921, -0.5361), 0.0373)]),
        ((33, 101), 0, [(1, (-0.3483, -0.8393), 0.0419)]),
        ((48, 33), 51, [(0.85, (-0.106, -0.524), 0.0105), (0.61, (0.817, -0.397), 0.0211)]),
        ((24, 101), 40, [(0.85, (-0.669, -0.623), 0.0419), (0.9, (-0.119, 0.217), 0.0424)]),
    ],
)
def test_undersampled_point_sources_draw_no_warning(shape, tilt, discs):
    assert not invert(truth.noisy(ring_data(*shape, discs, tilt), 0.002), size=8, tilt=tilt).warnings


@pytest.mark.parametrize(
    ("shape", "tilt", "discs"),
    [
        ((96, 33), -32, [(0.74, (-0.802, -0.251), 0.0379), (0.54, (-0.393, -0.016), 0.0313)]),
        ((64, 17), 58, [(1, (-0.671, 0.548), 0.0411)]),
    ],
)
def test_tilted_point_sources_are_not_called_transposed(shape, tilt, discs):
    assert re.search(f"--tilt {tilt}|the cause is unknown", warning_of(ring_data(*shape, discs, tilt)))
