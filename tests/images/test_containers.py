"""Files come back whole. Under the identity filter, each format's own library reads back what it read before."""

import logging
import os
from pathlib import Path

import netpbmfile
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin

import wmfdesign as wd

ONES = np.ones((3, 3))
MEDIAN = wd.WeightedMedian(ONES)
SEEDS = st.integers(0, 2**32).map(np.random.default_rng)
FEW = settings(max_examples=25)


def pixels(rng, dtype, *stacked):
    return rng.integers(0, 120, (*stacked, *rng.integers(17, 40, 2))).astype(dtype)


def pick(rng, *options):
    return options[rng.integers(len(options))]


def tiff_contents(path):
    with tifffile.TiffFile(path) as file:
        series = [(s.axes, s.kind, s.dtype, [level.asarray().tolist() for level in s.levels]) for s in file.series]
        pages = [page.aspage() for page in file.pages]
        tags = [
            (p.photometric, p.subfiletype, p.tags.valueof(65000), p.resolution, p.tags.valueof(42113)) for p in pages
        ]
        described = file.ome_metadata, file.imagej_metadata, file.shaped_metadata
        return series, tags, described, file.is_imagej or file.is_shaped or [page.description for page in pages]


def write_ome(rng, path):
    dtype = pick(rng, "u1", "u2", "f4")
    compression = pick(rng, None, "lzw")
    with tifffile.TiffWriter(path, ome=True, bigtiff=pick(rng, True, False)) as file:
        for number in range(rng.integers(1, 4)):
            axes = pick(rng, "", "C", "ZC", "TCZ")
            n_levels = int(rng.integers(3))
            image = pixels(rng, dtype, *rng.integers(2, 4, len(axes)))
            how = {"photometric": "minisblack", "compression": compression, "tile": pick(rng, None, (16, 16))}
            metadata = {"axes": f"{axes}YX", "PhysicalSizeX": 0.3, "Name": f"µ position {number}"}
            file.write(image, subifds=n_levels or None, metadata=metadata, **how)
            for level in range(1, n_levels + 1):
                file.write(image[..., :: 2**level, :: 2**level], subfiletype=1, **how)


def write_imagej(rng, path):
    axes = pick(rng, "", "Z", "TC", "TZC")
    photometric = pick(rng, "minisblack", "miniswhite")
    image = pixels(rng, pick(rng, "u1", "u2", "f4"), *rng.integers(2, 4, len(axes)))
    metadata = {"axes": f"{axes}YX", "unit": "um", "Info": "notes"}
    tifffile.imwrite(path, image, imagej=True, photometric=photometric, resolution=(2, 3), metadata=metadata)


def write_series(rng, path):
    dtype = pick(rng, "u2", "i4", "f8")
    described = pick(rng, {"metadata": {"gain": 2}}, {"metadata": None})
    tags = [(65000, "s", 0, "a private tag", False)]
    with tifffile.TiffWriter(path) as file:
        if pick(rng, True, False):
            file.write(pixels(rng, "u1")[:5, :9], subfiletype=1, **described)
        for _ in range(rng.integers(1, 3)):
            file.write(pixels(rng, dtype, rng.integers(2, 6)), photometric="minisblack", extratags=tags, **described)


def write_colour(rng, path):
    planar = pick(rng, "separate", "contig")
    image = np.moveaxis(pixels(rng, "u2", 2, pick(rng, 3, 4)), 1, 1 if planar == "separate" else -1)
    tifffile.imwrite(path, image, photometric="rgb", planarconfig=planar, ome=pick(rng, True, False))


def write_described_pages(rng, path):
    with tifffile.TiffWriter(path) as file:
        for number, plane in enumerate(pixels(rng, "i2", 4)):
            file.write(plane, description=f"time = {number / 7}", metadata=None)


@pytest.mark.slow
@FEW
@pytest.mark.parametrize("write", [write_ome, write_imagej, write_series, write_colour, write_described_pages])
@given(SEEDS)
def test_tiff_under_the_identity(applied, write, rng):
    before, after = applied("a.tif", lambda path: write(rng, path))
    assert tiff_contents(after) == tiff_contents(before)


def fits_contents(path):
    with fits.open(path, do_not_scale_image_data=True) as parts:
        headers = [{key: part.header[key] for key in part.header if key != "HISTORY"} for part in parts]
        return headers, [None if part.data is None else (part.data.dtype, part.data.tolist()) for part in parts]


