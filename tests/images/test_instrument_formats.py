"""HDF5, Zarr, MRC, CBF and EDF, against their own libraries."""

import bz2
import os
import subprocess
import sys
from pathlib import Path

import dask.array as da
import fabio
import h5py
import hdf5plugin
import mrcfile
import numpy as np
import pytest
import xarray
import zarr
from distributed import Client
from hypothesis import given

import wmfdesign as wd
from tests.images.test_containers import FEW, MEDIAN, ONES, SEEDS, pick, pixels
from wmfdesign._layout import reading

STACK = np.random.default_rng(0).integers(0, 999, (5, 20, 24), np.uint16)
INSTRUMENTS = sorted(path.name for path in Path(os.environ.get("WMFDESIGN_DATA") or "absent").glob("instruments/*"))


@pytest.fixture
def apply(run):
    MEDIAN.save("f.json")
    return lambda *arguments: run("apply", "f.json", *arguments)[::2]


def hdf5_contents(path):
    found = {}

    def note(name, link):
        one = file[name]
        found[name] = type(link), {key: str(value) for key, value in one.attrs.items()}
        if isinstance(one, h5py.Dataset):
            found[name] += (one.dtype, one.chunks, one._filters, np.array(one).tolist(), [len(d) for d in one.dims])

    with h5py.File(path) as file:
        file.visititems_links(note)
        return found, dict(file.attrs)


def write_nexus(rng, path):
    image = pixels(rng, pick(rng, "u2", ">i4", "f4"), *rng.integers(1, 6, rng.integers(3)))
    chunks = tuple(int(rng.integers(1, size + 1)) for size in image.shape)
    storage = pick(rng, {}, {"chunks": chunks, "compression": "gzip"}, {"chunks": chunks, **hdf5plugin.Bitshuffle()})
    with h5py.File(path, "w", userblock_size=pick(rng, 0, 512)) as file:
        data = file.create_dataset("entry/instrument/detector/data", data=image, **storage)
        file["entry/instrument/flat"] = pixels(rng, "f8")
        file["entry/title"] = "a sample"
        data.attrs["units"] = "counts"
        file["entry/plot/counts"] = pick(rng, data, h5py.SoftLink(data.name))
        file["entry/plot/x"] = np.arange(image.shape[-1])
        file["entry/plot"].attrs.update(NX_class="NXdata", signal="counts")
        file["entry/plot/x"].make_scale()
        data.dims[image.ndim - 1].attach_scale(file["entry/plot/x"])
    return image


@FEW
@given(SEEDS)
def test_hdf5_under_the_identity(applied, rng):
    before, after = applied("a.nxs", lambda path: write_nexus(rng, path))
    assert hdf5_contents(after) == hdf5_contents(before)


@FEW
@given(SEEDS)
def test_only_a_nexus_file_s_signal_is_filtered(applied, rng):
    before, after = applied("a.h5", lambda path: write_nexus(rng, path), ONES)
    with h5py.File(before) as old, h5py.File(after) as new:
        assert np.array_equal(new["entry/instrument/detector/data"], MEDIAN.apply(old["entry/plot/counts"]))
        assert np.array_equal(new["entry/instrument/flat"], old["entry/instrument/flat"])


def test_an_unclear_hdf5_file_is_asked_about(apply):
    with h5py.File("a.h5", "w") as file:
        file.update({"one": STACK, "b/two": STACK, "table": np.zeros((99, 3))})
    status, (line,) = apply("a.h5", "-o", "b.h5")
    assert status == 2
    assert "/b/two, /one. Name" in line
    assert "Did you mean '/b/two'" in apply("a.h5", "-o", "b.h5", "--dataset", "b/too")[1][0]
    assert apply("a.h5", "-o", "b.h5", "--dataset", "b/two") == (0, [])
    with h5py.File("b.h5") as file:
        assert np.array_equal(file["b/two"], MEDIAN.apply(STACK))
        assert np.array_equal(file["one"], STACK)


