"""DICOM and NIfTI; and Gatan's files, SER and video, which are only read."""

import os
import shutil
import struct
import tracemalloc
from pathlib import Path

import av
import h5py
import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from pydicom import encaps, uid
from skimage import data as samples

import wmfdesign as wd
from tests import writers

MEDIAN = wd.WeightedMedian(np.ones((3, 3)))
SCENE = np.array([samples.camera()[100 + i : 164 + i, 200:280] for i in range(5)])
NOISY = np.random.default_rng(0).normal(300 + 4.0 * SCENE, 40).astype("u2")


@pytest.fixture(autouse=True)
def median(run):
    MEDIAN.save("f.json")


def write_series(folder, slices, slopes=None, **tags):
    """Sagittal slices, whose names and numbers are in another order than their places."""
    Path(folder).mkdir(exist_ok=True)
    for i, pixels in enumerate(slices):
        geometry = {"ImageOrientationPatient": [0, 1, 0, 0, 0, -1], "ImagePositionPatient": [-2.5 * i, 7, 9]}
        scale = {"RescaleSlope": slopes[i] if slopes else 1, "RescaleIntercept": -1024, "PixelSpacing": [0.5, 0.4]}
        dataset = writers.dicom_of(pixels, bits=12, InstanceNumber=-i, **geometry, **scale, **tags)
        dataset.save_as(f"{folder}/I{dataset.SeriesInstanceUID}.{3 * i % 5}", enforce_file_format=True)


def test_a_series_goes_through_denoise_with_its_geometry_and_new_uids(run):
    write_series("ct", NOISY)
    Path("ct/notes.txt").write_text("no image")
    image = wd.read_image("ct")
    assert image.pixels.dtype == np.int16
    assert np.array_equal(image.pixels, NOISY - 1024.0)
    assert run("denoise", "ct", "-o", "out", "--across-frames", "--report")[::2] == (0, [])
    pairs = [[pydicom.dcmread(f"{folder}/{path.name}") for folder in ("ct", "out")] for path in Path("ct").glob("I*")]
    changed = {"SOPInstanceUID", "SeriesInstanceUID", "ImageType", "PixelData"}
    for old, new in pairs:
        assert {element.keyword for element in old if element != new[element.tag]} == changed
        assert new.ImageType == ["DERIVED", "PRIMARY", "AXIAL"]
        assert "Not for diagnosis" in new.DerivationDescription
        assert new.file_meta.MediaStorageSOPInstanceUID == new.SOPInstanceUID
        assert new.SOPInstanceUID.is_valid
    assert [len({new.get(name) for _, new in pairs}) for name in ("SeriesInstanceUID", "SOPInstanceUID")] == [1, 5]
    cleaned = wd.read_image("out").pixels
    truth = 4.0 * SCENE - 724
    np.testing.assert_array_equal(cleaned, wd.load_filter("out").apply(image.pixels))
    assert wd.metrics.mse(cleaned, truth) < wd.metrics.mse(image.pixels, truth) / 2
    assert "exists" in run("apply", "f.json", "ct", "-o", "out")[2][0]
    assert "Give a folder" in run("apply", "f.json", "ct", "-o", "one.dcm")[2][0]
    assert "orientation and position" in run("apply", "f.json", "ct", "-o", "ct.nii")[2][0]
    assert nibabel.load("ct.nii").header.get_zooms() == pytest.approx((0.4, 0.5, 2.5))


def test_files_given_one_by_one_stay_one_series(run):
    write_series("ct", NOISY)
    assert run("apply", "f.json", *Path("ct").iterdir(), "-o", "out")[::2] == (0, [])
    np.testing.assert_array_equal(wd.read_image("out").pixels, MEDIAN.apply(wd.read_image("ct").pixels))
    assert run("design", "ct", "-o", "run", "--family", "bilateral")[0] == 0
    assert len(os.listdir("run/restored")) == 5


def test_a_large_frame_is_written_whole_with_no_copies_as_doubles(run):
    write_series("ct", pixels := np.tile(NOISY[:1], (1, 17, 12))[:, :1030])
    image = wd.read_image(next(Path("ct").iterdir()))
    tracemalloc.start()
    try:
        wd.write_image("copy.dcm", image.pixels, like=image)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_array_equal(pydicom.dcmread("copy.dcm").pixel_array, pixels[0])
    assert peak < 8 * pixels.size


