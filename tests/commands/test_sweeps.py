"""Sweeps over lambda, and the discrepancy principle."""

import json
import tracemalloc
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from conerad_cli import ConeradWarning, InputError, compare, forward, invert
from conerad_cli.core.radon import paper
from conerad_cli.core.radon.inversion import factorisation, reconstruction
from conerad_cli.figures.inversion import l_curve_figure
from conerad_cli.shell.inputs import InputFile
from tests import truth
from tests.truth import error

DATA = truth.disc_data(32, 33)
DRAWS = np.array([truth.noisy(DATA, 0.05, seed) for seed in range(3)])


def record_of(name):
    return InputFile(name).load(None, None).record


@pytest.mark.parametrize("method", ["auto", "smooth", "tsvd", "zernike", "tv", "rays"])
def test_each_frame_is_the_single_image_in_the_order_of_lambda_and_then_of_slice(conerad, method):
    lambdas, draws = [0.1, 1e-3, 0.01], DRAWS[:2] * [[[1]], [[50]]]
    np.save("draws.npy", draws)
    conerad(f"invert draws.npy --stack --lambda 0.1,1e-3,0.01 --method {method} -o sweep.npy --report sweep.json")
    report, settings = json.loads(Path("sweep.json").read_text()), record_of("sweep.npy").settings
    assert settings["lambdas"] == report["lambdas"] == np.repeat(lambdas, 2).tolist() and settings["input_frames"] == 2
    frames = zip(np.load("sweep.npy"), report["slices"], np.repeat(lambdas, 2), [*draws] * 3, strict=True)
    for image, frame, lam, data in frames:
        one = invert(data, lam=lam, method=method)
        assert error(image, one.image) < 1e-3 and frame["lambda"] == lam
        found = [frame[name] for name in ("residual", "norm", "penalty")]
        assert found == pytest.approx([one.residual, one.norm, one.penalty], rel=0.01)


@pytest.mark.parametrize("method", ["tikhonov", "smooth", "tv"])
def test_each_degree_is_factored_once(monkeypatch, method):
    made, original = [], factorisation.Decomposition
    monkeypatch.setattr(factorisation, "Decomposition", lambda *arguments: made.append(1) or original(*arguments))
    turned = [np.roll(DRAWS[0], turn, axis=0) for turn in range(3)]
    result = invert(turned, stack=True, lam="1e-2:1:4", method=method)
    assert len(made) == result.degrees and len(result.image) == 12


def test_without_the_memory_for_its_factorisations_a_sweep_gives_the_same(monkeypatch):
    usual = invert(DRAWS[0], lam=[1e-3, 0.1], method="smooth")
    monkeypatch.setattr(reconstruction, "factorisation_bytes", lambda *_: 1e18)
    monkeypatch.setattr(factorisation, "Decomposition", None)
    assert error(invert(DRAWS[0], lam=[1e-3, 0.1], method="smooth").image, usual.image) < 1e-5


def test_memory_beyond_the_images_does_not_grow_with_the_lambdas():
    def beyond_images(count):
        tracemalloc.start()
        result = invert(DRAWS, stack=True, lam=f"1e-3:1:{count}", size=128, threads=1)
        result.report()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - result.image.nbytes, result.image.nbytes

    (few, _), (many, images) = beyond_images(2), beyond_images(20)
    assert many - few < 0.05 * images


