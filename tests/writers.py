"""Each format in its own library: `write(path, rng, **variant)`, and `read(path)` for the pixels and the metadata."""

import itertools
import struct
import warnings

import fabio
import h5py
import hdf5plugin
import mrcfile
import netpbmfile
import nibabel
import numpy as np
import pydicom
import tifffile
import zarr
from astropy.io import fits
from PIL import Image, ImageCms, ImageOps, PngImagePlugin
from pydicom import uid

PLANE = (18, 22)
WHOLE = ["u1", "i1", "u2", "i2", "u4", "i4"]
FLOATS = ["f4", "f8"]
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def values(rng, shape, dtype):
    """Over the whole range of the type."""
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return rng.normal(0, 100, shape).astype(dtype)
    return np.frombuffer(rng.bytes(int(np.prod(shape)) * dtype.itemsize), dtype).reshape(shape).copy()


def variants(choices, count, seed=0):
    """Every value of every choice, in seeded combinations."""
    rng = np.random.default_rng(seed)
    count = max(count, *map(len, choices.values()))
    columns = [[options[i] for i in rng.permutation(np.arange(count) % len(options))] for options in choices.values()]
    return [dict(zip(choices, row, strict=True)) for row in zip(*columns, strict=True)]


def write_tiff(path, rng, dtype, order, big, compression, tile, stack, samples, flavour):
    if flavour == "imagej":
        dtype = dtype if dtype in ("u1", "u2", "f4") else "u2"
        big = False
        tile = None
        samples = ""
    shape = {"": PLANE, "contig": (*PLANE, 3), "separate": (3, *PLANE)}[samples]
    tags = [(65000, "d", 2, (0.1, 30.0), True), (65001, "h", 2, (-2, 513), True), (65002, "2I", 1, (1, 3), True)]
    described = {"imagej": {"unit": "um", "spacing": 2.5}, "ome": {"PhysicalSizeX": 0.3}, "shaped": {"who": "µ"}}
    tifffile.imwrite(
        path,
        values(rng, stack + shape, dtype),
        byteorder=order,
        bigtiff=big,
        compression=compression,
        tile=tile,
        photometric="rgb" if samples else "minisblack",
        planarconfig=samples or None,
        resolution=(300, 150),
        extratags=[*tags, (315, "s", 0, "someone", True)],
        iccprofile=PROFILE if samples else None,
        imagej=flavour == "imagej",
        ome=flavour == "ome",
        metadata=described.get(flavour),
    )


def read_tiff(path):
    with tifffile.TiffFile(path) as file:
        tags = {code: file.pages[0].tags.valueof(code) for code in (65000, 65001, 65002, 315, 282, 283, 34675)}
        notes = {"imagej": file.imagej_metadata, "ome": file.ome_metadata, "shaped": file.shaped_metadata}
        return file.asarray(), tags | notes


def write_hdf5(path, rng, dtype, order, packing, stack, place, dimensions):
    pixels = values(rng, stack + PLANE, order + dtype)
    with h5py.File(path, "w") as file, h5py.File(path.with_name("frames.h5"), "w") as other:
        holder = file if place == "here" else other
        data = holder.create_dataset("image", data=pixels, **packing)
        if place == "linked":
            file["image"] = h5py.ExternalLink("frames.h5", "image")
        if place == "virtual":
            layout = h5py.VirtualLayout(pixels.shape, pixels.dtype)
            layout[...] = h5py.VirtualSource("frames.h5", "image", pixels.shape)
            data = file.create_virtual_dataset("image", layout)
        data.attrs.update(units="counts", scale_factor=0.5, _FillValue=pixels.flat[3], valid_min=pixels.flat[5])
        for i, name in enumerate(["time", "band"][: len(stack)][::dimensions] * (place != "linked")):
            file[name] = np.arange(stack[i])
            file[name].make_scale(name)
            data.dims[i].attach_scale(file[name])


def read_hdf5(path):
    with h5py.File(path) as file:
        data = file["image"]
        attributes = {key: str(value) for key, value in data.attrs.items() if key != "DIMENSION_LIST"}
        return data[...], attributes | {"scales": [list(axis) for axis in data.dims], "type": data.dtype.str}


def write_zarr(path, rng, dtype, version, shape, sharded, names):
    pixels = values(rng, shape, dtype)
    names = names and ["time", "y", "x", "z"][: len(shape)][::names]
    options = {"dimension_names": names or None, "shards": tuple(16 for _ in shape) if sharded else None}
    attributes = {"note": "µ", "missing_value": pixels.flat[0].item()} | ({"_ARRAY_DIMENSIONS": names} if names else {})
    chunks = tuple(8 for _ in shape)
    zarr.create_array(path, data=pixels, chunks=chunks, zarr_format=version, **options if version == 3 else {})
    zarr.open_array(path).attrs.update(attributes)