@FEW
@given(SEEDS, st.sampled_from(["a.fits", "a.fits.gz", "a.fit.bz2"]))
def test_fits_under_the_identity(applied, rng, name):
    parts = [fits.PrimaryHDU(header=fits.Header({"TELESCOP": "T"}))]
    dtype = pick(rng, "u1", "i2", "u2", "i4", "f4")
    scale = pick(rng, {}, {"BLANK": 7}, {"BSCALE": 0.25, "BZERO": 10}) if dtype[0] == "i" else {}
    for chip in range(1, rng.integers(2, 4)):
        image = pixels(rng, dtype, *pick(rng, (), (2,)))
        parts += [fits.ImageHDU(image, name="SCI", ver=chip), fits.ImageHDU(image / 3, name="ERR", ver=chip)]
        parts[-2].header.update(scale)
    parts.append(fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.5])]))
    before, after = applied(name, fits.HDUList(parts).writeto)
    assert fits_contents(after) == fits_contents(before)
    assert "wmfdesign" in str(fits.getheader(after, "SCI", 1)["HISTORY"])
    assert "HISTORY" not in fits.getheader(after, "ERR")


@FEW
@given(SEEDS)
def test_pgm_under_the_identity(applied, rng):
    white = pick(rng, 200, 1000)
    alike = pick(rng, True, False)
    dtype = ">u2" if white > 255 else "u1"
    images = pixels(rng, dtype, rng.integers(1, 4)) if alike else [pixels(rng, dtype) for _ in range(3)]
    data = b"".join(b"P5\n%d %d\n%d\n" % (*image.shape[::-1], white) + image.tobytes() for image in images)
    _, after = applied("a.pgm", lambda path: path.write_bytes(data))
    rest = after.read_bytes()
    for image in images:
        end = rest.index(image.tobytes()) + image.nbytes
        (after.parent / "one.pgm").write_bytes(rest[:end])
        with netpbmfile.NetpbmFile(after.parent / "one.pgm") as file:
            assert file.maxval == white
            assert np.array_equal(file.asarray(), image)
        rest = rest[end:]
    assert not rest


@FEW
@given(SEEDS, st.sampled_from(["png", "bmp", "gif", "npy"]))
def test_plain_formats_under_the_identity(applied, rng, suffix):
    if suffix == "npy":
        image = pixels(rng, pick(rng, "?", "i1", "u8", "f2", "f8"), *rng.integers(1, 4, rng.integers(3)))
        np.testing.assert_array_equal(
            np.load(applied("a.npy", lambda path: np.save(path, image))[1]), image, strict=True
        )
        return
    mode = pick(rng, "L", *["RGB"] * (suffix != "gif"), *["RGBA"] * (suffix == "png"))
    text = PngImagePlugin.PngInfo()
    picture = Image.fromarray(np.squeeze(np.dstack(pixels(rng, "u1", len(mode)))))
    text.add_text("Title", "a sample")
    paths = applied(f"a.{suffix}", lambda path: picture.save(path, dpi=(254, 254), pnginfo=text))
    with Image.open(paths[0]) as before, Image.open(paths[1]) as after:
        assert after.convert("RGBA").tobytes() == before.convert("RGBA").tobytes()
        assert [after.info.get(key) for key in ("dpi", "Title")] == [before.info.get(key) for key in ("dpi", "Title")]


@FEW
@given(SEEDS)
def test_every_position_of_an_ome_file_is_filtered(applied, rng):
    before, after = applied("a.ome.tif", lambda path: write_ome(rng, path), ONES, output="b.ome.tif")
    with tifffile.TiffFile(before) as old, tifffile.TiffFile(after) as new:
        for was, now in zip(old.series, new.series, strict=True):
            for level, found in enumerate(now.levels):
                assert np.array_equal(found.asarray(), MEDIAN.apply(was.asarray())[..., :: 2**level, :: 2**level])


def test_a_pyramid_of_means_loses_its_hot_pixel_too(applied):
    image = np.full((64, 64), 100, np.uint16)
    image[21, 32] = 4100

    def write(path):
        with tifffile.TiffWriter(path) as file:
            file.write(image, metadata=None)
            file.write(image.reshape(32, 2, 32, 2).mean(axis=(1, 3)).astype("u2"), subfiletype=1, metadata=None)

    with tifffile.TiffFile(applied("a.tif", write, ONES)[1]) as file:
        assert [(page.shape, page.asarray().max()) for page in file.pages] == [((64, 64), 100), ((32, 32), 100)]


