"""PNG, TIFF, JPEG and BMP, as other programs write them."""

import io

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from conerad_cli import InputError
from tests.formats.helpers import read, saved, written

RANDOM = np.random.default_rng(0)
DEEP = RANDOM.integers(0, 2**16, (18, 20, 4), np.uint16)
GREY = RANDOM.integers(0, 256, (18, 20), np.uint8)
LUMA = np.array([0.299, 0.587, 0.114])


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("form", ["png", "tiff", "planar tiff"])
def test_16_bit_colour_and_alpha(channels, form):
    samples = np.ascontiguousarray(DEEP[..., :channels])
    options = {"photometric": "rgb" if channels > 2 else "minisblack", "metadata": None}
    options["extrasamples"] = ["unassalpha"] * (1 - channels % 2)
    if form == "png":
        body = imagecodecs.png_encode(samples.squeeze())
    elif form == "tiff" or channels == 1:
        body = saved(tifffile.imwrite, samples.squeeze(), **options)
    else:
        body = saved(tifffile.imwrite, np.moveaxis(samples, -1, 0), planarconfig="separate", **options)
    expected = samples[..., :3] @ LUMA if channels > 2 else samples[..., 0]
    content = read(body)
    assert np.allclose(content.array, expected if channels % 2 else expected * (samples[..., -1] / 65535))
    assert len(content.notices) == (channels > 2) + (channels % 2 == 0)


@pytest.mark.parametrize("form", ["png", "tiff", "bmp"])
def test_palettes(form):
    picture, palette = Image.fromarray(GREY).convert("P"), RANDOM.integers(0, 256, (256, 3), np.uint8)
    picture.putpalette(palette.tobytes())
    assert np.allclose(read(saved(picture.save, form)).array, palette[GREY] @ LUMA)


@pytest.mark.parametrize(("form", "tolerance"), [("bmp", 0), ("jpeg", 3)])
def test_photos_keep_their_numbers(form, tolerance):
    assert (
        np.abs(read(saved(Image.fromarray(GREY).save, form, quality=100)).array - GREY.astype(int)).max() <= tolerance
    )


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", "u4"])
@pytest.mark.parametrize("options", [{"byteorder": ">"}, {"compression": "lzw"}, {"tile": (16, 16)}, {"bigtiff": True}])
def test_tiff_encodings(dtype, options):
    pages = np.moveaxis(DEEP, -1, 0).astype(dtype)
    assert np.array_equal(read(saved(tifffile.imwrite, pages, photometric="minisblack", **options)).array, pages)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_tiff_orientation(orientation):
    shown = Image.fromarray(GREY)
    shown.getexif()[274] = orientation
    body = saved(tifffile.imwrite, GREY, extratags=[(274, "H", 1, orientation)])
    assert np.array_equal(read(body).array, ImageOps.exif_transpose(shown))


def test_min_is_white():
    assert np.array_equal(read(saved(tifffile.imwrite, GREY, photometric="miniswhite")).array, 255 - GREY)


def test_pages_of_mixed_sizes():
    pages = [Image.fromarray(GREY), Image.fromarray(GREY[:9])]
    with pytest.raises(InputError, match="18 x 20, 9 x 20"):
        read(saved(pages[0].save, "tiff", save_all=True, append_images=pages[1:]))


def test_headers_that_ask_for_terabytes():
    huge = 10**6
    bmp, png = (bytearray(saved(Image.fromarray(GREY).save, form)) for form in ("bmp", "png"))
    bmp[18:26], png[16:24] = huge.to_bytes(4, "little") * 2, huge.to_bytes(4, "big") * 2
    tiff = io.BytesIO(saved(tifffile.imwrite, GREY, metadata=None))
    with tifffile.TiffFile(tiff) as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[tag].overwrite(huge)
    for body in (bmp, png, tiff.getvalue()):
        with pytest.raises(InputError, match="beyond the limit"):
            read(bytes(body))


def test_a_hyperstack():
    with pytest.raises(InputError, match="4 dimensions"):
        read(saved(tifffile.imwrite, np.zeros((2, 5, 6, 7), "f4"), imagej=True))


def test_other_programs_open_what_we_write():
    volume = Image.open(io.BytesIO(written(np.ones((3, 5, 4)) / 8, "tif")))
    assert (volume.mode, volume.n_frames, volume.size, volume.getpixel((0, 0))) == ("F", 3, (4, 5), 1 / 8)
    assert volume.info["compression"] == "raw"
    picture = Image.open(io.BytesIO(written(np.array([[-1.0, 0], [0, 2]]), "png")))
    assert np.array_equal(picture, [[0, 21845], [21845, 65535]])
