import os
import struct
import subprocess
import sys
import warnings
import zlib
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image, ImageOps

import wmfdesign as wd
from wmfdesign._images import lossless_suffix
from wmfdesign._images.tiff_pages import can_pack

RNG = np.random.default_rng(0)
GREY = RNG.integers(0, 256, (10, 11), np.uint8)
DEEP = np.array([[0, 256], [4095, 65535]], np.uint16)
MEDIAN = wd.WeightedMedian(np.ones((3, 3)))
_ROOT = Path(os.environ.get("WMFDESIGN_DATA") or "absent")
PUBLIC = sorted(
    path.relative_to(_ROOT).as_posix() for pattern in ("formats/*/*", "real/*") for path in _ROOT.glob(pattern)
)


def displayed(path, image):
    """What another reader shows, from 0 to 1."""
    if path.suffix == ".fits":
        return fits.getdata(path) / image.max_value
    if image.pixels.dtype.kind != "u" or "-12b-" in path.name:
        # OpenCV widens 12 bits to 16, and leaves white-is-zero to its caller.
        values = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
        return 1 - values / 65535 if "-12b-" in path.name else values / image.max_value
    if image.alpha and path.suffix == ".tiff":  # planar with alpha, which Pillow misreads
        return np.moveaxis(tifffile.imread(path), 0, -1) / 255
    with Image.open(path) as opened:
        if opened.mode.startswith("I"):
            grey = np.asarray(opened)
            return np.dstack([grey / 65535, grey != opened.info["transparency"]]) if image.alpha else grey / 65535
        if path.name == "tbbn0g04.png":  # Pillow does not scale a 4-bit transparent level
            grey = np.asarray(opened) / 255
            return np.dstack([grey, grey != 1])
        mode = {2: "LA", 3: "RGB", 4: "RGBA"}[image.pixels.shape[-1]] if image.channel_axis else "L"
        return np.asarray(ImageOps.exif_transpose(opened).convert(mode)) / 255


@pytest.mark.filterwarnings("ignore::wmfdesign.DataWarning")
@pytest.mark.parametrize("name", PUBLIC or ["none"])
def test_public_files_read_as_displayed_and_survive_a_round_trip(data, name, tmp_path):
    image = wd.read_image(data / name)
    expected = displayed(data / name, image)
    found = image.pixels / image.max_value
    if found.ndim > expected.ndim:
        found = found[0]
    np.testing.assert_allclose(found, expected, atol=1.01 / 255)
    for suffix in {lossless_suffix(image._source), ".tif"}:
        with warnings.catch_warnings(record=True, action="always") as said:
            wd.write_image(tmp_path / f"copy{suffix}", image.pixels, like=image)
        copy = wd.read_image(tmp_path / f"copy{suffix}")
        np.testing.assert_array_equal(copy.pixels, image.pixels, strict=True)
        assert (copy.channel_axis, copy.alpha) == (image.channel_axis, image.alpha)
        unpacked = not can_pack() and any("upgrade imagecodecs" in str(one.message) for one in said)
        assert copy.max_value == image.max_value or unpacked


@pytest.mark.parametrize(
    ("pixels", "axis", "suffixes"),
    [
        (GREY, None, "png tif pgm bmp gif npy fits"),
        (DEEP, None, "png tif pgm npy fits"),
        (RNG.integers(0, 65536, (10, 11, 3), np.uint16), -1, "png tif ppm npy"),
        (RNG.integers(0, 256, (10, 11, 4), np.uint8), -1, "png tif npy"),
        (RNG.integers(0, 256, (10, 11, 5), np.uint8), -1, "tif"),
        (RNG.integers(0, 256, (3, 10, 11), np.uint8), None, "tif gif npy fits"),
        (RNG.integers(0, 256, (2, 4, 10, 11, 3), np.uint8), -1, "tif npy"),
        (RNG.normal(size=(2, 3, 10, 11)).astype(">f4"), None, "tif npy fits"),
        (RNG.integers(-99, 99, (10, 11), np.int8), None, "tif npy fits"),
        (RNG.normal(size=30), None, "npy fits"),
    ],
)
def test_round_trips(pixels, axis, suffixes, tmp_path):
    for suffix in suffixes.split():
        wd.write_image(tmp_path / f"a.{suffix}", pixels, channel_axis=axis)
        image = wd.read_image(tmp_path / f"a.{suffix}")
        np.testing.assert_array_equal(image.pixels, pixels.astype(pixels.dtype.newbyteorder("=")), strict=True)
        assert image.channel_axis == axis


def test_a_16_bit_png_from_another_writer(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), DEEP)
    np.testing.assert_array_equal(wd.read_image(tmp_path / "a.png").pixels, DEEP)