def read_zarr(path):
    return zarr.open_array(path)[...], zarr.open_array(path).metadata.to_dict()


def write_fits(path, rng, dtype, shape, kind):
    pixels = values(rng, shape, dtype)
    header = fits.Header({"OBJECT": "M 67", "CRVAL1": 1.25})
    if kind == "primary":
        parts = [fits.PrimaryHDU(pixels, header)]
    elif kind == "packed":
        parts = [fits.PrimaryHDU(), fits.CompImageHDU(values(rng, shape, "i2"), header, name="SCI")]
    else:
        parts = [
            fits.PrimaryHDU(),
            fits.ImageHDU(values(rng, shape, "i2") if kind == "scaled" else pixels, header, "SCI"),
        ]
        parts[1].header.update(
            {"BSCALE": 0.25, "BZERO": 10, "BLANK": int(parts[1].data.flat[1])} if kind == "scaled" else {}
        )
    fits.HDUList([*parts, fits.ImageHDU((rng.random(shape) < 0.1).astype("u1"), name="MASK")]).writeto(path)


def read_fits(path):
    with fits.open(path, memmap=False) as parts:
        image = parts[-2]
        return image.data, {"mask": parts[-1].data.tolist()} | {key: image.header[key] for key in ("OBJECT", "CRVAL1")}


def write_mrc(path, rng, dtype, order, shape):
    with mrcfile.new(path) as file, warnings.catch_warnings(action="ignore"):
        file.set_data(values(rng, shape, order + dtype))
        file.voxel_size = 1.5, 2, 3
        file.set_extended_header(values(rng, 32, "u1"))


def read_mrc(path):
    with mrcfile.open(path) as file:
        return file.data, {"header": file.header.tobytes(), "more": file.extended_header.tobytes()}


def write_edf(path, rng, dtype, count, spelt):
    image = fabio.edfimage.EdfImage(values(rng, PLANE, dtype), {"Motor": "1.5", "Dummy": "7"})
    for _ in range(count - 1):
        image.append_frame(data=values(rng, PLANE, dtype), header={"Motor": "2"})
    image.write(str(path))
    path.write_bytes(path.read_bytes().replace(b"ByteOrder", spelt))


def write_cbf(path, rng, dtype):
    fabio.cbfimage.CbfImage(rng.integers(0, 120, PLANE).astype(dtype)).write(str(path))


def read_fabio(path):
    with fabio.open(str(path)) as image:
        return np.array([frame.data for frame in image.frames()]), dict(image.header)


def write_photograph(path, rng, mode, turned):
    kinds = {".jpg": ("L", "RGB"), ".bmp": ("L", "RGB", "P", "1"), ".gif": ("L", "P")}.get(path.suffix, (mode,))
    image = Image.fromarray(values(rng, (*PLANE, 4), "u1")).convert("RGBA" if "A" in mode and mode in kinds else "RGB")
    image = (
        Image.fromarray(values(rng, PLANE, "u2"))
        if mode == "I;16" in kinds
        else image.convert(mode if mode in kinds else "L")
    )
    exif = Image.Exif()
    text = PngImagePlugin.PngInfo()
    exif.update({306: "2020:01:01 10:00:00", 274: turned})
    text.add_itxt("Title", "µ")
    image.save(path, dpi=(300, 300), icc_profile=PROFILE, exif=exif, pnginfo=text, comment=b"a note")


def read_photograph(path):
    with Image.open(path) as image:
        shown = ImageOps.exif_transpose(image)
        notes = {key: image.info.get(key) for key in ("icc_profile", "Title", "comment")}
        notes |= {"date": image.getexif().get(306), "dpi": np.round(image.info.get("dpi", 0)).tolist()}
        return np.asarray(shown if shown.mode == "I;16" else shown.convert("RGBA")), notes


def write_netpbm(path, rng, white, magic):
    shape = (*PLANE, 3) if magic in ("P3", "P6") else PLANE
    pixels = rng.integers(0, white + 1, shape).astype("u1" if white < 256 else "u2")
    netpbmfile.imwrite(path, pixels, maxval=white, magicnumber=magic)


def read_netpbm(path):
    with netpbmfile.NetpbmFile(path) as file:
        return file.asarray(), {"white": file.maxval}


def write_npy(path, rng, dtype, order, shape, layout):
    np.save(path, np.asarray(values(rng, shape, order + dtype), order=layout))