def ome_xml(planes, own=""):
    return (
        f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{own}">'
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="20" SizeY="20" '
        f'SizeZ="2" SizeC="2" SizeT="1">{planes}</Pixels></Image></OME>'
    )


@pytest.fixture
def hyperstack(run):
    MEDIAN.save("f.json")
    return np.random.default_rng(0).integers(0, 999, (2, 2, 20, 20), np.uint16)


def test_pages_out_of_order_stay_with_their_planes(run, hyperstack):
    order = [(1, 0), (0, 1), (1, 1), (0, 0)]
    planes = "".join(
        f'<TiffData IFD="{i}" FirstC="{c}" FirstZ="{z}" PlaneCount="1"/>' for i, (c, z) in enumerate(order)
    )
    pages = np.array([hyperstack[at] for at in order])
    tifffile.imwrite("a.tif", pages, description=ome_xml(planes), metadata=None, photometric="minisblack")
    assert run("apply", "f.json", "a.tif", "-o", "b.tif")[2] == []
    assert np.array_equal(tifffile.imread("b.tif"), MEDIAN.apply(hyperstack))


def test_a_set_of_ome_files(run, hyperstack):
    os.mkdir("in")
    planes = "".join(
        f'<TiffData FirstC="{c}" PlaneCount="2"><UUID FileName="c{c}.ome.tif">urn:uuid:{c}</UUID></TiffData>'
        for c in (0, 1)
    )
    for c in (0, 1):
        tifffile.imwrite(f"in/c{c}.ome.tif", hyperstack[c], description=ome_xml(planes, c), metadata=None)
    for given_, output, found in (("in", "out", "out/c1.ome.tif"), ("in/c1.ome.tif", "one.ome.tif", "one.ome.tif")):
        assert run("apply", "f.json", given_, "-o", output)[::2] == (0, [])
        assert np.array_equal(tifffile.imread(found), MEDIAN.apply(hyperstack))
    assert "c1.ome.tif beside it" in run("apply", "f.json", "in/c0.ome.tif", "-o", "half")[2][0]
    status, _, errors = run("apply", "f.json", "half", "-o", "again")
    assert status == 2
    assert "c1.ome.tif, which is missing" in errors[0]


def test_like_series_are_still_read_as_one_stack_and_written_apart(run, hyperstack):
    with tifffile.TiffWriter("a.ome.tif") as file:
        for position in hyperstack:
            file.write(position, metadata={"axes": "ZYX"})
    image = wd.read_image("a.ome.tif")
    assert image.pixels.shape == (4, 20, 20)
    assert np.array_equal(wd.read_image("a.ome.tif", dataset=1).pixels, hyperstack[1])
    wd.write_image("b.ome.tif", image.pixels + 1, like=image)
    assert np.array_equal(tifffile.imread("b.ome.tif", series=1), hyperstack[1] + 1)
    with pytest.warns(wd.DataWarning, match="OME"):
        wd.write_image("c.tif", image.pixels / 2, like=image)
    assert np.array_equal(tifffile.imread("c.tif"), image.pixels / 2)


def test_a_thumbnail_and_an_image_of_another_type_are_copied(run, hyperstack):
    small = hyperstack[0, 0, :7, :9].astype("u1")
    with tifffile.TiffWriter("a.tif") as file:
        for image, kind in ((small, 1), (hyperstack[0, 0], 0), (hyperstack[0, 1] / 2, 0)):
            file.write(image, subfiletype=kind, metadata=None)
    assert "another type" in run("apply", "f.json", "a.tif", "-o", "b.tif")[2][0]
    for page, expected in enumerate((small, MEDIAN.apply(hyperstack[0, 0]), hyperstack[0, 1] / 2)):
        assert np.array_equal(tifffile.imread("b.tif", key=page), expected)


@pytest.mark.parametrize("options", [{}, {"metadata": None}, {"imagej": True}])
def test_a_cut_stack_is_refused_however_quiet_the_log(options, hyperstack, caplog):
    caplog.set_level(logging.CRITICAL, "tifffile")
    tifffile.imwrite("a.tif", np.tile(hyperstack[0], (4, 1, 1)), **options)
    with tifffile.TiffFile("a.tif") as file:
        cuts = file.pages[4].offset + 9, file.pages[4].offset, 2000
    for size in cuts:
        os.truncate("a.tif", size)
        with pytest.raises(wd.InputError, match="cut short"):
            wd.read_image("a.tif")


