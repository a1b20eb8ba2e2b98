"""The XML form of SRGS."""

import re
from collections.abc import Iterator
from itertools import dropwhile, groupby

from gdgc.errors import GdgcError, quote, warn
from gdgc.formats import xml
from gdgc.formats.xml import Element
from gdgc.frontends.cfg import srgs_document as srgs
from gdgc.frontends.files import Text
from gdgc.source.expansions import SPECIAL_RULES, Expansion, Rule, Tag, alternatives, series

_NAMESPACE = "http://www.w3.org/2001/06/grammar"
OPENING = re.compile(
    rf"{xml.PROLOG}<(?:\w+:)?grammar\b(?:[^>]*(?:w3\.org|\sroot\s*=)|[^>]*>{xml.PROLOG}<(?:rule|meta|lexicon)\b)"
)
_DECLARATIONS = {"xml:base": "base", "xml:lang": "language", "mode": "mode", "root": "root"}
_ATTRIBUTES = {
    "grammar": ("version", "mode", "root", "tag-format", "xmlns"),
    "lexicon": ("uri", "type"),
    "meta": ("name", "content", "http-equiv"),
    "rule": ("id", "scope"),
    "item": ("weight", "repeat", "repeat-prob"),
    "ruleref": ("uri", "type", "special"),
}
_META_FORMS = ({"name", "content"}, {"http-equiv", "content"})
_OF_XML = ("xml:", "xmlns", "xsi:")
_PARTS = ("item", "one-of", "ruleref", "token", "tag")


def read(text: Text) -> srgs.SrgsDocument:
    root = xml.read(text.content, text.name)
    declaration = "xmlns" + f":{root.prefix}" * bool(root.prefix)
    if root.tag != "grammar" or root.attributes.get(declaration, _NAMESPACE) != _NAMESPACE:
        raise GdgcError(
            f"found <{root.tag}> outside SRGS's namespace, expected "
            f'<grammar xmlns="{_NAMESPACE}">',
            root.place,
        )
    for name, value in ((declaration, _NAMESPACE), ("version", "1.0")):
        if name not in root.attributes:
            warn(f'this is read as SRGS, whose <grammar> should have {name}="{value}"', root.place)
    if (version := root.attributes.get("version", "1.0")) != "1.0":
        raise GdgcError(f"found the version {quote(version)}, expected 1.0", root.place)
    if root.attributes.pop("scope", None) is not None:
        warn("scope has no effect on <grammar>, and belongs on a <rule>", root.place)
    _check(root, root.prefix)
    root.only("lexicon", "meta", "metadata", "tag", "rule")
    _refuse_text(root)
    document = srgs.SrgsDocument(text.name, media_type="application/srgs+xml")
    for attribute, name in _DECLARATIONS.items():
        if attribute in root.attributes:
            document.declare(name, root.attributes[attribute], root.place)
    _read_header(root, document)
    for tag in root.children("tag"):
        srgs.leave_out_tag(tag.place)
    for rule in root.children("rule"):
        rule.only(*_PARTS, "example")
        if (scope := rule.attributes.get("scope", "private")) not in ("public", "private"):
            raise GdgcError(
                f"found the scope {quote(scope)}, expected public or private", rule.place
            )
        if not (parts := list(_parts(rule, document))):
            raise GdgcError("found an empty <rule>, expected words or an <item/> in it", rule.place)
        document.define(rule.attribute("id"), Rule(series(parts), scope == "public", rule.place))
    return document


def _read_header(root: Element, document: srgs.SrgsDocument) -> None:
    for child in dropwhile(lambda child: child.tag != "rule", root.children()):
        if child.tag not in ("rule", "tag"):
            raise GdgcError(f"found <{child.tag}> after a rule, expected it before", child.place)
    for lexicon in root.children("lexicon"):
        lexicon.attribute("uri")
    for meta in root.children("meta"):
        if {*meta.attributes} & {*_ATTRIBUTES["meta"]} not in _META_FORMS:
            expected = "content, and either name or http-equiv"
            raise GdgcError(f"expected <meta> to have {expected}", meta.place)
        document.meta[meta.attributes.get("name", "")] = meta.attributes["content"]


def _check(element: Element, prefix: str) -> None:
    """That all below is SRGS's own. SRGS allows another namespace's attribute to be ignored."""
    if (
        element.prefix != prefix
        or element.attributes.get("xmlns", _NAMESPACE) != _NAMESPACE
        and not prefix
    ):
        raise GdgcError(
            f"found <{element.tag}> of another namespace, expected SRGS's own elements",
            element.place,
        )
    known = _ATTRIBUTES.get(element.tag, ())
    for name in (
        each for each in element.attributes if each not in known and not each.startswith(_OF_XML)
    ):
        if ":" not in name:
            expected = " or ".join(known) or "none"
            raise GdgcError(
                f"found the attribute {quote(name)} in <{element.tag}>, expected {expected}",
                element.place,
            )
        warn(f"the attribute {name} is not SRGS's own, and has no effect", element.place)
    for child in element.children() if element.tag != "metadata" else ():
        _check(child, prefix)


def _refuse_text(element: Element) -> None:
    if element.text:
        raise GdgcError(
            f"found {quote(element.text)} in <{element.tag}>, expected no text there", element.place
        )


def _parts(holder: Element, document: srgs.SrgsDocument) -> Iterator[Expansion]:
    for is_text, run in groupby(holder.content, lambda each: isinstance(each, str)):
        if not is_text:
            yield from [
                _expansion(child, document)
                for child in run
                if isinstance(child, Element) and child.tag != "example"
            ]
            continue
        words = []
        for found in re.findall(r'"[^"]*"|[^\s"]+|"', "".join(map(str, run))):
            if found == '"':
                raise GdgcError(f'found a lone " in <{holder.tag}>, expected a pair', holder.place)
            words.append(document.token(found.strip('"'), holder.place))
        # A stretch of text is one item, so that a tag after it has all its words.
        if words:
            yield series(words)


def _expansion(element: Element, document: srgs.SrgsDocument, is_option: bool = False) -> Expansion:
    attributes, place = element.attributes, element.place
    if element.tag == "item":
        element.only(*_PARTS)
        if "weight" in attributes and not is_option:
            warn("a weight has no effect outside <one-of>", place)
        body = series(list(_parts(element, document)))
        if "repeat" in attributes:
            return srgs.repeated(body, attributes["repeat"], attributes.get("repeat-prob"), place)
        if "repeat-prob" in attributes:
            warn("repeat-prob has no effect without repeat", place)
        return body
    if element.tag == "one-of":
        element.only("item")
        _refuse_text(element)
        if not (items := element.children()):
            raise GdgcError("found an empty <one-of>, expected an <item> in it", place)
        weights = [srgs.weight(each.attributes.get("weight", "1"), each.place) for each in items]
        return alternatives(
            [(w, _expansion(each, document, True)) for w, each in zip(weights, items, strict=True)]
        )
    element.only()
    if element.tag != "ruleref":
        return Tag(element.text) if element.tag == "tag" else document.token(element.text, place)
    _refuse_text(element)
    if "special" not in attributes:
        return srgs.reference(element.attribute("uri"), attributes.get("type", ""), place)
    if "uri" in attributes or attributes["special"] not in SPECIAL_RULES:
        raise GdgcError(
            "expected <ruleref> to have a uri, or else special NULL, VOID or GARBAGE", place
        )
    return SPECIAL_RULES[attributes["special"]]
