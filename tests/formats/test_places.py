"""Every format that states a place puts each voxel at the same point, as SimpleITK and nibabel see it."""

import io
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from scipy.ndimage import center_of_mass

from conerad_cli import InputError, formats, measure
from conerad_cli.formats.content import Request
from conerad_cli.formats.paths import read_path
from conerad_cli.place import LPS, Place
from conerad_cli.record import Record

SOURCE, WALLS = np.array([21.0, -11, 29]), np.array([[0.0, 48], [-30, 6], [16, 40]])
VOLUME = np.arange(8**3, dtype="u2").reshape(8, 8, 8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def spot(points):
    return np.exp(-np.square(points - SOURCE).sum(-1) / 18)


def write(name, normal=None):
    walls = np.where(np.arange(3)[:, None] == "xyz-".index(normal or "-"), SOURCE[:, None] + [-1, 1], WALLS)
    place, grid = (
        Place.in_box(walls, 2),
        np.meshgrid(*(np.arange(low + 1, high, 2) for low, high in walls), indexing="ij"),
    )
    array = place.stored(spot(np.stack(grid, -1)), 2 if normal else 3)
    with Path(name).open("wb") as stream:
        formats.write(stream, array, Record("image").at(place, max(array.shape)), formats.extension_of(name))


def in_itk(name):
    image = sitk.ReadImage(name)
    return np.array(image.TransformContinuousIndexToPhysicalPoint(center_of_mass(sitk.GetArrayFromImage(image))[::-1]))


@pytest.mark.parametrize("normal", [None, "x", "y", "z"])
def test_what_we_write(normal):
    write("a.nii", normal), write("a.mha", normal)
    image = nibabel.load("a.nii")
    assert nibabel.affines.apply_affine(
        image.affine, center_of_mass(np.atleast_3d(image.get_fdata()))
    ) == pytest.approx(SOURCE, abs=0.02)
    if normal in (None, "z"):
        assert in_itk("a.mha") == pytest.approx(in_itk("a.nii"), abs=1e-3)
    else:
        assert in_itk("a.mha") == pytest.approx(np.delete(SOURCE, "xy".index(normal)), abs=0.02)


@pytest.mark.parametrize("normal", [None, "x", "y", "z"])
@pytest.mark.parametrize("extension", ["npy", "npz", "h5", "tif", "nii", "nii.gz", "mha"])
def test_what_we_read_back(normal, extension):
    write(f"a.{extension}", normal)
    (found,) = measure(f"a.{extension}").spots
    assert found.centre == pytest.approx(np.delete(SOURCE, "xyz".index(normal)) if normal else SOURCE, abs=0.2)
    content = read_path(f"a.{extension}", Request(kind="image"))
    place = content.place_of(content.array.squeeze().shape, None)
    assert place.normal == (normal or "z") and (
        not normal or place.centre["xyz".index(normal)] == pytest.approx(SOURCE["xyz".index(normal)])
    )


DIRECTIONS = {
    "axial": np.eye(3),
    "mirrored": np.diag([-1.0, 1, -1]),
    "sagittal": np.array([[0, 0, 1.0], [1, 0, 0], [0, -1, 0]]),
}


def itk_image(direction):
    spacing, counts = np.array([2, 2, 3.0]), np.array([20, 16, 10])
    origin = (SOURCE + np.array([3, -2, 1])) * LPS - direction @ (spacing * (counts - 1) / 2)
    points = (np.moveaxis(np.indices(counts[::-1])[::-1], 0, -1) * spacing) @ direction.T + origin
    image = sitk.GetImageFromArray(np.rint(3e4 * spot(points * LPS)).astype("u2"))
    image.SetSpacing(spacing), image.SetOrigin(origin), image.SetDirection(direction.ravel())
    return image


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("name", ["a.nii", "a.mha", "a.mhd", "a.nrrd"])
def test_what_itk_writes_keeps_its_place_in_and_out(name, direction):
    sitk.WriteImage(itk_image(DIRECTIONS[direction]), name)
    assert measure(name).spots[0].centre == pytest.approx(SOURCE, abs=0.2)
    content = read_path(name, Request(kind="image"))
    for output in ("b.nii", "b.mha"):
        with Path(output).open("wb") as stream:
            formats.write(
                stream, content.array, Record("image").at(content.place, max(content.array.shape)), output[2:]
            )
        assert in_itk(output) == pytest.approx(SOURCE * LPS, abs=0.1)


def dicom(name, stored=None, **tags):
    file = pydicom.Dataset()
    file.SOPClassUID, file.SOPInstanceUID = pydicom.uid.NuclearMedicineImageStorage, pydicom.uid.generate_uid()
    file.file_meta = pydicom.dataset.FileMetaDataset()
    file.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    if stored is not None:
        file.set_pixel_data(stored, "MONOCHROME2", 16)
    file.update({"PixelSpacing": [2, 2], "SeriesInstanceUID": "1.2"} | tags)
    file.save_as(name, enforce_file_format=True)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_dicom_as_a_series_and_as_frames_with_either_spacing(direction):
    image, matrix = itk_image(DIRECTIONS[direction]), DIRECTIONS[direction]
    values, axes = sitk.GetArrayFromImage(image), matrix.T[:2].ravel().tolist()
    Path("scan").mkdir()
    for index, plane in enumerate(values):
        dicom(
            f"scan/{index}",
            plane,
            ImagePositionPatient=list(image.TransformIndexToPhysicalPoint((0, 0, index))),
            ImageOrientationPatient=axes,
        )
    dicom("scan/structures", SOPClassUID=pydicom.uid.RTStructureSetStorage)
    for name, order in [("a.dcm", 1), ("b.dcm", -1)]:
        detector = pydicom.Dataset()
        detector.ImagePositionPatient = list(image.TransformIndexToPhysicalPoint((0, 0, 0 if order > 0 else 9)))
        detector.ImageOrientationPatient = axes
        dicom(
            name,
            values[::order],
            SpacingBetweenSlices=3 * order * np.linalg.det(matrix),
            DetectorInformationSequence=[detector],
        )
    for name in ("scan", "a.dcm", "b.dcm"):
        assert measure(name).spots[0].centre == pytest.approx(SOURCE, abs=0.2)


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({"FrameIncrementPointer": 0x00540100, "TimeSliceVector": list(range(8))}, "frames in time"),
        (
            {
                "FrameIncrementPointer": [0x00540010, 0x00540020],
                "EnergyWindowVector": [1, 2] * 4,
                "DetectorVector": [1] * 8,
            },
            "energy windows,",
        ),
        (
            {"FrameIncrementPointer": [0x00540070, 0x00540080], "TimeSlotVector": [1, 2] * 4, "SliceVector": [1] * 8},
            "gates",
        ),
        ({"FrameIncrementPointer": 0x00540080, "SliceVector": list(range(8))}, None),
    ],
)
def test_dicom_frames_that_are_no_slices(tags, words):
    dicom("a.dcm", VOLUME, **tags)
    warnings = read_path("a.dcm", Request()).warnings
    assert words in warnings[0] if words else not warnings
    assert not read_path("a.dcm", Request(stack_axis=0)).warnings