def test_in_space_each_lambda_has_its_own_file(conerad):
    np.save("ball.npy", data := forward(phantom="ball", dim=3, size=13, noise=0.02, seed=0))
    line = "invert ball.npy --lambda 0.05,1e-3"
    assert "Give --out-dir in place of -o" in conerad(f"{line} -o a.npy", status=2).err
    assert "Give --out-dir" in conerad(line, status=2).err
    assert "--uncertainty names one file" in conerad(f"{line} --out-dir out --uncertainty a.npy", status=2).err
    conerad(f"{line} --out-dir out --plot curve.png --report report.json")
    names = ["out/ball.0-lambda-0.05.recon.npy", "out/ball.1-lambda-0.001.recon.npy"]
    assert sorted(map(str, Path("out").iterdir())) == names
    assert [part["output"] for part in json.loads(Path("report.json").read_text())["slices"]] == names
    for name, lam, volume in zip(names, [0.05, 1e-3], invert(data, lam=[0.05, 1e-3]).image, strict=True):
        assert record_of(name).settings["lam"] == lam and not record_of(name).stack
        assert np.array_equal(np.load(name), volume) and error(volume, invert(data, lam=lam).image) < 1e-3
    assert "as in out/*.npy" in conerad("compare out image.npy", status=2).err
    assert "skipped" in conerad(f"{line} --out-dir out --skip-existing").err


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        *(
            (text, "LOW:HIGH:COUNT")
            for text in ["1:1e-4:5", "0:1:5", "1e-4:1:1", "1e-4:1", "1e-4:1:2.5", "1,,2", "1,a"]
        ),
        ("1,-2", "above 0, not -2"),
        ("1,nan", "above 0, not nan"),
        ("0,015", "Give 0.015"),
        ("1e-4:1:9000 --size 9000", "a sweep of 9,000 images needs"),
        ("discrepancy --method tv", "has no use for --lambda discrepancy"),
        ("discrepancy --missing 0", "--lambda discrepancy needs a whole ring. Drop it"),
        ("discrepancy --noise-level 100%", "every lambda leaves a smaller residual"),
        ("discrepancy --noise-level 1e-30 --method smooth", "every lambda leaves a residual between"),
    ],
)
def test_a_bad_lambda_is_refused(conerad, given, cause):
    assert cause in conerad(f"invert data.npy --lambda {given}", status=2).err and not Path("data.recon.npy").exists()


def test_python_takes_any_sequence_of_numbers():
    assert invert(DATA, lam=range(1, 3)).lambdas == [1, 2]
    for bad in ([1, [2, 3]], [1, None], []):
        with pytest.raises(InputError, match="must be a finite number"):
            invert(DATA, lam=bad)


def test_a_summary_groups_by_the_lambdas_that_were_given(conerad):
    image = truth.disc_image(33)
    rows = compare(invert(DRAWS, stack=True, lam=[0.01, 0.01, 0.1]), [image] * 3, summary=True)
    assert [(row["lambda"], row["count"]) for row in rows] == [(0.01, 6), (0.1, 3)]
    for lam, stated in [(0.02, 0.02), ("discrepancy", None)]:
        (row,) = compare([invert(draw, lam=lam) for draw in DRAWS], image, summary=True)
        assert (row["lambda"], row["count"]) == (stated, 3)
    for name in ("1.npy", "2.npy", "1.npz", "2.npz"):
        conerad(f"invert data.npy --lambda 0.0{name[0]} -o {name}")
    assert "2 files have no record of their lambda" in conerad("compare 1.npy 2.npy image.npy --summary").err
    assert not conerad("compare 1.npz 2.npz image.npy --summary").err
    assert "cannot keep the sweep's lambdas" in conerad("invert data.npy --lambda 1,2 -o a.mat").err


def test_an_empty_image_leaves_the_l_curve_logarithmic():
    frames = invert(DRAWS[0], method="tsvd", lam="1e-3:1e3:4").slices
    assert frames[-1].penalty == 0 and l_curve_figure(frames, None, "a").axes[0].get_yscale() == "log"


def test_the_penalty_of_tikhonov_is_the_norm_of_the_papers_solution():
    profiles = [
        paper.tikhonov(paper.matrix(ell, 32), g, 0.02) for ell, g in enumerate(paper.fourier_coefficients(DRAWS[0]))
    ]
    squares = np.square(np.abs(profiles)).sum(1) * [1, *[2] * 15, 0.5]  # for l and -l; the last is a cosine alone
    assert invert(DRAWS[0], lam=[0.02]).slices[0].penalty == pytest.approx(squares.sum() ** 0.5, rel=1e-4)