def test_slopes_padding_and_several_series(run):
    pixels = NOISY.copy()
    pixels[:, :9] = 3
    pixels[:, 30, 30] = 1
    write_series("ct", pixels, [0.5, 1, 2, 1, 3], PixelPaddingValue=1, PixelPaddingRangeLimit=3)
    write_series("ct", NOISY[:1, :20], SeriesInstanceUID="1.9")
    with pytest.warns(wd.DataWarning, match="holds the images 0, 1"):
        image = wd.read_image("ct")
    assert np.array_equal(image.invalid, pixels <= 3)
    assert np.array_equal(image.pixels[2], pixels[2] * 2.0 - 1024)
    assert run("apply", "f.json", "ct", "-o", "out")[::2] == (0, [])
    assert len(os.listdir("out")) == 6
    wanted = MEDIAN.apply(image.pixels, invalid=image.invalid)
    np.testing.assert_array_equal(wd.read_image("out", dataset="0").pixels, wanted)
    os.remove("ct/I1.2.3.1")
    with pytest.warns(wd.DataWarning, match="Some may be missing"):
        wd.read_image("ct", dataset="0")
    os.truncate("ct/I1.2.3.0", 3000)
    status, _, (line,) = run("diagnose", "ct")
    assert status == 2
    assert "I1.2.3.0" in line
    assert "cut short" in line


def test_an_enhanced_file_has_a_scale_and_a_place_for_each_frame(run):
    def holding(**groups):
        holder = pydicom.Dataset()
        for name, tags in groups.items():
            setattr(holder, f"{name}Sequence", [item := pydicom.Dataset()])
            item.update(tags)
        return holder

    dataset = writers.dicom_of(NOISY[:3].view("i2"), PixelPaddingValue=int(NOISY[0, 0, 0]))
    dataset.SharedFunctionalGroupsSequence = [holding(PlaneOrientation={"ImageOrientationPatient": [1, 0, 0, 0, 1, 0]})]
    dataset.PerFrameFunctionalGroupsSequence = [
        holding(PlanePosition={"ImagePositionPatient": [0, 0, z]}, PixelValueTransformation={"RescaleSlope": z})
        for z in (3, 1, 2)
    ]
    dataset.save_as("a.dcm", enforce_file_format=True)
    np.testing.assert_array_equal(wd.read_image("a.dcm").pixels, [NOISY[1], NOISY[2] * 2, NOISY[0] * 3])
    assert run("apply", "f.json", "a.dcm", "-o", "b.dcm")[::2] == (0, [])
    np.testing.assert_array_equal(pydicom.dcmread("b.dcm").pixel_array, MEDIAN.apply(NOISY[:3], nodata=NOISY[0, 0, 0]))


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode),
        (uid.JPEGLosslessSV1, lambda frame: imagecodecs.ljpeg_encode(frame, bitspersample=16)),
        (uid.JPEG2000Lossless, lambda frame: imagecodecs.jpeg2k_encode(frame, codecformat="j2k", reversible=True)),
    ],
)
def test_compressed_frames_are_read_and_written_plain(run, syntax, encode):
    dataset = writers.dicom_of(NOISY[:2])
    dataset.PixelData = encaps.encapsulate([bytes(encode(frame)) for frame in NOISY[:2]])
    dataset["PixelData"].VR = "OB"
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.save_as("a.dcm", enforce_file_format=True)
    assert run("apply", "f.json", "a.dcm", "-o", "b.dcm")[::2] == (0, [])
    np.testing.assert_array_equal(pydicom.dcmread("b.dcm").pixel_array, MEDIAN.apply(NOISY[:2]))