@pytest.mark.parametrize(
    ("names", "flags", "changed"),
    [
        (["SCI", "ERR", "SCI"], [], [0, 2]),
        (["N1", "S7", "WHT"], [], [0, 1]),
        (["", "", "VAR"], [], [0, 1]),
        (["IMAGE", "MODEL", "MASK"], [], [0]),
        (["SCI", "ERR", "SCI"], ["--dataset", "sci,3", "--dataset", 2], [1, 2]),
    ],
)
def test_the_science_extensions_are_filtered(run, hyperstack, names, flags, changed):
    image = hyperstack[0, 0]
    parts = [fits.ImageHDU(image, name=name, ver=number) for number, name in enumerate(names, 1)]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto("a.fits")
    status, _, errors = run("apply", "f.json", "a.fits", "-o", "b.fits", *flags)
    assert status == 0
    assert ["MODEL" in line for line in errors] == [True] * ("MODEL" in names)
    for number in range(3):
        assert np.array_equal(fits.getdata("b.fits", number + 1), MEDIAN.apply(image) if number in changed else image)


def test_images_that_another_format_drops_are_named(run, hyperstack):
    parts = [fits.ImageHDU(image, name="SCI", ver=number) for number, image in enumerate(hyperstack[0], 1)]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto("a.fits")
    assert "not SCI,2" in run("apply", "f.json", "a.fits", "-o", "b.tif")[2][0]
    with pytest.warns(wd.DataWarning, match="SCI,2"):
        wd.read_image("a.fits")
    with pytest.raises(wd.InputError, match="SCI,1"):
        wd.read_image("a.fits", dataset="SCI,9")
    Path("a.pgm").write_bytes(b"".join(b"P5 4 2 255\n" + bytes([level]) * 8 for level in (0, 50, 100)))
    assert wd.read_image("a.pgm").pixels[:, 0, 0].tolist() == [0, 50, 100]


@pytest.mark.parametrize("n_flagged", [10, 20])
def test_a_dq_that_flags_every_pixel_is_set_aside_and_that_is_said(run, hyperstack, n_flagged):
    image = hyperstack[0, 0]
    quality = np.zeros((20, 20), "i2")
    quality[:n_flagged] = 4
    fits.HDUList([fits.PrimaryHDU(image), fits.ImageHDU(quality, name="DQ")]).writeto("a.fits")
    status, said, _ = run("apply", "f.json", "a.fits", "-o", "b.fits")
    assert status == 0
    assert ("set aside" in said) == (n_flagged == 20)
    assert np.array_equal(fits.getdata("b.fits"), MEDIAN.apply(image, invalid=quality > 0 if n_flagged < 20 else None))


def test_unnumbered_chips_keep_their_own_flags_and_a_cut_header_is_refused(run, hyperstack):
    images = hyperstack[0]
    flags = (hyperstack[1] < 200).astype("i2")
    parts = [fits.ImageHDU(one[i], name=name) for i in (0, 1) for name, one in (("SCI", images), ("DQ", flags))]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto("a.fits")
    assert run("apply", "f.json", "a.fits", "-o", "b.fits")[::2] == (0, [])
    assert np.array_equal([fits.getdata("b.fits", i) for i in (1, 3)], MEDIAN.apply(images, invalid=flags))
    os.truncate("a.fits", 5 * 2880 + 1000)
    assert "cut short" in run("apply", "f.json", "a.fits", "-o", "c.fits")[2][0]


def test_comments_stay_and_a_name_that_promises_ome_is_warned_of(run, hyperstack):
    Path("a.pgm").write_bytes(b"P5\n# exposure 2 s\n4 2\n255\n########")
    assert run("apply", "f.json", "a.pgm", "-o", "b.pgm")[::2] == (0, [])
    assert b"# exposure 2 s\n" in Path("b.pgm").read_bytes()
    assert (wd.read_image("b.pgm").pixels == ord("#")).all()
    assert "no OME-TIFF" in run("apply", "f.json", "a.pgm", "-o", "b.ome.tif")[2][0]


@pytest.mark.parametrize(("count", "big"), [(1000, False), (1020, True), (1030, True)])
def test_a_stack_near_4_gb_is_a_bigtiff(count, big, monkeypatch, tmp_path):
    def stop(writer, *_, **__):
        raise KeyboardInterrupt(writer.tiff.is_bigtiff)

    monkeypatch.setattr(tifffile.TiffWriter, "write", stop)
    with pytest.raises(KeyboardInterrupt, match=str(big)):
        wd.write_image(tmp_path / "a.tif", np.broadcast_to(np.uint8(0), (count, 2048, 2048)))