def test_the_penalty_of_smooth_is_the_norm_of_the_gradient():
    """The integral of a Gaussian's squared gradient is pi, whatever its width. f'Hf is that over 2 pi N."""
    data = truth.cone_data(lambda x, y: np.exp(-((x - 0.2) ** 2 + y**2) / 0.08), (32,), 33)
    assert invert(data, method="smooth", lam=1e-3).penalty == pytest.approx((1 / 64) ** 0.5, rel=0.02)


@pytest.mark.parametrize("method", ["tikhonov", "tsvd", "smooth", "zernike", "tv", "rays"])
def test_the_l_curve_falls_as_the_residual_rises(method):
    frames = invert(DRAWS[0], lam="3e-3:0.3:4", method=method).slices
    assert (np.diff([frame.penalty for frame in frames]) < 0).all()
    assert (np.diff([frame.residual for frame in frames]) > 0).all()


@pytest.mark.parametrize("lambdas", ["0.0100:0.0101:3", "0.01:0.03:5", "1e-3:1:12", "1e-12:1e6:20", [0.1, 1e-3]])
def test_no_two_labels_of_the_l_curve_overlap(lambdas):
    figure = l_curve_figure(invert(DRAWS[0], lam=lambdas).slices, None, "a")
    figure.draw_without_rendering()
    curve, labels = figure.axes[0], []
    for axis in (curve.xaxis, curve.yaxis):
        low, high = axis.get_view_interval()
        shown = [
            tick.label1 for tick in axis.get_major_ticks() + axis.get_minor_ticks() if low <= tick.get_loc() <= high
        ]
        labels += (shown := [label for label in shown if label.get_text()])
        assert len({label.get_text() for label in shown}) == len(shown) >= 2
    boxes = [label.get_window_extent() for label in labels + curve.get_legend().get_texts()]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


@pytest.mark.parametrize("method", ["auto", "smooth", "tsvd"])
@pytest.mark.parametrize("how", [{"noise": 0.05}, {"counts": 3e5}, {"noise": 0.05, "dim": 3, "size": 17}])
def test_the_discrepancy_principle_leaves_the_noise_as_the_residual(method, how):
    data = forward(phantom="smiley", seed=0, **{"size": 41, "vertices": 48} | how)
    given = invert(data, method=method, lam="discrepancy", noise_level="7%")
    above = invert(data, method=given.method, lam=given.lam * 1.001)
    assert given.residual <= 0.07 < above.residual and (method == "tsvd" or error(above.image, given.image) < 1e-3)
    estimated = invert(data, method=method, lam="discrepancy")
    above = invert(data, method=given.method, lam=estimated.lam * 1.001)
    assert estimated.residual <= estimated.noise < above.residual


def test_each_slice_has_its_own_discrepancy(conerad):
    np.save("two.npy", [truth.noisy(DATA, 0.03), truth.noisy(DATA, 0.2)])
    said = conerad("invert two.npy --stack --lambda discrepancy --report a.json --uncertainty a.npy").err
    parts = json.loads(Path("a.json").read_text())["slices"]
    assert [part["residual"] for part in parts] == pytest.approx([0.03, 0.2], rel=0.2)
    assert "method tikhonov" in said and "(discrepancy)" in said and "warning" not in said


def test_noise_below_the_error_of_the_matrices_is_refused_or_warned_of():
    data = forward(phantom="shepp-logan", size=65, vertices=128, noise=1e-3, seed=0)
    with pytest.raises(InputError, match=r"noise_level.* is 0\.1%, but every lambda leaves a residual between 0\.\d+%"):
        invert(data, method="smooth", lam="discrepancy", noise_level=1e-3)
    with pytest.warns(ConeradWarning, match="less than the error of the method's matrices"):
        invert(data, lam="discrepancy", noise_level=1e-3)


@pytest.mark.parametrize("lam", ["discrepancy", [0.01, 0.1]])
def test_zero_data_gives_zero_images(lam):
    assert not invert(np.zeros((16, 17)), lam=lam).image.any()
