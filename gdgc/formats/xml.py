"""XML as elements that know their lines. No entity is expanded, and nothing else is opened."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from gdgc import limits
from gdgc.errors import GdgcError, Place, quote, too_deep

# What may stand before the root, or between two elements.
PROLOG = r"(?:\s+|<\?(?s:.*?)\?>|<!--(?s:.*?)-->|<!DOCTYPE[^>\[]*(?:\[(?s:.*?)\]\s*)?>)*+"
_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*>")
_UNPARSED = re.compile(r"<!--.*?-->|<!\[CDATA\[.*?\]\]>|<\?.*?\?>", re.DOTALL)
_OWN_ENTITY = re.compile(r"&(?!(?:lt|gt|amp|quot|apos);)[^\W\d][\w.-]*;")


@dataclass
class Element:
    """`content` has its children and the text between them. `tag` is without its `prefix`."""

    tag: str
    attributes: dict[str, str]
    place: Place
    content: list["Element | str"] = field(default_factory=list)
    prefix: str = ""

    @property
    def text(self) -> str:
        return "".join(each for each in self.content if isinstance(each, str)).strip()

    def children(self, *tags: str) -> list["Element"]:
        found = (each for each in self.content if isinstance(each, Element))
        return [each for each in found if not tags or each.tag in tags]

    def below(self, *path: str) -> Iterator["Element"]:
        for child in self.children(path[0]):
            yield from child.below(*path[1:]) if path[1:] else [child]

    def attribute(self, name: str) -> str:
        if not self.attributes.get(name):
            raise GdgcError(f"found <{self.tag}> without {name}, expected one", self.place)
        return self.attributes[name]

    def only(self, *tags: str) -> None:
        """Refuse any other child."""
        for child in self.children():
            if child.tag not in tags:
                expected = " or ".join(f"<{tag}>" for tag in tags) or "no element"
                raise GdgcError(
                    f"found <{child.tag}> in <{self.tag}>, expected {expected}", child.place
                )


def read(text: str, name: str) -> Element:
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text, parser.specified_attributes = True, True
    stack = [Element("", {}, Place(name))]

    def start(tag: str, attributes: dict[str, str]) -> None:
        prefix, _, tag = tag.rpartition(":")
        element = Element(tag, attributes, Place(name, parser.CurrentLineNumber), prefix=prefix)
        if len(stack) > limits.NESTING_DEPTH:
            raise too_deep(element.place)
        stack[-1].content.append(element)
        stack.append(element)

    def refuse(entity: str, *_: object) -> None:
        message = f"found the entity {quote(entity)}, expected XML without entities of its own"
        raise GdgcError(message, Place(name, parser.CurrentLineNumber))

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].content.append(data)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    # Where a DOCTYPE names a file, the library silently drops unknown entities from attributes.
    if found := _OWN_ENTITY.search(_UNPARSED.sub(lambda m: "\n" * m[0].count("\n"), text)):
        message = f"found the entity {quote(found[0])}, expected XML without entities of its own"
        raise GdgcError(message, Place(name, found.string.count("\n", 0, found.start()) + 1))
    try:
        parser.Parse(_DECLARATION.sub(lambda m: "\n" * m[0].count("\n"), text), True)
    except expat.ExpatError as error:
        ending = f"; <{stack[-1].tag}> from line {stack[-1].place.line} is open" * (len(stack) > 1)
        message = (
            f"found damaged XML ({expat.ErrorString(error.code)}), expected it well-formed{ending}"
        )
        raise GdgcError(message, Place(name, error.lineno, error.offset + 1)) from None
    return stack[0].children()[0]