@pytest.mark.parametrize("kind", ["link", "virtual", "raw"])
def test_frames_in_other_files_are_never_written_to(apply, kind):
    with h5py.File("frames.h5", "w") as file:
        file.create_dataset("data", data=STACK, **hdf5plugin.Bitshuffle()).attrs["gain"] = 2
    with h5py.File("master.h5", "w") as file:
        group = file.create_group("entry/data")
        group.attrs["NX_class"] = "NXdata"
        if kind == "link":
            group["data_000001"] = h5py.ExternalLink("frames.h5", "data")
        elif kind == "raw":
            group.create_dataset("data_000001", data=STACK, external=[("frames.raw", 0, STACK.nbytes)])
        else:
            layout = h5py.VirtualLayout(STACK.shape, STACK.dtype)
            layout[:] = h5py.VirtualSource("frames.h5", "data", STACK.shape)
            group.create_virtual_dataset("data_000001", layout)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert apply("master.h5", "-o", "clean.h5") == (0, [])
    assert before == {path: path.read_bytes() for path in before}
    for path in Path().glob("frames.*"):
        path.unlink()
    assert np.array_equal(wd.read_image("clean.h5").pixels, MEDIAN.apply(STACK))
    status, (line,) = apply("master.h5", "-o", "again.h5")
    assert status == 2
    assert kind == "raw" or "frames.h5, which is missing" in line


def test_a_dark_in_the_same_file_is_named(run):
    rng = np.random.default_rng(0)
    hot = 90 * (rng.random((64, 64)) < 0.01)
    with h5py.File("a.h5", "w") as file:
        file.update(
            {
                "exchange/data": rng.poisson(400, (3, 64, 64)) + hot,
                "exchange/data_dark": rng.poisson(9, (3, 64, 64)) + hot,
            }
        )
    out = run("denoise", "a.h5", "-o", "b.h5", "--dark", "a.h5::exchange/data_dark", "--only", "impulses")[1]
    assert f"{np.count_nonzero(hot)} fixed defects" in out


def write_ome_zarr(rng, path):
    version = pick(rng, 2, 3)
    image = pixels(rng, pick(rng, "u2", "f4"), 2, 4)
    root = zarr.open_group(path, mode="w", zarr_format=version)
    shrunk = pick(rng, 1, 2)
    levels = [image, image[:, ::shrunk, ::2, ::2]]
    for number, level in enumerate(levels):
        shards = (1, 4, 16, 16) if version == 3 and pick(rng, True, False) else None
        array = root.create_array(str(number), shape=level.shape, dtype=level.dtype, chunks=(1, 2, 8, 8), shards=shards)
        array[:] = level
    axes = [{"name": "c", "type": "channel"}, *({"name": name, "type": "space"} for name in "zyx")]
    scales = {"multiscales": [{"axes": axes, "datasets": [{"path": "0"}, {"path": "1"}]}]}
    root.attrs.update({"ome": scales} if version == 3 else scales)
    labels = root.create_group(
        "labels/cells", attributes={"multiscales": [{"axes": axes, "datasets": [{"path": "0"}]}]}
    )
    labels.create_array("0", shape=image.shape, dtype="u2")[:] = image.astype("u2") % 3
    return levels, shrunk


def zarr_contents(path):
    root = zarr.open_group(path, mode="r")
    members = dict(root.members(max_depth=None)) | {"": root}
    return {name: (one.metadata, hasattr(one, "shape") and one[...].tolist()) for name, one in members.items()}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_zarr_under_the_identity_and_a_median(applied, seed):
    made = []
    before, after = applied("a.ome.zarr", lambda path: write_ome_zarr(np.random.default_rng(seed), path))
    assert zarr_contents(after) == zarr_contents(before)
    _, after = applied("a.zarr", lambda path: made.extend(write_ome_zarr(np.random.default_rng(seed), path)), ONES)
    ((image, _), shrunk) = made
    root = zarr.open_group(after, mode="r")
    assert np.array_equal(root["0"], MEDIAN.apply(image))
    assert np.array_equal(root["labels/cells/0"], image % 3)
    assert np.array_equal(root["1"], MEDIAN.apply(image)[:, ::shrunk, ::2, ::2])


