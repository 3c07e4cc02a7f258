"""What a file says of its values, its masks and its axes is honoured, and what is missing is never a value."""

import os
import struct
from pathlib import Path

import h5py
import hdf5plugin
import mrcfile
import numcodecs
import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from PIL import Image
from skimage.transform import pyramid_reduce, resize

import wmfdesign as wd
from tests import writers

MEDIAN = wd.WeightedMedian(np.ones((3, 3)))
FRAMES = np.random.default_rng(0).integers(90, 160, (4, 32, 40)).astype("u2")
MASK = np.random.default_rng(1).random((32, 40)) < 0.05


@pytest.fixture
def apply(run):
    """Filter a file, and give the lines that were said."""
    MEDIAN.save("f.json")

    def call(source, target, status=0):
        found, out, errors = run("apply", "f.json", source, "-o", target)
        assert found == status, errors
        return " ".join([*errors, out])

    return call


def stored(name, pixels, attributes, names=None):
    if name.endswith(".zarr"):
        plain = {key: np.asarray(value).tolist() for key, value in attributes.items()}
        zarr.create_array(name, data=pixels, attributes=plain, dimension_names=names)
        return
    with h5py.File(name, "w") as file:
        file.create_dataset("image", data=pixels).attrs.update(attributes)
        for axis, label in zip(file["image"].dims, names or (), strict=False):
            axis.label = label


def pixels_of(name):
    if name.endswith(".zarr"):
        return zarr.open_array(name)[...]
    with h5py.File(name) as file:
        return file["image"][...]


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.parametrize(
    "attributes",
    [{"missing_value": [9, 500]}, {"valid_range": [0, 400]}, {"valid_max": 40.0, "scale_factor": 0.1}],
    ids=str,
)
def test_missing_values_stay(apply, suffix, attributes):
    stored(f"a{suffix}", pixels := np.where(MASK, 500, FRAMES).astype("i2"), attributes)
    apply(f"a{suffix}", f"b{suffix}")
    np.testing.assert_array_equal(pixels_of(f"b{suffix}"), MEDIAN.apply(pixels, invalid=MASK))
    said = apply(f"a{suffix}", "b.npy")
    assert "mask" in said or "no-data value" in said
    assert ("scale of its values" in said) == (len(attributes) > 1)


@pytest.mark.parametrize("suffix", [".h5", ".zarr"])
def test_signedness_and_the_names_of_axes(apply, suffix):
    stored(f"a{suffix}", FRAMES.astype("u1").view("i1").transpose(1, 2, 0), {"_Unsigned": "true"}, ["y", "x", "time"])
    apply(f"a{suffix}", f"b{suffix}")
    np.testing.assert_array_equal(pixels_of(f"b{suffix}").view("u1"), MEDIAN.apply(FRAMES).transpose(1, 2, 0))


@pytest.mark.parametrize("suffix", [".h5", ".npy", ".fits", ".mrc"])
def test_a_last_axis_of_length_one_is_no_column(apply, suffix):
    wd.write_image(f"a{suffix}", FRAMES[0, ..., None])
    apply(f"a{suffix}", f"b{suffix}")
    np.testing.assert_array_equal(wd.read_image(f"b{suffix}").pixels, MEDIAN.apply(FRAMES[0])[..., None])


def test_the_masks_of_nexus_fits_and_gdal(tmp_path):
    with h5py.File(tmp_path / "a.nxs", "w") as file:
        file["entry/data/data"] = FRAMES
        file["entry/data"].attrs["NX_class"] = "NXdata"
        file["entry/instrument/eiger/pixel_mask"] = np.where(MASK, 2, 1 << 31).astype("u4")  # the last bit is a tag
    fits.HDUList([fits.PrimaryHDU(FRAMES), fits.ImageHDU(MASK.astype("u1"), name="MASK")]).writeto(tmp_path / "a.fits")
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(FRAMES[0], metadata=None)
        file.write(~MASK, photometric="mask", subfiletype=4, metadata=None)
    for name in ("a.nxs", "a.fits", "a.tif"):
        assert (wd.read_image(tmp_path / name).invalid == MASK).all()