def test_a_nifti_volume_goes_through_denoise_in_its_own_units(run):
    image = nibabel.Nifti1Image(NOISY.T, affine := np.array([[0, -2, 0, 9], [3, 0, 0, 1], [0, 0, 4, 2], [0, 0, 0, 1]]))
    image.header.set_slope_inter(0.5, -100)
    image.to_filename("a.nii.gz")
    np.testing.assert_array_equal((read := wd.read_image("a.nii.gz")).pixels, NOISY / 2 - 100)
    assert run("denoise", "a.nii.gz", "-o", "b.nii.gz", "--across-frames")[::2] == (0, [])
    found = nibabel.load("b.nii.gz")
    assert np.array_equal(found.affine, affine)
    assert found.get_data_dtype() == np.uint16
    np.testing.assert_allclose(found.get_fdata().T, wd.load_filter("b.filter.json").apply(read.pixels), atol=0.2501)
    with pytest.raises(wd.InputError, match="beyond the scale"):
        wd.write_image("c.nii", -read.pixels, like=read)


def test_a_gatan_stack_keeps_its_calibration(run):
    writers.write_gatan(Path("a.dm3"), NOISY, [(0.5, 0, "s"), (0.2, 0, "nm"), (0.1, -30, "nm")])
    assert "microscope tags" in run("apply", "f.json", "a.dm3", "-o", "out")[2][0]
    with tifffile.TiffFile("out/a.tif") as file:
        assert np.array_equal(file.asarray(), MEDIAN.apply(NOISY))
        assert file.pages[0].resolution == (10, 5)
        assert {"unit": "nm", "finterval": 0.5, "xorigin": -30, "frames": 5}.items() <= file.imagej_metadata.items()
    assert run("apply", "f.json", "a.dm3", "-o", "b.h5")[0] == 0
    with h5py.File("b.h5") as file:
        assert file["entry/data/x"][:2] == pytest.approx([3, 3.1])
        assert file["entry/data/t"].attrs["units"] == "s"
    assert "only read" in run("apply", "f.json", "a.dm3", "-o", "b.dm3")[2][0]


def test_real_files(data, run):
    folder = data / "unread"
    if not folder.exists():
        pytest.skip("the data has no such files")
    assert wd.read_image(folder / "08_carbon.dm3").pixels.shape == (1, 2048)
    assert run("apply", "f.json", next(folder.glob("*.dm4")), "-o", "a.tif")[0] == 0
    with tifffile.TiffFile("a.tif") as file:
        assert (file.pages[0].resolution, file.imagej_metadata["unit"]) == ((1, 5), "nm")
    wanted = [pydicom.dcmread(folder / "ct-series" / f"I{i}").pixel_array - 1024.0 for i in (80, 90, 100, 110)]
    np.testing.assert_array_equal(wd.read_image(folder / "ct-series").pixels, wanted)


