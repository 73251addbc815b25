"""Matplotlib's SVG, rewritten with a third of the elements and no CSS. It looks the same.

WeasyPrint's time goes by the number of elements and of style rules, and drawing the figures is
the larger part of making a PDF.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from xml.etree.ElementTree import Element, fromstring, tostring

SVG, XLINK = "http://www.w3.org/2000/svg", "http://www.w3.org/1999/xlink"
KEPT_GROUPS = ("axes_", "legend_", "points")  # what a person would select in an editor
# Properties that may be attributes too.
_PRESENTATION = re.compile(
    r"(fill|stroke)(-\w+)?|opacity|text-anchor|font-(size|family|weight|style)"
)
_POINT = re.compile(r"(?<=[ML] )(\S+) (\S+)")
_CIRCLE = re.compile(r"M 0 (\S+) C(?: \S+){6} C(?: \S+){4} \1 0(?: C(?: \S+){6}){6} z")
_PLACE = ("id", "d", "x", "y", "xlink:href")


def compact(svg: str) -> str:
    root = _parsed(svg)
    shared = Element("defs")
    shared.extend(each for defs in root.iter("defs") for each in defs if each.tag != "style")
    for element in root.iter():
        _plain_attributes(element)
    root[:] = [shared, *_children(root, {f"#{each.get('id')}": each for each in shared})]
    used = {use.get("xlink:href") for use in root.iter("use")}
    shared[:] = [each for each in shared if each.tag != "path" or f"#{each.get('id')}" in used]
    root.attrib |= {"stroke-linejoin": "round", "stroke-linecap": "butt"}
    return _written(root)


def without_groups(svg: str, prefix: str) -> str:
    """Less the groups whose id starts with `prefix`."""
    root = _parsed(svg)
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if not child.get("id", "").startswith(prefix)]
    return _written(root)


def _parsed(svg: str) -> Element:
    """With plain names: ElementTree's own prefixes are a setting of the whole process."""
    root = fromstring(svg)
    for element in root.iter():
        element.tag = element.tag.removeprefix(f"{{{SVG}}}")
        if (target := element.attrib.pop(f"{{{XLINK}}}href", None)) is not None:
            element.set("xlink:href", target)
        if element.tag not in ("text", "tspan"):
            element.text = None
        if element.tag != "tspan":
            element.tail = "\n"
    return root


def _written(root: Element) -> str:
    root.attrib |= {"xmlns": SVG, "xmlns:xlink": XLINK}
    return tostring(root, encoding="unicode")


def _plain_attributes(element: Element) -> None:
    rest = []
    for rule in filter(None, element.attrib.pop("style", "").split("; ")):
        name, _, value = rule.partition(": ")
        if _PRESENTATION.fullmatch(name):
            element.set(name, value)
        else:
            rest.append(rule)
    if rest:
        element.set("style", "; ".join(rest))
    if re.fullmatch(r"rotate\(-?0 [^)]*\)", element.get("transform", "")):
        del element.attrib["transform"]
    # A hundredth of a point is finer than any printer, and halves the file.
    for name in {"d", "x", "y"} & element.attrib.keys():
        element.set(name, " ".join(re.sub(r"(\.\d\d)\d+", r"\1", element.attrib[name]).split()))


def _children(parent: Element, shapes: dict[str, Element]) -> list[Element]:
    found = list(_ungrouped(parent, shapes))
    if parent.get("id", "").startswith("matplotlib.axis"):  # ticks, grid and labels never overlap
        found.sort(key=lambda each: str(_pen(each)))
    children: list[Element] = []
    for clip, run in groupby(_joined(found), lambda each: each.get("clip-path")):
        alike = list(run)
        if clip is None or len(alike) == 1 or any("transform" in each.attrib for each in alike):
            children += alike
            continue
        children.append(Element("g", {"clip-path": clip}))
        for each in alike:
            del each.attrib["clip-path"]
        children[-1].extend(alike)
    return children


def _ungrouped(parent: Element, shapes: dict[str, Element]) -> Iterator[Element]:
    for child in parent:
        if child.tag == "g":
            child[:] = _children(child, shapes)
            if child.get("id", "").startswith(KEPT_GROUPS) or child.attrib.keys() - {"id"}:
                yield child
            else:
                yield from child
        elif child.tag == "use":
            yield _in_place(child, shapes)
        elif child.tag != "defs" and (child.get("fill") != "none" or "stroke" in child.attrib):
            yield child


def _in_place(use: Element, shapes: dict[str, Element]) -> Element:
    """A marker that is a circle or has straight sides, drawn where it is used."""
    shape = shapes.get(use.get("xlink:href", ""))
    if shape is None or "transform" in use.attrib | shape.attrib:
        return use
    outline, (x, y) = shape.get("d", ""), (float(use.get(name, 0)) for name in "xy")
    look = {
        name: value for name, value in (use.attrib | shape.attrib).items() if name not in _PLACE
    }
    if circle := _CIRCLE.fullmatch(outline):
        marker = Element("circle", look, cx=f"{x:g}", cy=f"{y:g}", r=circle[1])
    elif outline and not set("CQ") & set(outline):
        moved = _POINT.sub(lambda at: f"{float(at[1]) + x:g} {float(at[2]) + y:g}", outline)
        marker = Element("path", look, d=moved)
        if outline.count("L") == 1:  # a tick, which can then be joined to the others
            marker.set("fill", "none")
    else:
        return use
    marker.tail = use.tail
    return marker


def _pen(element: Element) -> list[tuple[str, str]] | None:
    """How a line is drawn, if it is opaque and so looks the same when joined to another."""
    opaque = not {"opacity", "stroke-opacity"} & element.attrib.keys()
    if element.tag == "path" and element.get("fill") == "none" and opaque and element.get("d"):
        return sorted(item for item in element.attrib.items() if item[0] != "d")
    return None


def _joined(elements: Iterable[Element]) -> Iterator[Element]:
    for pen, run in groupby(elements, _pen):
        alike = list(run)
        if pen is not None:
            alike[0].set("d", " ".join(each.attrib["d"] for each in alike))
        yield from alike if pen is None else alike[:1]
