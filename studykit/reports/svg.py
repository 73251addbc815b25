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
_SEGMENT = re.compile(r"M (\S+) (\S+) L (\S+) (\S+)")


def compact(svg: str) -> str:
    root = _parsed(svg)
    shared = Element("defs")
    shared.extend(each for defs in root.iter("defs") for each in defs if each.tag != "style")
    for element in root.iter():
        _plain_attributes(element)
    root[:] = [shared, *_children(root, {f"#{each.get('id')}": each for each in shared})]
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
            yield _tick(child, shapes)
        elif child.tag != "defs" and (child.get("fill") != "none" or "stroke" in child.attrib):
            yield child


def _tick(use: Element, shapes: dict[str, Element]) -> Element:
    """A marker that is one stroke, as a path of its own so that it can be joined to others."""
    shape = shapes.get(use.get("xlink:href", ""))
    segment = None if shape is None else _SEGMENT.fullmatch(shape.get("d", ""))
    if not segment or "transform" in use.attrib:
        return use
    del use.attrib["xlink:href"]
    place = [float(use.attrib.pop(name, 0)) for name in "xy"] * 2
    ends = (round(float(end) + at, 2) for end, at in zip(segment.groups(), place, strict=True))
    use.tag = "path"
    use.attrib |= {"d": "M {} {} L {} {}".format(*ends), "fill": "none"}
    return use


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
