"""Finding installed fonts for the letters of a user's labels that matplotlib's own lacks."""

import contextlib
import functools
import warnings
from collections.abc import Iterator

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from wmfdesign._core.checks import DataWarning


@functools.cache
def _add_new_fonts() -> None:
    """matplotlib lists the installed fonts once, and never looks again."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with contextlib.suppress(OSError, RuntimeError, ValueError, NotImplementedError):
            font_manager.fontManager.addfont(path)


@functools.cache
def _family_with(letter: str) -> str | None:
    """Upright, normal and TrueType, which PDF embeds best, come first. matplotlib's Last Resort has only boxes."""
    _add_new_fonts()
    fonts = [font for font in font_manager.fontManager.ttflist if "Last Resort" not in font.name]
    for font in sorted(
        fonts, key=lambda one: (one.style != "normal", one.weight != 400, not one.fname.endswith(".ttf"), one.name)
    ):
        with contextlib.suppress(OSError, RuntimeError):
            if FT2Font(font.fname).get_char_index(ord(letter)):
                return font.name
    return None


def _texts(artist: Artist) -> Iterator[Text]:
    """Like `findobj`, but it makes no ticks for the axes of a picture, which are off."""
    if isinstance(artist, Text):
        yield artist
    for child in artist.get_children():
        if not isinstance(child, Axis) or (child.axes.axison and child.get_visible()):
            yield from _texts(child)


def add_fallbacks(figure: Figure) -> None:
    lacking = set()
    for text in _texts(figure):
        if not text.get_text().isascii():
            own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
            letters = {c for c in text.get_text() if c.isprintable() and not own.get_char_index(ord(c))}
            families = {letter: _family_with(letter) for letter in sorted(letters)}
            text.set_fontfamily([*text.get_fontfamily(), *dict.fromkeys(filter(None, families.values()))])
            lacking |= {letter for letter, family in families.items() if family is None}
    if lacking:
        message = (
            f"No font here has {''.join(sorted(lacking))}, so figures show boxes. Install one, such as Noto Sans CJK."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
