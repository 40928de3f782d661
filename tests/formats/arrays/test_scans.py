"""Formats with voxels of a size, headers with their values apart, and folders of slices."""

import gzip
import os
import zlib
from pathlib import Path

import imagecodecs
import nibabel
import nrrd
import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image

from conerad_cli import InputError
from conerad_cli.formats.content import Request
from conerad_cli.formats.paths import read_path

VOLUME = np.arange(90, dtype=np.uint16).reshape(3, 5, 6)
IMAGE = VOLUME[1]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("scan").mkdir()


def load(name, **request):
    return read_path(name, Request(**request))


def metaimage(name, body=b"", source="LOCAL", **header):
    header = {"ObjectType": "Image", "NDims": 3, "DimSize": "6 5 3", "ElementType": "MET_USHORT"} | header
    lines = [f"{key} = {value}\r\n" for key, value in (header | {"ElementDataFile": source}).items()]
    Path(name).write_bytes("".join(lines).encode() + body)


def dicom(name, stored, **tags):
    file = pydicom.Dataset()
    file.SOPClassUID = pydicom.uid.SecondaryCaptureImageStorage
    file.set_pixel_data(stored, "MONOCHROME2", 16)
    file.update(tags)
    file.save_as(name, enforce_file_format=True)


def test_metaimage():
    Path("a.raw").write_bytes(b"skip" + VOLUME.astype(">u2").tobytes())
    metaimage("a.mhd", source="a.raw", BinaryDataByteOrderMSB=True, HeaderSize=-1)
    metaimage("b.mha", zlib.compress(VOLUME.tobytes()), CompressedData=True)
    metaimage("c.mhd", source="scan/%02d.raw 1 3 1")
    for number, image in enumerate(VOLUME, 1):
        image.tofile(f"scan/{number:02}.raw")
    for name in "a.mhd", "a.raw", "b.mha", "c.mhd":
        assert np.array_equal(load(name).array, VOLUME)


@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr"])
@pytest.mark.parametrize("encoding", ["raw", "gzip", "ascii"])
def test_nrrd(name, encoding):
    nrrd.write(name, VOLUME, {"encoding": encoding}, index_order="C")
    assert np.array_equal(load(name).array, VOLUME)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize("name", ["a.mhd", "a.nhdr", "a.hdr"])
def test_a_header_cannot_make_us_wait(name):
    metaimage("a.mhd", source="a.img")
    Path("a.nhdr").write_text("NRRD0004\ntype: uchar\ndimension: 2\nsizes: 2 2\nencoding: raw\ndata file: a.img\n")
    nibabel.Nifti1Pair(VOLUME, np.eye(4)).to_filename("a.hdr")
    Path("a.img").unlink()
    with pytest.raises(InputError, match=r"values are in a\.img, which cannot be read"):
        load(name)
    os.mkfifo("a.img")
    with pytest.raises(InputError, match="no regular file"):
        load(name)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Pair, nibabel.Nifti2Pair, nibabel.AnalyzeImage])
@pytest.mark.parametrize("name", ["a.hdr", "a.img", "a.img.gz"])
def test_a_pair_of_files_holds_data_in_its_stored_order(kind, name):
    kind(VOLUME.astype(np.int16), np.diag([-1, 2, 3, 1])).to_filename(name)
    assert np.array_equal(load(name, kind="data").array, VOLUME)


def test_dicom_frames_are_rescaled():
    dicom("a.dcm", VOLUME, RescaleSlope=0.5, RescaleIntercept=-10)
    assert np.array_equal(load("a.dcm").array, VOLUME / 2 - 10)


def test_a_dicom_series_goes_by_position_with_each_file_on_its_own_scale():
    for name, index in zip("cab", range(3), strict=True):
        place = {"ImagePositionPatient": [0, 0, 2 * index], "PixelSpacing": [2, 2], "InstanceNumber": 3 - index}
        dicom(f"scan/{name}", VOLUME[index] * 2**index, RescaleSlope=0.5**index, SeriesInstanceUID="1.2", **place)
    content = load("scan")
    assert np.array_equal(content.array, VOLUME) and content.place.voxel == 2 and not content.warnings
    dicom("scan/d", IMAGE, SeriesInstanceUID="1.3")
    with pytest.raises(InputError, match="2 DICOM series"):
        load("scan")