@pytest.mark.parametrize("suffix", ["tif", "png", "jpg"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(orientation, suffix, tmp_path):
    picture = Image.fromarray(np.kron(GREY[:2, :3], np.ones((8, 8), np.uint8)))
    exif = Image.Exif()
    exif[0x0112] = orientation
    picture.save(tmp_path / f"a.{suffix}", exif=exif, quality=100) if suffix == "jpg" else picture.save(
        tmp_path / f"a.{suffix}", exif=exif
    )
    picture.getexif()[0x0112] = orientation
    np.testing.assert_allclose(
        wd.read_image(tmp_path / f"a.{suffix}").pixels * 1.0, ImageOps.exif_transpose(picture), atol=1
    )


@pytest.mark.parametrize(
    ("pixels", "name"),
    [(DEEP, "a.bmp"), (DEEP, "a.jpg"), (GREY * 0.5, "a.png"), (np.stack([GREY] * 2), "a.png"), (GREY, "a.txt")],
)
def test_a_format_that_would_lose_data_is_refused(pixels, name, tmp_path):
    with pytest.raises(wd.InputError, match=r"\.tif"):
        wd.write_image(tmp_path / name, pixels)
    assert not list(tmp_path.iterdir())


def test_jpeg_and_lost_metadata_are_warned_of(tmp_path):
    with pytest.warns(wd.DataWarning, match="lossy"):
        wd.write_image(tmp_path / "a.jpg", GREY)
    fits.writeto(tmp_path / "a.fits", GREY)
    with pytest.warns(wd.DataWarning, match="metadata"):
        wd.write_image(tmp_path / "a.png", GREY, like=wd.read_image(tmp_path / "a.fits"))


@pytest.fixture
def filtered(run):
    def apply(name):
        MEDIAN.save("filter.json", overwrite=True)
        status, _, errors = run("apply", "filter.json", name, "-o", f"out-{name}")
        assert (status, errors) == (0, [])
        return f"out-{name}"

    return apply


@pytest.mark.parametrize(
    "options",
    [
        {"photometric": "minisblack"},
        {"photometric": "minisblack", "metadata": None, "compression": "lzw", "bigtiff": True},
        {"imagej": True, "truncate": True, "metadata": {"axes": "ZYX"}},
        {"ome": True, "photometric": "minisblack", "metadata": {"axes": "ZYX", "PhysicalSizeX": 0.3}},
    ],
)
def test_a_grey_stack_of_three_is_filtered_slice_by_slice(filtered, options):
    stack = RNG.integers(0, 4096, (3, 10, 11), np.uint16)
    tifffile.imwrite("a.tif", stack, **options)
    with tifffile.TiffFile(filtered("a.tif")) as file:
        np.testing.assert_array_equal(file.asarray(), [MEDIAN.apply(plane) for plane in stack])
        assert 'PhysicalSizeX="0.3"' in file.ome_metadata if options.get("ome") else not file.is_ome


def test_a_stack_written_a_page_at_a_time(filtered):
    for plane in (GREY, GREY[::-1]):
        tifffile.imwrite("a.tif", plane, append=True)
    np.testing.assert_array_equal(tifffile.imread(filtered("a.tif")), MEDIAN.apply(np.stack([GREY, GREY[::-1]])))


def test_imagej_axes_and_pixel_size_are_kept(filtered):
    metadata = {"axes": "TCYX", "unit": "um", "finterval": 2.5, "Info": "notes"}
    tifffile.imwrite("a.tif", RNG.random((4, 3, 10, 11), np.float32), imagej=True, resolution=(4, 5), metadata=metadata)
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile(filtered("a.tif")) as after:
        assert after.imagej_metadata == before.imagej_metadata
        assert (after.series[0].axes, after.series[0].shape, after.pages[0].resolution) == (
            "TCYX",
            (4, 3, 10, 11),
            (4, 5),
        )


def test_png_resolution_and_a_pgm_s_maximum_are_kept(filtered):
    Image.fromarray(GREY).save("a.png", dpi=(254, 254))
    with Image.open(filtered("a.png")) as image:
        assert image.info["dpi"] == (254, 254)
    Path("a.pgm").write_text("P2\n# a comment\n3 1\n1000\n7 1000 7\n")
    image = wd.read_image(filtered("a.pgm"))
    assert (image.pixels.tolist(), image.max_value) == ([[1000, 7, 1000]], 1000)


@pytest.mark.parametrize("kind", [fits.PrimaryHDU, fits.ImageHDU, fits.CompImageHDU])
def test_a_fits_header_and_the_other_extensions_are_kept(filtered, kind):
    pixels = RNG.integers(0, 65536, (10, 11), np.uint16)
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.5, 2.5])])
    parts = [kind(pixels, fits.Header({"OBJECT": "M31", "CDELT1": 0.25})), fits.ImageHDU(GREY, name="DQ"), table]
    fits.HDUList(
        parts if kind is fits.PrimaryHDU else [fits.PrimaryHDU(header=fits.Header({"TELESCOP": "T"})), *parts]
    ).writeto("a.fits", checksum=True)
    with warnings.catch_warnings(action="error"), fits.open(filtered("a.fits"), checksum=True) as found:
        found.verify("exception")
        assert (found[-3].header["OBJECT"], found[-3].header["CDELT1"]) == ("M31", 0.25)
        np.testing.assert_array_equal(found[-3].data, MEDIAN.apply(pixels))
        np.testing.assert_array_equal(found["DQ"].data, GREY)
        assert found[-1].data["flux"].tolist() == [1.5, 2.5]