@pytest.mark.parametrize("flag", [0, 1])
@pytest.mark.parametrize("order", ["<", ">"])
def test_ser_is_read_in_its_true_byte_order(run, order, flag):
    writers.write_ser(Path("a.ser"), NOISY.astype(f"{order}u2"), 8, flag, 400_000 * np.arange(5))
    assert np.array_equal(wd.read_image("a.ser").pixels, NOISY)
    assert "mosaic pattern" in run("apply", "f.json", "a.ser", "-o", "b.tif")[2][-1]
    with tifffile.TiffFile("b.tif") as file:
        assert file.imagej_metadata["fps"] == 25
    writers.write_ser(Path("c.ser"), colours := np.stack([SCENE, SCENE // 2, SCENE // 3], axis=-1), 101)
    assert np.array_equal(wd.read_image("c.ser").pixels, colours[..., ::-1])


def write_video(name, frames, codec, form, given):
    with av.open(name, "w", options={"movflags": "faststart"} if name.endswith("4") else {}) as container:
        stream = container.add_stream(codec, rate=20, width=80, height=64, pix_fmt=form)
        for frame in (*(av.VideoFrame.from_ndarray(one, given) for one in frames), None):
            container.mux(stream.encode(frame))


@pytest.mark.parametrize(
    ("name", "codec", "form", "given", "frames", "error"),
    [
        ("a.avi", "ffv1", "gray16le", "gray16le", NOISY, 0),
        ("a.avi", "rawvideo", "gray", "gray", SCENE, 0),
        ("a.avi", "ffv1", "bgr0", "rgb24", np.stack([SCENE, SCENE // 2, SCENE // 3], axis=-1), 0),
        ("a.mp4", "mpeg4", "yuv420p", "rgb24", np.stack([SCENE, SCENE // 2, SCENE // 3], axis=-1), 4),
    ],
    ids=range(4),
)
def test_video_becomes_a_stack_with_its_frame_rate(run, name, codec, form, given, frames, error):
    write_video(name, frames, codec, form, given)
    image = wd.read_image(name)
    assert image.pixels.shape == frames.shape
    assert np.abs(image.pixels - frames.astype(int)).mean() <= error
    assert run("apply", "f.json", name, "-o", "b.tif")[::2] == (0, [])
    with tifffile.TiffFile("b.tif") as file:
        assert file.imagej_metadata["finterval"] == 0.05
        np.testing.assert_array_equal(file.asarray(), MEDIAN.apply(image.pixels, channel_axis=image.channel_axis))


def test_a_video_opens_whatever_the_encoding_of_its_tags(run):
    write_video("a.avi", SCENE, "ffv1", "gray", "gray")
    Path("latin.avi").write_bytes(Path("a.avi").read_bytes().replace(b"Lavf", b"L\xe4vf"))
    np.testing.assert_array_equal(wd.read_image("latin.avi").pixels, SCENE)


def test_files_that_are_cut_short_or_too_large_get_one_line(run):
    write_video("a.avi", SCENE, "ffv1", "gray", "gray")
    write_video("a.mp4", SCENE, "mpeg4", "yuv420p", "gray")
    writers.write_ser(Path("a.ser"), NOISY)
    writers.write_gatan(Path("a.dm3"), NOISY, [(1, 0, "nm")] * 3)
    for path in list(Path().glob("a.*")):
        for share in (0.9, 0.5, 0.1, 0.05):
            os.truncate(path, int(path.stat().st_size * share))
            status, _, (line,) = run("diagnose", path)
            assert status == 2, line
            assert path.name in line, line
            assert "cut short" in line or share < 0.5, line
    Path("b.ser").write_bytes(b"LUCAM-RECORDER" + struct.pack("<7i", 0, 0, 0, 2**16, 2**16, 8, 1) + bytes(200))
    (header := nibabel.Nifti2Header()).set_data_shape((2**16, 2**16))
    Path("b.nii").write_bytes(header.binaryblock + bytes(99))
    writers.dicom_of(SCENE[0], Rows=2**16 - 1, Columns=2**16 - 1).save_as("b.dcm", enforce_file_format=True)
    assert all("over the limit" in run("diagnose", path)[2][0] for path in Path().glob("b.*"))


def test_a_folder_of_pictures_is_as_before_beside_the_new_formats(run):
    wd.write_image("in/a.png", SCENE[0])
    Path("in/movie.avi").touch()
    writers.dicom_of(SCENE[0]).save_as("in/b.dcm", enforce_file_format=True)
    assert run("apply", "f.json", "in", "-o", "out")[::2] == (0, [])
    assert os.listdir("out") == ["a.png"]


@pytest.mark.parametrize("kind", ["dark", "blank", "red"])
def test_ser_s_byte_order_survives_dark_blank_and_coloured_frames(kind):
    frames = np.random.default_rng(0).poisson(40, (3, 16, 16)).astype("u2")
    frames[1] *= kind != "blank"
    if kind == "red":
        frames = (frames + 3400 * (np.arange(16) % 2).astype("u2")) << 4
    writers.write_ser(Path("a.ser"), frames, flag=0)
    np.testing.assert_array_equal(wd.read_image("a.ser").pixels, frames)


def test_what_is_odd_about_a_series_is_said(run):
    write_series("ct", NOISY, PhotometricInterpretation="MONOCHROME1")
    shutil.copy("ct/I1.2.3.0", "ct/twin")
    Path("ct/I9").touch()
    _, out, errors = run("apply", "f.json", "ct", "-o", "a.tif")
    assert "no whole volumes" in out
    assert "I9" in errors[0]
    assert "shown as white" in errors[1]


def test_a_file_that_is_encoded_otherwise_than_it_says_is_written_again(run):
    path = pydicom.data.get_testdata_file("SC_rgb_jpeg.dcm", download=False)
    assert run("apply", "f.json", path, "-o", "a.dcm")[0] == 0
    assert pydicom.dcmread("a.dcm").pixel_array.shape == wd.read_image(path).pixels.shape
