"""Find the cells of an `.xlsx` that calamine gives as empty, although they are not."""

import re
import zipfile
from xml.etree.ElementTree import fromstring

Places = dict[tuple[int, int], str]
"""By row and column, counted from 0, a text to show in the cell's place."""

PLACE = re.compile(rb"""\br=["']([A-Za-z]{1,3})?([0-9]{1,10})["']""")

_CELL = re.compile(rb"(<c\b[^<>]{0,200}(?<!/)>)(<f\b[^<]*(?:</f>)?)?(<v>[^<]{1,20})?")


def column_number(letters: bytes) -> int:
    """Convert a column's letters to its number, so that A is 1 and AA is 27."""
    number = 0
    for letter in letters.upper():
        number = number * 26 + letter - 64
    return number


def unsaved_cells(archive: zipfile.ZipFile) -> dict[str, Places]:
    """Find each sheet's errors, and the formulas that nothing has worked out."""
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
        return {}
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.get("Id"): link.get("Target", "").removeprefix("/xl/") for link in links}
    found = {}
    for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if (part := f"xl/{parts.get(link)}") in archive.namelist():
            found[sheet.get("name", "")] = _places(archive.read(part))
    return found


def _places(xml: bytes) -> Places:
    places = {}
    for tag, formula, value in (cell.groups() for cell in _CELL.finditer(xml)):
        if b't="e"' in tag:
            text = (value or b"<v>#ERROR")[3:].decode("latin-1")
        elif formula and not value and b't="str"' not in tag:
            text = "=a formula without a saved value"
        else:
            continue
        if place := PLACE.search(tag):
            places[int(place[2]) - 1, column_number(place[1] or b"A") - 1] = text
    return places
