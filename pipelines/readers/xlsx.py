"""What calamine does not report of an xlsx sheet, taken from the file's own XML.

It gives an error cell and an uncalculated formula as blanks, and has no number formats.
"""

import posixpath
import re
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

from lossworks.data_contracts.errors import DataError
from lossworks.pipelines.readers.limits import MAX_WORKBOOK_CELLS, check_width
from lossworks.transforms.gate.layouts.sheet import column_number

# Stands, with the cell's address, for a formula that has no stored value.
UNCALCULATED = "#FORMULA "
_TAG = rb"<(?:\w+:)?"
_ADDRESS = re.compile(rb'\br="([A-Z]+)(\d+)"')
_VALUE = re.compile(_TAG + rb"v>([^<]+)<")
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
_ERROR = re.compile(rb' t="e"')
_NO_VALUE = re.compile(rb"f>(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></(?:\w+:)?v>)?</(?:\w+:)?c>")
_FAR_RIGHT = re.compile(rb'c r="([A-Z]{2,3})\d+"[^>]*(?<!/)>')


class XlsxNotes:
    def __init__(self, archive: ZipFile, label: str) -> None:
        self.archive, self.label = archive, label
        self.paths = _sheet_paths(archive)
        self.padded = _zero_padded_styles(archive)

    def cells(self, name: str) -> dict[tuple[int, int], str]:
        """The true text of each cell that calamine would get wrong, by row and column from 0."""
        xml = self.archive.read(self.paths[name])
        self._check_extent(name, xml)
        found = {}
        for tag, value in _cells_with(_ERROR, xml):
            found[self._place(name, tag)] = value or "#N/A"
        for style, digits in self.padded.items():
            for tag, value in _cells_with(re.compile(b' s="%d"' % style), xml):
                if value.isdigit() and not re.search(rb' t="(?!n")', tag):
                    found[self._place(name, tag)] = value.zfill(digits)
        for match in _NO_VALUE.finditer(xml):
            tag = _opening_tag(xml, match.start())
            # A formula may rightly give empty text.
            if b't="str"' not in tag and (address := _ADDRESS.search(tag)):
                found[self._place(name, tag)] = UNCALCULATED + b"".join(address.groups()).decode()
        return found

    def _place(self, name: str, tag: bytes) -> tuple[int, int]:
        if (address := _ADDRESS.search(tag)) is None:
            raise DataError(
                f"{self.label}, sheet '{name}' has error or coded cells that it does not place. "
                "Open the workbook in Excel and save it."
            )
        return int(address[2]) - 1, column_number(address[1].decode())

    def _check_extent(self, name: str, xml: bytes) -> None:
        """One stray cell far down and to the right would have calamine fill all memory."""
        letters = set(_FAR_RIGHT.findall(xml))
        width = max((column_number(text.decode()) + 1 for text in letters), default=0)
        check_width(f"{self.label}, sheet '{name}'", width)
        last = _ADDRESS.search(_opening_tag(xml, max(xml.rfind(b"v>"), xml.rfind(b"is>"), 0)))
        if last and int(last[2]) * width > MAX_WORKBOOK_CELLS:
            raise DataError(
                f"{self.label}, sheet '{name}' spans over {MAX_WORKBOOK_CELLS:,} cells. Clear any "
                "stray ones, or save it as CSV."
            )


def _opening_tag(xml: bytes, within: int) -> bytes:
    """Of the cell that holds this place."""
    start = max(
        xml.rfind(opening, max(within - 40_000, 0), within + 1) for opening in (b"<c ", b":c ")
    )
    return xml[start : xml.find(b">", start) + 1] if start >= 0 else b""


def _cells_with(attribute: re.Pattern[bytes], xml: bytes) -> Iterator[tuple[bytes, str]]:
    """The opening tag and the value of each cell with this attribute."""
    for match in attribute.finditer(xml):
        start, end = xml.rfind(b"<", 0, match.start()), xml.find(b">", match.end()) + 1
        tag = xml[start:end]
        if re.match(_TAG + rb"c [^>]*(?<!/)>$", tag) and (close := _CELL_END.search(xml, end)):
            value = _VALUE.search(xml, end, close.end())
            yield tag, value[1].decode() if value else ""


def _related(archive: ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the path of each part that this one refers to, by its identifier."""
    folder, name = posixpath.split(part)
    listing = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: (
            link.attrib["Type"].rpartition("/")[2],
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in listing
    }


def _sheet_paths(archive: ZipFile) -> dict[str, str]:
    book = dict(_related(archive, "").values())["officeDocument"]
    parts, paths = _related(archive, book), {}
    for sheet in ElementTree.fromstring(archive.read(book)).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
        if link in parts and parts[link][0] == "worksheet":
            paths[sheet.attrib["name"]] = parts[link][1]
    return paths


def _zero_padded_styles(archive: ZipFile) -> dict[int, int]:
    """A class code shown as 0042 is stored as 42. Gives each such style's number of digits."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    digits = {
        form.get("numFmtId"): len(code)
        for form in styles.iterfind("{*}numFmts/{*}numFmt")
        if re.fullmatch("00+", code := form.get("formatCode", ""))
    }
    used = enumerate(style.get("numFmtId") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {number: digits[form] for number, form in used if form in digits}