def write_nifti(path, rng, dtype, order, shape, kind, scale):
    rgb = np.dtype([(name, "u1") for name in "RGB"])
    pixels = values(rng, (*shape, 3), "u1").view(rgb)[..., 0] if dtype == "rgb" else values(rng, shape, dtype)
    image = kind(pixels, np.vstack([rng.normal(size=(3, 4)), [0, 0, 0, 1]]), kind.header_class(endianness=order))
    image.set_data_dtype(pixels.dtype)
    image.header.set_xyzt_units("micron", "msec")
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"a note"))
    if scale and dtype in ("u1", "i2", "u2", "i4"):
        image.header.set_slope_inter(*scale)
    image.to_filename(path)


def read_nifti(path):
    image = nibabel.load(path)
    notes = {"header": image.header.binaryblock, "more": image.header.extensions[0].get_content()}
    return np.asarray(image.dataobj), notes | {"scale": (image.dataobj.slope, image.dataobj.inter)}


def dicom_of(pixels, interpretation="MONOCHROME2", bits=None, **tags):
    dataset = pydicom.Dataset()
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.SOPClassUID = uid.CTImageStorage
    dataset.SeriesInstanceUID = "1.2.3"
    dataset.StudyInstanceUID = "1.2"
    dataset.set_pixel_data(pixels, interpretation, bits or 8 * pixels.itemsize)
    dataset.update({"ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"], "SpecificCharacterSet": "ISO_IR 192", **tags})
    dataset.PatientName = "Ærø^Test"
    return dataset


def write_dicom(path, rng, dtype, bits, count, syntax, rescale, colour):
    dtype, kind = ("u1", colour) if colour else (dtype, "MONOCHROME2")
    bits = min(bits, 8 * int(dtype[1]))
    shape = (*[count] * (count > 1), 17, 21, *[3] * (colour == "RGB"))
    pixels = values(rng, shape, dtype) >> 8 * int(dtype[1]) - bits
    scale = {} if colour or not rescale else dict(zip(("RescaleSlope", "RescaleIntercept"), rescale, strict=True))
    dataset = dicom_of(pixels, kind, bits, PixelSpacing=[0.5, 0.25], **scale)
    dataset.private_block(0x7FE1, "after the pixels", create=True).add_new(1, "LO", "stays")
    if syntax.is_compressed:
        dataset.compress(syntax)
    elif not syntax.is_little_endian and dtype[1] == "2":
        dataset.PixelData = pixels.astype(f">{dtype}").tobytes()
    dataset.file_meta.TransferSyntaxUID = syntax
    pydicom.dcmwrite(path, dataset, enforce_file_format=True)


def read_dicom(path):
    dataset = pydicom.dcmread(path)
    names = ("PatientName", "PixelSpacing", "RescaleSlope", "RescaleIntercept", "BitsStored", "StudyInstanceUID")
    return dataset.pixel_array, {name: dataset.get(name) for name in names} | {"later": dataset[0x7FE11001].value}


def write_ser(path, frames, colours=0, flag=1, times=()):
    bits = 8 * frames.itemsize
    (count, height, width) = frames.shape[:3]
    header = b"LUCAM-RECORDER" + struct.pack("<7i", 0, colours, flag, width, height, bits, count) + bytes(136)
    path.write_bytes(header + frames.tobytes() + np.array(times, "<i8").tobytes())


def write_gatan(path, pixels, calibrations):
    """A DM3 file of one image, from the format's public description."""

    def tag(name, code, data, array=0):
        info = [20, code, array] if array else [code]
        return struct.pack(f">BH{len(name)}s4s{len(info) + 1}I", 21, len(name), name, b"%%%%", len(info), *info) + data

    def group(name, *members):
        head = b"" if name is None else struct.pack(f">BH{len(name)}s", 20, len(name), name)
        return head + struct.pack(">BBI", 0, 0, len(members)) + b"".join(members)

    def axis(scale, origin, unit):
        numbers = (tag(name, 6, struct.pack("<f", value)) for name, value in ((b"Origin", origin), (b"Scale", scale)))
        return group(b"", *numbers, tag(b"Units", 4, unit.encode("utf-16-le"), len(unit)))

    stored, kind = {"uint16": (4, 10), "float32": (6, 2)}[pixels.dtype.name]
    data = group(
        b"ImageData",
        group(b"Calibrations", group(b"Dimension", *itertools.starmap(axis, calibrations[::-1]))),
        tag(b"Data", stored, pixels.tobytes(), pixels.size),
        tag(b"DataType", 5, struct.pack("<I", kind)),
        group(b"Dimensions", *(tag(b"", 5, struct.pack("<I", size)) for size in pixels.shape[::-1])),
    )
    body = group(None, group(b"ImageList", group(b"", data)))
    path.write_bytes(struct.pack(">3I", 3, len(body), 1) + body + bytes(8))