def claim_ten_gigapixels(path):
    data = bytearray(path.read_bytes())
    side = 100_000
    if path.suffix == ".png":
        data[16:24] = struct.pack(">II", side, side)
        data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    elif path.suffix == ".bmp":
        data[18:26] = struct.pack("<II", side, side)
    elif path.suffix == ".gif":
        data[6:10] = b"\xff" * 4
    elif path.suffix == ".jpg":
        at = data.index(b"\xff\xc0") + 5
        data[at : at + 4] = b"\xff\x00" * 2
    elif path.suffix == ".pgm":
        data = b"P5 100000 100000 255\n" + data[20:]
    elif path.suffix == ".npy":
        data = data.replace(b"(96, 96), }        ", b"(100000, 100000), }")
    elif path.suffix == ".fits":
        data = data.replace(b"                  96", b"              100000")
    path.write_bytes(data)
    if path.suffix == ".tif":
        with tifffile.TiffFile(path, mode="r+") as file:
            for name in ("ImageWidth", "ImageLength"):
                file.pages[0].tags[name].overwrite(side)


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "header": lambda path: path.write_bytes(path.read_bytes()[:14]),
    "half": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "text": lambda path: path.write_text("<html>Not found</html>"),
    "mislabelled": lambda path: Image.fromarray(GREY).save(path, "BMP" if path.suffix == ".png" else "PNG"),
    "huge": claim_ten_gigapixels,
}


@pytest.mark.filterwarnings("ignore:JPEG is lossy")
@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["png", "tif", "pgm", "bmp", "gif", "jpg", "npy", "fits"])
def test_a_bad_image_gets_one_line_and_leaves_nothing(run, noisy, suffix, damage):
    wd.write_image(path := Path(f"bad.{suffix}"), noisy)
    DAMAGE[damage](path)
    MEDIAN.save("filter.json")
    for command in (["apply", "filter.json", path, "-o", "out/a.tif"], ["design", path, "-o", "out"]):
        status, _, errors = run(*command)
        assert status == 2
        assert len(errors) == 1
        assert path.name in errors[0]
        assert not Path("out").exists()


@pytest.mark.parametrize(
    "options", [{}, {"metadata": None}, {"imagej": True}, {"compression": "zlib", "metadata": None}]
)
def test_a_stack_cut_short_is_not_taken_for_a_smaller_one(run, noisy, options):
    tifffile.imwrite("a.tif", np.stack([noisy] * 8), **options)
    DAMAGE["half"](Path("a.tif"))
    MEDIAN.save("filter.json")
    status, _, errors = run("apply", "filter.json", "a.tif", "-o", "b.tif")
    assert status == 2
    assert len(errors) == 1
    assert sorted(os.listdir()) == ["a.tif", "filter.json"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize("suffix", ["tif", "npy", "fits"])
def test_a_stack_streams(tmp_path, suffix):
    script = """
import sys
from wmfdesign._cli import main
try: main(sys.argv[1:])
finally: print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])
"""
    MEDIAN.save(tmp_path / "filter.json")
    MEDIAN.apply(DEEP)  # compiled here, since compiling takes memory too
    peaks = []
    for count in (2, 80):
        wd.write_image(tmp_path / f"{count}.{suffix}", np.broadcast_to(np.uint16(7), (count, 1024, 1024)))
        command = [sys.executable, "-c", script, "apply", "filter.json", f"{count}.{suffix}", "-o", "out"]
        peaks.append(int(subprocess.check_output(command, cwd=tmp_path).split()[-1]))
    assert peaks[1] - peaks[0] < 40_000  # kB, against a stack of 168,000