def virtual(file, *sources):
    layout = h5py.VirtualLayout((2 * len(sources), 32, 40), "u2")
    for i, source in enumerate(sources):
        if source:
            layout[2 * i : 2 * i + 2] = h5py.VirtualSource(*source, (2, 32, 40))
    file.create_virtual_dataset("image", layout)


@pytest.mark.parametrize("source", [(".", "link"), ("frames.h5", "other"), ("frames.h5", "short"), ("gone.h5", "x")])
def test_missing_frames_are_refused(apply, source):
    with h5py.File("frames.h5", "w") as file:
        file["data"] = FRAMES[:2]
        file["short"] = FRAMES[:1]
    with h5py.File("a.h5", "w") as file:
        file["link"] = h5py.ExternalLink("gone.h5", "data")
        virtual(file, ("frames.h5", "data"), source)
    said = apply("a.h5", "b.h5", 2)
    assert ("fewer frames" if "short" in source else "missing") in said
    assert not Path("b.h5").exists()


@pytest.mark.parametrize("kind", ["virtual", "source", "chunks", "tiles"])
def test_what_was_never_written_is_invalid(apply, kind):
    lacking = np.zeros(FRAMES.shape, bool)
    lacking[2:] = True
    with h5py.File("frames.h5", "w") as frames, h5py.File("a.h5", "w") as file:
        frames["data"] = FRAMES[:2]
        if kind == "virtual":
            virtual(file, (os.path.abspath("elsewhere/frames.h5"), "data"), None)  # as if the folder had been moved
        elif kind == "source":
            frames.create_dataset("broken", (2, 32, 40), "u2", chunks=(1, 16, 40))[:, :16] = FRAMES[2:, :16]
            virtual(file, ("frames.h5", "data"), ("frames.h5", "broken"))
            lacking[:, :16] = False
        else:
            file.create_dataset("image", FRAMES.shape, "u2", chunks=(2, 16, 16))[:2] = FRAMES[:2]
    if kind == "tiles":
        lacking = np.indices((32, 32))[1] >= 16
        tiles = (None if i % 2 else FRAMES[0, :16, :16] for i in range(4))
        tifffile.imwrite("a.tif", tiles, shape=(32, 32), dtype="u2", tile=(16, 16))
    with pytest.warns(wd.DataWarning, match="never written"):
        image = wd.read_image("a.tif" if kind == "tiles" else "a.h5")
    assert np.array_equal(image.invalid, lacking)
    assert image.pixels[~lacking].min() >= 90


def test_compression_is_kept_unless_it_is_lossy(apply):
    floats = np.random.default_rng(0).normal(size=(2, 32, 40)).astype("f4")
    with h5py.File("frames.h5", "w") as frames, h5py.File("a.h5", "w") as file, h5py.File("c.h5", "w") as lossy:
        options = (
            frames.create_dataset("data", data=FRAMES, **hdf5plugin.Bitshuffle()).id.get_create_plist().get_filter(0)
        )
        file["image"] = h5py.ExternalLink("frames.h5", "data")
        lossy.create_dataset("image", data=floats, **hdf5plugin.Zfp(rate=6))
    assert "Warning" not in apply("a.h5", "b.h5")
    assert "lossy" in apply("c.h5", "d.h5")
    with h5py.File("b.h5") as file:
        assert file["image"].id.get_create_plist().get_filter(0) == options
    np.testing.assert_array_equal(pixels_of("d.h5"), MEDIAN.apply(pixels_of("c.h5")))
    quantised = [numcodecs.Quantize(1, "<f4")]
    zarr.create_array("a.zarr", data=floats, zarr_format=2, filters=quantised)
    assert "lossy quantize" in apply("a.zarr", "b.zarr")