def test_a_store_replaces_only_a_store(apply):
    wd.write_image("in/a.zarr", STACK)
    assert apply("in", "-o", "out") == (0, [])
    assert "--overwrite" in apply("in/a.zarr", "-o", "out/a.zarr")[1][0]
    assert apply("in/a.zarr", "-o", "out/a.zarr", "--overwrite") == (0, [])
    assert os.listdir("out") == ["a.zarr"]
    assert np.array_equal(zarr.open_array("out/a.zarr"), MEDIAN.apply(STACK))
    Path("mine.zarr").mkdir()
    Path("mine.zarr/notes.txt").write_text("mine")
    assert apply("in/a.zarr", "-o", "mine.zarr", "--overwrite")[0] == 2
    assert os.listdir("mine.zarr") == ["notes.txt"]
    assert "inside the input" in apply("in/a.zarr", "-o", "in/a.zarr/clean.zarr")[1][0]


@pytest.mark.slow
def test_a_store_is_filtered_on_a_cluster_and_only_sampled_here(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    noisy = (rng.poisson(400, (24, 64, 64)) + 3000 * (rng.random((24, 64, 64)) < 0.002)).astype(np.uint16)
    zarr.create_array(tmp_path / "a.zarr", data=noisy, chunks=(2, 32, 32))
    monkeypatch.setattr(reading, "_MOST_BYTES", noisy.nbytes // 4)
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None):
        result = wd.design(lazy := da.from_zarr(tmp_path / "a.zarr"), family="switching")
        reads = []
        monkeypatch.setattr(zarr.Array, "__getitem__", lambda *arguments: reads.append(arguments))
        result.best.apply(lazy).to_zarr(tmp_path / "b.zarr")
    monkeypatch.undo()
    assert not reads
    assert result.settings["n_pixels"] == noisy.size // 4
    assert np.array_equal(zarr.open_array(tmp_path / "b.zarr"), result.best.apply(noisy))


def test_of_one_huge_frame_only_windows_are_fetched():
    huge = da.random.default_rng(0).normal(100, 5, (50_000, 50_000), chunks=1000)
    assert wd.noise.diagnose(huge).grain.sigma == pytest.approx(5, rel=0.05)


@FEW
@given(SEEDS)
def test_mrc_under_the_identity(applied, rng):
    def write(path):
        with mrcfile.new(
            path, pixels(rng, pick(rng, "i1", ">i2", "u2", "f4"), *pick(rng, (), (3,), (2, 3))), pick_gz
        ) as file:
            file.voxel_size = 1.5
            file.set_extended_header(np.arange(rng.integers(9), dtype="i4"))
            file.add_label("a sample")

    pick_gz = pick(rng, None, "gzip")
    paths = applied("a.mrc.gz" if pick_gz else "a.mrc", write)
    with mrcfile.open(paths[0]) as before, mrcfile.open(paths[1]) as after:
        for name in ("header", "extended_header", "data"):
            assert getattr(after, name).tobytes() == getattr(before, name).tobytes()


def test_a_filtered_mrc_file_has_its_own_statistics(applied):
    _, after = applied("a.mrc", lambda path: mrcfile.write(path, STACK), ONES)
    assert mrcfile.validate(after)
    assert np.array_equal(mrcfile.read(after), MEDIAN.apply(STACK))


def fabio_contents(path):
    with fabio.open(str(path)) as file:
        return [(dict(frame.header), frame.data.dtype, frame.data.tolist()) for frame in file.frames()]


def write_frames(rng, path):
    if ".cbf" in path.name:
        header = {"_array_data.header_convention": "PILATUS_1.2", "_array_data.header_contents": "# Tau = 0 s"}
        fabio.cbfimage.CbfImage(pixels(rng, "i4") ** pick(rng, 1, 4), header).write(str(path))
        if path.suffix == ".bz2":  # fabio writes CBF unpacked, whatever its name
            path.write_bytes(bz2.compress(path.read_bytes()))
        return
    dtype = pick(rng, "u2", "i4", "f4")
    alike = pick(rng, True, False)
    first, *others = pixels(rng, dtype, rng.integers(1, 4)) if alike else [pixels(rng, dtype) for _ in range(2)]
    file = fabio.edfimage.EdfImage(first, {"motor": "1.5"})
    for number, frame in enumerate(others):
        file.append_frame(data=frame, header={"motor": str(number)})
    file.write(str(path))


@pytest.mark.slow
@FEW
@pytest.mark.parametrize("name", ["a.cbf", "a.cbf.bz2", "a.edf", "a.edf.gz"])
@given(SEEDS)
def test_detector_frames_under_the_identity_and_a_median(applied, name, rng):
    before, after = applied(name, lambda path: write_frames(rng, path))
    assert fabio_contents(after) == fabio_contents(before)
    before, after = applied(name, lambda path: write_frames(rng, path), ONES)
    assert [f[2] for f in fabio_contents(after)] == [MEDIAN.apply(f[2]).tolist() for f in fabio_contents(before)]


@pytest.mark.parametrize("suffix", ["h5", "zarr", "mrc", "cbf", "edf", "fits.gz"])
def test_new_files_and_damaged_ones(apply, suffix):
    image = STACK[0].astype("i4") if suffix == "cbf" else STACK
    wd.write_image(path := Path(f"a.{suffix}"), image)
    np.testing.assert_array_equal(wd.read_image(path).pixels, image, strict=True)
    for victim in path.rglob("0") if path.is_dir() else [path]:
        if victim.is_file():
            os.truncate(victim, victim.stat().st_size // 2)
    status, errors = apply(path, "-o", f"b.{suffix}")
    assert status == 2
    assert len(errors) == 1
    assert path.name in errors[0]
    assert len(os.listdir()) == 2


@pytest.mark.parametrize("suffix", ["h5", "zarr"])
def test_colour_keeps_its_axis(suffix, tmp_path):
    wd.write_image(tmp_path / f"a.{suffix}", colour := np.dstack(STACK[:3]), channel_axis=-1)
    image = wd.read_image(tmp_path / f"a.{suffix}")
    assert image.channel_axis == -1
    assert np.array_equal(image.pixels, colour)


@pytest.mark.parametrize(("suffix", "library", "extra"), [("h5", "h5py", "hdf5"), ("mrc", "mrcfile", "detectors")])
def test_a_missing_extra_is_named(apply, monkeypatch, suffix, library, extra):
    wd.write_image(f"a.{suffix}", STACK)
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"wmfdesign._images.{'hdf5' if suffix == 'h5' else suffix}")
    assert f"'.[{extra}]'" in apply(f"a.{suffix}", "-o", "b.tif")[1][0]


def test_a_log_among_plain_images_is_passed_over(apply):
    wd.write_image("in/a.tif", STACK)
    with h5py.File("in/log.nxs", "w") as file:
        file["angle"] = np.arange(9)
    status, (line,) = apply("in", "-o", "out")
    assert status == 0
    assert "passed over" in line
    assert os.listdir("out") == ["a.tif"]


@pytest.mark.slow
@pytest.mark.parametrize("name", INSTRUMENTS or ["none"])
def test_real_instrument_files(data, name, apply):
    assert apply(data / "instruments" / name, "-o", "out") == (0, [])
    before = wd.read_image(data / "instruments" / name)
    after = wd.read_image(f"out/{name}")
    expected = MEDIAN.apply(before.pixels, invalid=before.invalid, nodata=[-1, -2] if ".cbf" in name else None)
    np.testing.assert_array_equal(after.pixels, expected, strict=True)


def test_a_linked_file_is_never_replaced_and_a_virtual_table_is_warned_of(apply):
    with h5py.File("frames.h5", "w") as file:
        file.update(data=STACK, angles=[1, 2, 3])
    with h5py.File("master.h5", "w") as file:
        file["exchange/data"] = h5py.ExternalLink("frames.h5", "/data")
        layout = h5py.VirtualLayout((3,), "i8")
        layout[:] = h5py.VirtualSource("frames.h5", "angles", (3,))
        file.create_virtual_dataset("exchange/theta", layout)
    before = Path("frames.h5").read_bytes()
    for flags in ([], ["--overwrite"]):
        status, (line,) = apply("master.h5", "-o", "frames.h5", *flags)
        assert status == 2
        assert "part of the input" in line
        assert Path("frames.h5").read_bytes() == before
    assert "links to frames.h5" in apply("master.h5", "-o", "out/master.h5")[1][0]


def test_a_second_nexus_entry_is_named(apply):
    with h5py.File("a.nxs", "w") as file:
        file.attrs["default"] = "first"
        for name in ("first", "second"):
            file[f"{name}/plot/counts"] = STACK
            file[name].attrs["default"] = "plot"
            file[f"{name}/plot"].attrs.update(NX_class="NXdata", signal="counts")
    status, (line,) = apply("a.nxs", "-o", "b.nxs")
    assert status == 0
    assert "/second/plot/counts" in line
    assert "first" not in line


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_what_xarray_stores_as_missing_stays_missing(apply, version, dtype):
    image = np.where(STACK[0] < 50, np.nan, STACK[0])
    encoding = {"counts": {"dtype": dtype, "_FillValue": -999}}
    dataset = xarray.Dataset({"counts": (("y", "x"), image)})
    dataset.to_zarr("a.zarr", zarr_format=version, consolidated=False, encoding=encoding)
    assert apply("a.zarr", "-o", "b.zarr") == (0, [])
    np.testing.assert_array_equal(xarray.open_zarr("b.zarr", consolidated=False)["counts"], MEDIAN.apply(image))


def test_each_edf_frame_has_its_own_dummy(apply):
    frames = STACK[:2].astype("f4")
    frames[0, 5, 5] = -1.05
    frames[1, 7, 7] = -11
    file = fabio.edfimage.EdfImage(frames[0], {"Dummy": "-1", "DDummy": "0.1"})
    file.append_frame(data=frames[1], header={"Dummy": "-11"})
    file.write("a.edf")
    assert apply("a.edf", "-o", "b.edf") == (0, [])
    assert np.array_equal(wd.read_image("b.edf").pixels, MEDIAN.apply(frames, invalid=frames < 0))


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
@pytest.mark.parametrize(("given", "output"), [("a.tif", "b.h5"), ("small.npy", "b.h5"), ("a.zarr", "b.zarr")])
def test_a_write_that_fails_inside_a_library_is_one_line(apply, given, output):
    import resource

    frames = np.tile(STACK, (1, 10, 10))
    wd.write_image("a.tif", frames)
    np.save("small.npy", STACK[:, :20, :20])
    zarr.create_array("a.zarr", data=frames, chunks=(1, 40, 48), compressors=None)
    done = subprocess.run(
        [sys.executable, "-m", "wmfdesign", "apply", "f.json", given, "-o", output],
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
        check=False,
    )
    (line,) = (line for line in done.stderr.splitlines() if not line.startswith(b"Compiling"))
    assert done.returncode == 2
    assert b"Make room" in line
    assert sorted(os.listdir()) == ["a.tif", "a.zarr", "f.json", "small.npy"]
