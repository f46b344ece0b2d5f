"""Read the XML that Java's XMLEncoder writes. Nothing in it is run."""

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring

from hivproj.errors import InputError
from hivproj.io import limits
from hivproj.io.formats.archives import check_xml


class _Document:
    def __init__(self, root: Element, place: object) -> None:
        self.place = place
        self._by_id = {element.attrib["id"]: element for element in root.iterfind(".//*[@id]")}
        self._visited = 0

    def follow(self, element: Element) -> Element:
        """The element, or the one that it links to. Links could make a small file stand for a vast one."""
        if "idref" in element.attrib:
            if element.attrib["idref"] not in self._by_id:
                raise InputError(f"{self.place}: its XML links to an object that it lacks. Save the file again.")
            element = self._by_id[element.attrib["idref"]]
            self._visited += len(element)
            limits.within(self._visited, limits.XML_ELEMENTS, "linked XML elements", self.place, "Save it again.")
        return element


class Bean:
    """An object, an array or a plain value. What was left out, as zero and false are, is not `present`."""

    def __init__(self, element: Element | None, document: _Document) -> None:
        self._element = Element("null") if element is None else document.follow(element)
        self._document = document
        self.present = self._element.tag != "null"

    @classmethod
    def parse(cls, content: bytes, place: object) -> "Bean":
        check_xml(content, place)
        root = fromstring(content, forbid_dtd=True)
        return cls(root, _Document(root, place))

    def _bean(self, element: Element | None) -> "Bean":
        return Bean(element, self._document)

    def _value_of(self, statement: Element) -> "Bean":
        """A statement either gives a value, as its last argument, or changes the value that is there already."""
        arguments = [child for child in statement if child.tag != "void"]
        return self._bean(arguments[-1] if arguments else statement)

    def instances(self, java_class: str) -> Iterator["Bean"]:
        """Those within this bean, at any depth."""
        found = (e for e in self._element.iter("object") if e.get("class") == java_class and e is not self._element)
        return map(self._bean, found)

    def __getitem__(self, name: str) -> "Bean":
        """A property, or a public field."""
        for statement in self._element.iterfind("void"):
            if statement.get("property") == name:
                return self._value_of(statement)
            if statement.get("method") == "getField" and statement.findtext("string") == name:
                for access in statement.iterfind("void"):
                    return self._value_of(access) if access.get("method") == "set" else self._bean(access)
        return self._bean(None)

    def property_names(self) -> list[str]:
        return [statement.attrib["property"] for statement in self._element.iterfind("void[@property]")]

    def all_numbers(self) -> set[float]:
        """Every distinct number within this bean, at any depth, without following links."""
        tags = ("double", "float", "int", "long", "boolean")
        return {self._bean(element).number() for element in self._element.iter() if element.tag in tags}

    def entries(self) -> dict[int, "Bean"]:
        """Those of an array that were written, by index, or the items of a list."""
        statements = self._element.findall("void")
        if added := [statement for statement in statements if statement.get("method") == "add"]:
            return dict(enumerate(map(self._value_of, added)))
        return {int(self._number(s.attrib["index"])): self._value_of(s) for s in statements if "index" in s.attrib}

    def numbers(self) -> dict[int, float]:
        return {index: entry.number() for index, entry in self.entries().items()}

    def text(self) -> str:
        return "".join(self._element.itertext()) if self._element.tag == "string" else ""

    def label(self) -> str:
        """Of a constant of an enumeration."""
        return self._element.findtext("string") or ""

    def number(self, default: float = 0.0) -> float:
        """True is 1, and what is not finite is -1, which stands for a missing value."""
        text = (self._element.text or "").strip()
        return self._number({"true": "1", "false": "0"}.get(text, text)) if self.present else default

    def _number(self, text: str) -> float:
        try:
            return float(text) if math.isfinite(float(text)) else -1.0
        except ValueError:
            raise InputError(
                f"{self._document.place}: its XML has {text!r:.40} for a number. Save the file again."
            ) from None