@pytest.mark.parametrize(("flags", "dtype"), [(0, "u1"), (1, "i1")])
def test_imod_says_whether_bytes_are_signed(apply, flags, dtype):
    mrcfile.write("a.mrc", FRAMES.astype("i1"))
    with open("a.mrc", "r+b") as file:
        file.seek(152)
        file.write(b"IMOD" + struct.pack("<i", flags))
    apply("a.mrc", "b.mrc")
    np.testing.assert_array_equal(mrcfile.read("b.mrc").view(dtype), MEDIAN.apply(FRAMES.astype(dtype)))


def test_a_photograph_s_profile_and_exif_pass_to_another_format_or_are_named(apply):
    writers.write_photograph(Path("a.jpg"), np.random.default_rng(0), "RGB", 6)
    assert "metadata (comments)" in apply("a.jpg", "b.png")
    assert "(EXIF, comments)" in apply("a.jpg", "b.tif")
    with Image.open("b.png") as png, Image.open("b.tif") as tiff:
        assert png.info["icc_profile"] == tiff.info["icc_profile"] == writers.PROFILE
        assert tiff.info["dpi"] == (300, 300)
        assert (png.getexif()[306], png.getexif()[274], png.size) == ("2020:01:01 10:00:00", 1, writers.PLANE)
    assert "colour profile" in apply("b.png", "c.bmp")


def test_a_table_that_a_tiff_only_points_to_is_named(apply):
    tifffile.imwrite("a.tif", FRAMES[0], description='ScalingYScalingFile="#0040000,0128"', metadata=None)
    assert "Hamamatsu" in apply("a.tif", "b.tif")


@pytest.mark.parametrize("size", [64, 65])
@pytest.mark.parametrize("smooth", [False, True])
def test_a_smoothed_level_keeps_no_ghost(apply, size, smooth):
    image = np.full((size, size), 100, "u2")
    image[20, 20] = image[41, 50] = 60000
    level = (
        pyramid_reduce(image, sigma=1.2, preserve_range=True)
        if smooth
        else resize(image, (32, 32), preserve_range=True)
    )
    scales = {"axes": ["y", "x"], "datasets": [{"path": "0"}, {"path": "1"}]}
    group = zarr.open_group("a.zarr", attributes={"multiscales": [scales]})
    group["0"] = image
    group["1"] = level.round().astype("u2")
    apply("a.zarr", "b.zarr")
    assert (zarr.open("b.zarr")["1"][...] == 100).all()


def test_sound_files_open_or_are_not_called_damaged(tmp_path):
    for name, scales in (("a.zarr", [{"datasets": [{"path": "0"}]}]), ("b.zarr", {"layout": []})):
        zarr.open_group(tmp_path / name, attributes={"multiscales": scales}).create_group("0")["red"] = FRAMES
    with h5py.File(tmp_path / "c.nxs", "w") as file:
        for key, pixels in (("entry/raw", FRAMES + 1), ("entry/result", FRAMES)):
            file[f"{key}/data"] = pixels
            file[key].attrs.update(NX_class="NXdata", signal="data")
        file["entry/plot"] = h5py.SoftLink("/entry/result")
        file.attrs["default"] = "entry"
        file["entry"].attrs["default"] = "plot"
    with pytest.warns(wd.DataWarning, match="only the default signal"):
        assert all(np.array_equal(wd.read_image(path).pixels, FRAMES) for path in tmp_path.iterdir())
    with mrcfile.new(tmp_path / "d.mrc", FRAMES) as file:
        file.header.mode = 101
    with pytest.raises(wd.InputError, match="of 4 bits, which are not read"):
        wd.read_image(tmp_path / "d.mrc")


def test_xarray_s_fill_of_zero_is_missing(tmp_path):
    zarr.create_array(
        tmp_path / "a.zarr", data=FRAMES, zarr_format=2, fill_value=0, attributes={"_ARRAY_DIMENSIONS": list("tyx")}
    )
    assert wd.read_image(tmp_path / "a.zarr").nodata == (0,)
