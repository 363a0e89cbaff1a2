"""An SVG document in which users' words can only ever be text.

It is styled by attributes alone: a style sheet would leak into a notebook's page, and a strict
Content-Security-Policy would drop it.
"""

import unicodedata
from xml.etree.ElementTree import Element, SubElement, tostring

INK = "#17232e"
MUTED = "#566573"
LINE = "#a9b4be"
GRID = "#e4e9ed"
BLUE = "#0b63b6"
ORANGE = "#a84a00"

FONT_SIZE = 13
# Controls, surrogates and non-characters: XML cannot hold them all, even escaped.
_UNPRINTABLE = {"Cc", "Cs", "Cn"}


class Canvas:
    def __init__(self, title: str) -> None:
        self._root = Element("svg", xmlns="http://www.w3.org/2000/svg", role="img")
        SubElement(self._root, "title").text = _printable(title)
        self.add("rect", width="100%", height="100%", fill="#fff")

    def add(self, tag: str, **attributes: str | float) -> Element:
        """Appends a shape. An underscore in an attribute's name stands for a hyphen."""
        return SubElement(self._root, tag, _attributes(attributes))

    def text(self, x: float, y: float, words: str, **attributes: str | float) -> Element:
        element = self.add("text", x=x, y=y, **attributes)
        element.text = _printable(words)
        return element

    def finish(self, width: float, height: float) -> str:
        size: dict[str, str | float] = {
            "width": width,
            "height": height,
            "viewBox": f"0 0 {_length(width)} {_length(height)}",
            "font_family": "Helvetica, Arial, sans-serif",
            "font_size": FONT_SIZE,
            "fill": INK,
        }
        self._root.attrib.update(_attributes(size))
        return tostring(self._root, encoding="unicode") + "\n"


def text_width(words: str, size: float = FONT_SIZE) -> float:
    """A generous estimate of the text's width, since the viewer chooses the font."""
    return size * sum(map(_ems, words))


def _ems(character: str) -> float:
    if character in "mwMW@%" or unicodedata.east_asian_width(character) in "WF":
        return 1.0
    return 0.75 if character.isupper() else 0.58


def _printable(words: str) -> str:
    if words.isprintable():
        return words
    return "".join("\ufffd" if unicodedata.category(c) in _UNPRINTABLE else c for c in words)


def _length(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0")


def _attributes(values: dict[str, str | float]) -> dict[str, str]:
    return {
        name.replace("_", "-"): value if isinstance(value, str) else _length(value)
        for name, value in values.items()
    }