def test_release_2s_metaimage_lies_where_its_nifti_does():
    files = Path(__file__).parents[1] / "releases" / "files2"
    one, other = (read_path(str(files / name), Request(kind="image")).place for name in ("volume.mha", "volume.nii"))
    assert one.centre == pytest.approx(other.centre) and np.allclose(one.axes, other.axes)


@pytest.mark.parametrize(
    "attributes", [{"_FillValue": np.int16(-99)}, {"missing_value": -99}, {"valid_range": [0, 50]}]
)
def test_netcdfs_fill_value_is_missing(attributes):
    with h5py.File("a.nc", "w") as file:
        file.create_dataset("v", data=np.array([[20, -99], [4, 2]], "i2")).attrs.update(
            attributes | {"scale_factor": 0.5}
        )
    assert np.array_equal(read_path("a.nc", Request()).array, [[10, np.nan], [2, 1]], equal_nan=True)


def test_a_volume_that_is_too_large_only_as_cubes():
    header = (
        b"NDims = 3\nDimSize = 8 8 60\nElementSpacing = 0.25 0.25 5\nElementType = MET_UCHAR\nElementDataFile = LOCAL\n"
    )
    with pytest.raises(InputError, match=r"8 x 8 x 60 voxels .* would be resampled"):
        formats.read(io.BytesIO(header + bytes(8 * 8 * 60)), Request(kind="image"))
