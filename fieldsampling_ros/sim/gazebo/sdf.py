"""Build SDFormat documents from nested calls that read like the XML they make."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

Value = str | float | bool | tuple[float, ...]


def tag(kind: str, name: str | None = None, /, *children: Element, **leaves: Value) -> Element:
    """``<kind name="name">`` holding one element for each of `leaves`, then `children`."""
    element = Element(kind, {} if name is None else {"name": name})
    element.extend(leaf(key, value) for key, value in leaves.items())
    element.extend(children)
    return element


def group(kind: str, /, *children: Element, **leaves: Value) -> Element:
    """A `tag` with no name."""
    return tag(kind, None, *children, **leaves)


def leaf(kind: str, value: Value) -> Element:
    """``<kind>value</kind>``."""
    element = Element(kind)
    element.text = _text(value)
    return element


def having(element: Element, **attributes: str) -> Element:
    """`element` with further attributes."""
    element.attrib.update(attributes)
    return element


def plugin(name: str, filename: str, *children: Element, **leaves: Value) -> Element:
    """A plugin (a system, in Gazebo Sim) and its keys."""
    return having(tag("plugin", name, *children, **leaves), filename=filename)


def document(world: Element) -> str:
    """The text of a world file, in the newest version that Gazebo Classic reads."""
    root = having(group("sdf", world), version="1.7")
    ElementTree.indent(root)
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _text(value: Value) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return " ".join(_text(part) for part in value)
    return f"{round(value, 6) + 0.0:.12g}"
