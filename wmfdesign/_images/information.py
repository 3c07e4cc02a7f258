"""What photographs say of themselves, in Pillow's words. It passes between their formats."""

from typing import Any

from wmfdesign._images.formats import EXIF, PROFILE, RESOLUTION

INFORMATION = {
    "dpi": RESOLUTION,
    "icc_profile": PROFILE,
    "exif": EXIF,
    "comment": "comments",
    "duration": "timing",
    "loop": "timing",
}
_ORIENTATION = 0x0112


def _exif(data: bytes) -> Any:
    from PIL.Image import Exif  # few TIFF files need Pillow

    exif = Exif()
    exif.load(data)
    return exif


def orientation_in(information: dict[str, Any]) -> int:
    return int(_exif(information["exif"]).get(_ORIENTATION, 1)) if information.get("exif") else 1


def upright_information(information: dict[str, Any]) -> dict[str, Any]:
    """For the pixels once their orientation has been applied."""
    if (orientation := orientation_in(information)) == 1:
        return information
    exif = _exif(information["exif"])
    exif[_ORIENTATION] = 1
    turned = {"dpi": information["dpi"][::-1]} if orientation >= 5 and "dpi" in information else {}
    return information | turned | {"exif": exif.tobytes()}


def declared(information: dict[str, Any]) -> frozenset[str]:
    """The resolutions that programs write when they know none say nothing."""
    usual = {round(value) for value in information.get("dpi", ())} <= {0, 1, 72, 96}
    return frozenset(INFORMATION[key] for key, value in information.items() if value and not (key == "dpi" and usual))
