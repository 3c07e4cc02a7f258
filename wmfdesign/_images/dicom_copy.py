"""Writing a DICOM file again, as a derived image: with new pixels, new UIDs and no compression."""

import io
import math
import struct
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import filewriter, uid
from pydicom.filebase import DicomFileLike

from wmfdesign._core.checks import InputError
from wmfdesign._images import dicom_frames
from wmfdesign._images.source import Source

# They describe the old pixels, or where those lay in the file.
_STALE = """SmallestImagePixelValue LargestImagePixelValue SmallestPixelValueInSeries LargestPixelValueInSeries
    IconImageSequence ExtendedOffsetTable ExtendedOffsetTableLengths EncapsulatedPixelDataValueTotalLength
    DigitalSignaturesSequence MACParametersSequence DataSetTrailingPadding""".split()  # noqa: SIM905
_LOSSY = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit, uid.JPEGLSNearLossless)
_MOST_BYTES = 2**32 - 2
_NEW_UIDS = {"SOPInstanceUID": "", "SeriesInstanceUID": "series"}


def _derived(holder: Any, name: str) -> None:
    old = holder.get(name) or ["", "SECONDARY"]
    old = [old, "SECONDARY"] if isinstance(old, str) else list(old)
    setattr(holder, name, ["DERIVED", *old[1:]])


def _mark(dataset: Any, history: str, made_by: str) -> None:
    """The new UIDs follow from the old ones and the filter, so that files written apart stay one series."""
    if dataset.get("SOPClassUID") and dataset.get("SOPInstanceUID"):
        origin = pydicom.Dataset()
        origin.ReferencedSOPClassUID = dataset.SOPClassUID
        origin.ReferencedSOPInstanceUID = dataset.SOPInstanceUID
        dataset.SourceImageSequence = [origin]
    for name, salt in _NEW_UIDS.items():
        sources = [str(dataset.get(name) or ""), salt, made_by]
        setattr(dataset, name, uid.generate_uid(entropy_srcs=sources) if sources[0] or salt else uid.generate_uid())
    dataset.file_meta.MediaStorageSOPInstanceUID = dataset.SOPInstanceUID
    dataset.SOPClassUID = dataset.get("SOPClassUID") or uid.SecondaryCaptureImageStorage
    dataset.file_meta.MediaStorageSOPClassUID = dataset.SOPClassUID
    _derived(dataset, "ImageType")
    for name in ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"):
        for group in dataset.get(name, []):
            for item in (item for element in group if element.VR == "SQ" for item in element.value):
                if "FrameType" in item:
                    _derived(item, "FrameType")
    said = [
        dataset.get("DerivationDescription"),
        f"{history or 'Pixels replaced through wmfdesign'}. Not for diagnosis.",
    ]
    dataset.DerivationDescription = " ".join(filter(None, said))[-1024:]
    for name in _STALE:
        dataset.pop(name, None)


def _describe_pixels(dataset: Any, dtype: np.dtype) -> None:
    meta = dataset.file_meta
    if meta.TransferSyntaxUID in _LOSSY:
        dataset.LossyImageCompression = "01"
    if meta.TransferSyntaxUID.is_compressed or meta.TransferSyntaxUID.is_deflated:
        meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    if dicom_frames.has_palette(dataset):
        for element in [one for one in dataset if "PaletteColorLookupTable" in one.keyword]:
            del dataset[element.tag]
        dataset.SamplesPerPixel = 3
        dataset.PixelRepresentation = 0
        dataset.BitsAllocated = dataset.BitsStored = 8 * dtype.itemsize
    if dataset.get("SamplesPerPixel") == 3:
        dataset.PhotometricInterpretation = "RGB"
        dataset.PlanarConfiguration = 0
    if dataset.BitsAllocated == 1:
        raise Source.Unfit("filtered pixels of one bit")
    if "BitsStored" in dataset:
        dataset.HighBit = dataset.BitsStored - 1


def _encoded(origin: Path, write: Callable[[io.BytesIO], None]) -> bytes:
    try:
        write(buffer := io.BytesIO())
    except Exception as error:  # pydicom passes on whatever a bad value raises, with its traceback as text
        cause = str(error).partition("\n")[0][:120]
        raise InputError(
            f"The tags of {origin.name} cannot be written again ({cause}). Write a .nii or .tif file."
        ) from error
    return buffer.getvalue()


def write(path: Path, old: dicom_frames.Frame, frames: Iterable[np.ndarray], source: Source) -> None:
    """`frames` are the stored values of each, in the file's order. They are never all in memory."""
    dataset = dicom_frames.opened(old.path)
    tag = dicom_frames.pixel_tag(dataset) or 0
    size = dicom_frames.n_frames(dataset) * math.prod(old.shape)
    if (n_bytes := size * old.dtype.itemsize) > _MOST_BYTES:
        raise Source.Unfit("over 4 GB of pixels without compression")
    with dicom_frames.quietly(), path.open("wb") as file:
        del dataset[tag]
        _mark(dataset, source.history, source.made_by)
        _describe_pixels(dataset, old.dtype)
        later = pydicom.Dataset()
        syntax = dataset.file_meta.TransferSyntaxUID
        for key in [key for key in dataset.keys() if key > tag]:  # noqa: SIM118
            later.add(dataset[key])
            del dataset[key]
        if not syntax.is_implicit_VR and any(element.VR is None for element in dataset.values()):
            list(dataset.iterall())  # it was encoded otherwise than it says, and reading a tag finds its type
        dataset.preamble = bytes(128)  # an old one may be a TIFF header that points into the file
        file.write(_encoded(old.path, lambda buffer: dataset.save_as(buffer, enforce_file_format=True)))
        order = "<" if syntax.is_little_endian else ">"
        kind = {"float32": b"OF", "float64": b"OD"}.get(old.dtype.name, b"OB" if old.dtype.itemsize == 1 else b"OW")
        file.write(struct.pack(f"{order}HH", *divmod(tag, 2**16)) + (kind + bytes(2)) * (not syntax.is_implicit_VR))
        file.write(struct.pack(f"{order}I", n_bytes + n_bytes % 2))
        for values in frames:
            file.write(np.ascontiguousarray(values, order + old.dtype.str[1:]).data)
        file.write(bytes(n_bytes % 2))

        def write_later(buffer: io.BytesIO) -> None:
            rest = DicomFileLike(buffer)
            rest.is_little_endian = syntax.is_little_endian
            rest.is_implicit_VR = syntax.is_implicit_VR
            filewriter.write_dataset(rest, later, dataset.get("SpecificCharacterSet", "iso8859"))

        file.write(_encoded(old.path, write_later))