def test_slices_two_pixels_apart_are_resampled_alike_in_every_format():
    nibabel.Nifti1Image(VOLUME[:, ::-1].T, np.diag([0.5, 0.5, 1, 1])).to_filename("a.nii")
    tifffile.imwrite(
        "a.tif", VOLUME, imagej=True, resolution=(2e-3, 2e-3), metadata={"axes": "ZYX", "spacing": 1e3, "unit": "um"}
    )
    sizes = {"PhysicalSizeX": 500, "PhysicalSizeY": 500, "PhysicalSizeZ": 1, "PhysicalSizeZUnit": "mm"}
    tifffile.imwrite("a.ome.tif", VOLUME, photometric="minisblack", metadata={"axes": "ZYX", **sizes})
    metaimage("a.mha", VOLUME.tobytes(), ElementSpacing="0.5 0.5 1")
    nrrd.write("a.nrrd", VOLUME, {"space": "LPS", "space directions": np.diag([0.5, 0.5, 1])}, index_order="C")
    dicom("a.dcm", VOLUME, PixelSpacing=[0.5, 0.5], SpacingBetweenSlices=1)
    for name in "a.nii", "a.tif", "a.ome.tif", "a.mha", "a.nrrd", "a.dcm":
        content = load(name)
        assert np.allclose(content.array[:, 0, 0], [0, 7.5, 22.5, 37.5, 52.5, 60] + VOLUME[0, 0, 0])
        assert np.allclose(content.array[0], VOLUME[0]) and content.place.voxel == pytest.approx(0.5)
        assert load(name, stack_axis=0).array.size == load(name, kind="data").array.size == VOLUME.size


def test_a_folder_is_in_natural_order():
    for number, image in zip([9, 10, 11], VOLUME, strict=True):
        tifffile.imwrite(f"scan/run2_{number}.tif", image)
    Path("scan/notes.md").write_text("Scanned on Monday")
    assert np.array_equal(load("scan").array, VOLUME) and not load("scan").warnings
    tifffile.imwrite("scan/run2_13.tif", IMAGE)
    tifffile.imwrite("scan/dark.tif", IMAGE)
    assert "gap after run2_11.tif" in load("scan").warnings[0] and "left out dark.tif" in load("scan").warnings[1]
    tifffile.imwrite("scan/run2_12.tif", IMAGE.T)
    with pytest.raises(InputError, match=r"run2_12\.tif: it is 6 x 5, and run2_9\.tif is 5 x 6"):
        load("scan")


def test_a_lut_is_not_the_values_but_a_palette_is():
    colours = np.array([np.arange(256)[::-1] * 256] * 3, np.uint16)
    tifffile.imwrite("lut.tif", IMAGE.astype(np.uint8), imagej=True, colormap=colours)
    tifffile.imwrite("palette.tif", IMAGE.astype(np.uint8), colormap=colours)
    assert np.array_equal(load("lut.tif").array, IMAGE) and np.array_equal(load("palette.tif").array, 255 - IMAGE)


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (IMAGE, {"imagej": True, "metadata": {"cf": 1, "c0": 1, "c1": 2, "c2": 0.5}}, 1 + 2 * IMAGE + IMAGE**2 / 2),
        (VOLUME, {"imagej": True, "truncate": True, "metadata": {"axes": "ZYX"}}, VOLUME),
        (VOLUME.astype(float), {"photometric": "miniswhite"}, 89 - VOLUME),
        (IMAGE[..., None], {}, IMAGE),
    ],
)
def test_tiff_metadata(values, options, expected):
    tifffile.imwrite("a.tif", values, **options)
    Path("a.tif.gz").write_bytes(gzip.compress(Path("a.tif").read_bytes()))
    assert np.array_equal(load("a.tif").array.squeeze(), expected)
    assert np.array_equal(load("a.tif.gz").array.squeeze(), expected)


def test_planes_that_are_no_slices_are_doubted_unless_they_are_a_stack():
    tifffile.imwrite("channels.tif", VOLUME, imagej=True, metadata={"axes": "CYX"})
    with tifffile.TiffWriter("series.tif", ome=True) as file:
        for image in VOLUME:
            file.write(image)
    first, *rest = map(Image.fromarray, VOLUME.astype(np.uint8))
    first.save("animation.png", save_all=True, append_images=rest)
    for name in "channels.tif", "series.tif", "animation.png":
        assert name.partition(".")[0] in load(name).warnings[0]
        assert np.array_equal(load(name, stack_axis=0).array, VOLUME) and not load(name, stack_axis=0).warnings


def test_dicom_in_lossless_jpeg():
    signed = IMAGE.astype(np.int16) - 40
    dicom("a.dcm", signed)
    file = pydicom.dcmread("a.dcm")
    file.PixelData = pydicom.encaps.encapsulate([imagecodecs.jpegls_encode(signed.view(np.uint16))])
    file.file_meta.TransferSyntaxUID = pydicom.uid.JPEGLSLossless
    file.save_as("a.dcm")
    assert np.array_equal(load("a.dcm").array[0], signed)