ORDERS = ["<", ">"]
STACKS = [(), (3,), (2, 3), (1, 2)]
SHAPES = [PLANE, (3, *PLANE), (1, *PLANE), (*PLANE, 1), (2, 3, *PLANE)]
PACKINGS = [{}, {"compression": "gzip", "shuffle": True}, {"compression": "lzf", "fletcher32": True}]
PACKINGS += [dict(kind()) for kind in (hdf5plugin.Bitshuffle, hdf5plugin.Blosc, hdf5plugin.LZ4, hdf5plugin.Zstd)]
SYNTAXES = [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian, uid.ExplicitVRBigEndian, uid.RLELossless]
PHOTOGRAPH = {"mode": ["L", "RGB", "RGBA", "LA", "P", "1", "I;16"], "turned": [1, 3, 6]}
# By suffix: the writer, the reader, and the choices that the library offers.
FORMATS = {
    ".tif": (write_tiff, read_tiff, {
        "dtype": [*WHOLE, *FLOATS, "f2", "u8"], "order": ORDERS, "big": [False, True], "tile": [None, (16, 16)],
        "compression": [None, "zlib", "lzw", "zstd", "packbits", "lzma"], "stack": STACKS,
        "samples": ["", "contig", "separate"], "flavour": ["plain", "shaped", "imagej"],
    }),
    ".ome.tif": (write_tiff, read_tiff, {
        "dtype": [*WHOLE, *FLOATS], "order": ORDERS, "big": [False, True], "tile": [None, (16, 16)],
        "compression": [None, "lzw"], "stack": STACKS, "samples": ["", "contig", "separate"], "flavour": ["ome"],
    }),
    ".h5": (write_hdf5, read_hdf5, {
        "dtype": [*WHOLE, *FLOATS, "f2", "i8"], "order": ORDERS, "packing": PACKINGS, "stack": STACKS,
        "place": ["here", "linked", "virtual"], "dimensions": [1, -1],
    }),
    ".zarr": (write_zarr, read_zarr, {
        "dtype": [*WHOLE, *FLOATS], "version": [2, 3], "shape": SHAPES, "sharded": [False, True], "names": [0, 1, -1],
    }),
    ".fits": (write_fits, read_fits, {
        "dtype": [*WHOLE, *FLOATS, "i8"], "shape": SHAPES, "kind": ["primary", "extension", "scaled", "packed"],
    }),
    ".mrc": (write_mrc, read_mrc, {"dtype": ["i1", "i2", "u2", "f2", "f4"], "order": ORDERS, "shape": SHAPES}),
    ".edf": (write_edf, read_fabio, {
        "dtype": [*WHOLE, *FLOATS], "count": [1, 3], "spelt": [b"ByteOrder", b"BYTEORDER", b"byteorder"],
    }),
    ".cbf": (write_cbf, read_fabio, {"dtype": WHOLE}),
    **dict.fromkeys((".png", ".jpg", ".bmp", ".gif"), (write_photograph, read_photograph, PHOTOGRAPH)),
    ".pgm": (write_netpbm, read_netpbm, {"white": [1, 100, 255, 1023, 65535], "magic": ["P2", "P3", "P5", "P6"]}),
    ".npy": (write_npy, lambda path: (np.load(path), {}), {
        "dtype": [*WHOLE, *FLOATS, "f2", "u8"], "order": ORDERS, "shape": SHAPES, "layout": ["C", "F"],
    }),
    **dict.fromkeys((".nii", ".nii.gz"), (write_nifti, read_nifti, {
        "dtype": [*WHOLE, *FLOATS, "rgb"], "order": ORDERS, "kind": [nibabel.Nifti1Image, nibabel.Nifti2Image],
        "shape": [*SHAPES, (18, 1, 22), (*PLANE, 4, 1, 3)], "scale": [None, (0.37, -1024), (-2, 0), (0.001, 1e5)],
    })),
    ".dcm": (write_dicom, read_dicom, {
        "dtype": ["u1", "u2", "i2"], "bits": [16, 12], "count": [1, 3], "colour": ["", "", "RGB", "MONOCHROME1"],
        "syntax": [*SYNTAXES, uid.DeflatedExplicitVRLittleEndian], "rescale": [None, (1, -1024), (0.37, 12.5)],
    }),
}  # fmt: skip
