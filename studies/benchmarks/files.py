"""Large stacks through the commands: peak memory, and TIFF's 4 GB boundary. It writes up to 9 GB of temporary files."""

import shutil
import tempfile
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pydicom
import tifffile
import zarr

import wmfdesign as wd
from studies.benchmarks.measure import MASK, Figure, command, picture

_SIDE = 2048
_N_SLICES = 256
_CHUNKS = (4, 512, 512)
_BOUNDARY = 2**32 // (2 * _SIDE**2)  # slices


def _plane():
    """Shot noise and hot pixels, so that `denoise` has both to remove."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(10.0 * picture(_SIDE, rate=0.1)[0] + 200)
    return np.where(rng.random(counts.shape) < 0.001, 4095, counts).astype(np.uint16)


def _dicom(pixels, place):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID = pydicom.uid.CTImageStorage
    dataset.SeriesInstanceUID = "1.2.3"
    dataset.ImageOrientationPatient = [1, 0, 0, 0, 1, 0]
    dataset.ImagePositionPatient = [0, 0, place]
    dataset.RescaleSlope = 1
    dataset.RescaleIntercept = -1024
    dataset.set_pixel_data(pixels, "MONOCHROME2", 16)
    return dataset


def _write_stack(path, plane):
    shape = (_N_SLICES, *plane.shape)
    slab = np.stack([np.roll(plane, 99 * i, 1) for i in range(_CHUNKS[0])])

    # Fewer slices of a scaled format are sampled. If those were repeats, their grain would pass for scene.
    distinct = (np.roll(plane, 99 * i, 1) for i in range(_N_SLICES))

    def fill(array):
        for start in range(0, _N_SLICES, len(slab)):
            array[start : start + len(slab)] = slab

    if path.suffix == ".zarr":
        fill(zarr.create_array(path, shape=shape, dtype=plane.dtype, chunks=_CHUNKS))
    elif path.suffix == ".nii":
        (header := nibabel.Nifti1Header()).set_data_shape(shape[::-1])
        header.set_data_dtype(plane.dtype)
        header.set_slope_inter(0.5, -100)
        with path.open("wb") as file:
            header.write_to(file)
            file.writelines(one.tobytes() for one in distinct)
    elif not path.suffix:
        path.mkdir()
        for i, one in enumerate(distinct):
            _dicom(one, i).save_as(path / f"{i}.dcm", enforce_file_format=True)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            fill(file.create_dataset("data", shape, plane.dtype, chunks=_CHUNKS))
    else:
        tifffile.imwrite(path, (slab[i % len(slab)] for i in range(_N_SLICES)), shape=shape, dtype=plane.dtype)


def _memory(folder, plane, stored):
    for name, suffix in (("TIFF", ".tif"), ("HDF5", ".h5"), ("Zarr", ".zarr"), ("NIfTI", ".nii"), ("DICOM", "")):
        _write_stack(stack := folder / "stacks" / f"stack{suffix}", plane)
        for arguments in (["apply", stored], ["denoise"]):
            taken, peak = command(*arguments, stack, "-o", folder / "out")
            yield Figure(f"{arguments[0]} on a 2 GB {name} stack: peak MB", peak, most=600, note=f"{taken:.0f} s")
            shutil.rmtree(folder / "out")
        shutil.rmtree(stack) if stack.is_dir() else stack.unlink()


def _boundary(folder, plane, stored):
    """Each slice differs from the next, so that one in the wrong place is seen."""
    expected = wd.load_filter(stored).apply(plane)
    for kind, options in (("plain", {"bigtiff": True}), ("ImageJ", {"imagej": True, "truncate": True})):
        for count in (_BOUNDARY - 5, _BOUNDARY - 1, _BOUNDARY + 1):
            slices = (plane + i for i in range(count))
            tifffile.imwrite(folder / "in.tif", slices, shape=(count, *plane.shape), dtype=plane.dtype, **options)
            command("apply", stored, folder / "in.tif", "-o", folder / "out.tif")
            found = tifffile.memmap(folder / "out.tif", mode="r")
            right = sum(np.array_equal(one, expected + i) for i, one in enumerate(found))
            yield Figure(f"TIFF, {kind}, of {count / _BOUNDARY:.3f} times 4 GB: wrong slices", count - right, most=0)
            del found
            (folder / "out.tif").unlink()


def cases():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plane = _plane()
        (folder / "stacks").mkdir()
        wd.WeightedMedian(MASK).save(stored := folder / "filter.json")
        yield from _memory(folder, plane, stored)
        yield from _boundary(folder, plane, stored)
