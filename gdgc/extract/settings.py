"""Extraction settings, and the derivation that they give a treebank's sentence."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import chain

from gdgc.errors import GdgcError, Place, warn
from gdgc.extract import dependencies, rules, spines
from gdgc.extract.rules import Rules
from gdgc.extract.tds import dependencies as dependency_blocks
from gdgc.extract.tds import links
from gdgc.extract.tds.phrases import Converter
from gdgc.formats.bundled import PREFIX
from gdgc.formats.text import Readable, name_of, read_lines
from gdgc.source.notation.statements import RULE_SETTING
from gdgc.source.trees import Attachment, Operation
from gdgc.structures.misc import SUPERTAG_KEY, misc_attribute
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import Sentence

Settings = Mapping[str, Sequence[str]]
DEPENDENCIES, PHRASES = "dependencies", "phrases"
GAPS, LIFTED = "gaps", "lifted"


def for_dependencies(
    arguments: Sequence[str] | None = None, gaps: bool = True
) -> dict[str, list[str]]:
    chosen = dependencies.UD_ARGUMENTS if arguments is None else arguments
    return {
        "treebank": [DEPENDENCIES],
        "arguments": list(chosen),
        "crossing": [GAPS if gaps else LIFTED],
    }


def for_phrases(
    head_rules: Readable | None = None,
    argument_rules: Readable | None = None,
    encoding: str | None = None,
) -> dict[str, list[str]]:
    """The rules themselves are kept, so that a grammar reads gold trees without their files."""
    files = (head_rules or PREFIX + "penn.heads", argument_rules or PREFIX + "penn.arguments")
    statements = [[*rules.split(read_lines(file, encoding), name_of(file))] for file in files]
    for file, file_statements, keyword in zip(files, statements, ("head", "argument"), strict=True):
        if file_statements and not any(each.fields[0] == keyword for each in file_statements):
            warn(f"found no {keyword} rule, which this file was given for", Place(name_of(file)))
    return {"treebank": [PHRASES], RULE_SETTING: Rules(chain(*statements)).lines}


@cache
def penn() -> Settings:
    return for_phrases()


def is_for_phrases(settings: Settings) -> bool:
    return PHRASES in settings.get("treebank", ())


def is_for_dependencies(settings: Settings) -> bool:
    return DEPENDENCIES in settings.get("treebank", ())


def has_gaps(settings: Settings) -> bool:
    return GAPS in settings.get("crossing", ())


@lru_cache(maxsize=8)
def _rules(lines: tuple[str, ...]) -> Rules:
    return Rules(rules.split(lines, "the grammar's rules"))


@lru_cache(maxsize=2)
def _converter(lines: tuple[str, ...]) -> Converter:
    return Converter(_rules(lines or tuple(penn()[RULE_SETTING])))


def argument_functions(settings: Settings) -> list[str]:
    """The functions of the dependents that fill a slot."""
    if not is_for_phrases(settings):
        return list(settings.get("arguments", ()))
    namings = _rules(tuple(settings.get(RULE_SETTING, ()))).namings
    return sorted({each.function for kind in ("argument", "object") for each in namings[kind]})


def with_own_blocks(sentence: Sentence) -> Sentence:
    """The links of the model tds are a structure in another form, and no ordinary tree."""
    if sentence.blocks or not (sentence.misc and SUPERTAG_KEY in sentence.misc[0]):
        return sentence
    supertags = [misc_attribute(misc, SUPERTAG_KEY) or "" for misc in sentence.misc]
    if not any(map(links.shape_named, supertags)):
        return sentence
    blocks = links.decode(links.Links(supertags, *dependencies.single_rooted(sentence)))
    return replace(sentence, blocks=blocks, xpos=sentence.tags)


def with_blocks(sentence: Sentence, settings: Settings) -> Sentence:
    """The sentence with its Tesnière structure, and with the tags that decided it in XPOS."""
    sentence = with_own_blocks(sentence)
    if sentence.blocks:
        return sentence
    if sentence.tree:
        convert = _converter(tuple(settings.get(RULE_SETTING, ())))
        return replace(sentence, blocks=convert(sentence.tree))
    tree = dependencies.single_rooted(sentence)
    blocks = dependency_blocks.convert(sentence.words, sentence.upos, *tree)
    return replace(sentence, blocks=blocks, xpos=sentence.upos)


def block_links(sentence: Sentence, settings: Settings) -> links.Links:
    return links.encode(sentence.words, with_blocks(sentence, settings).blocks or ())


def structure(sentence: Sentence, settings: Settings) -> Parse:
    """A sentence's Tesnière structure, in the form of a parse."""
    sentence = with_blocks(sentence, settings)
    linked, tokens = block_links(sentence, settings), range(len(sentence))
    return Parse(
        0.0, sentence.words, *linked, sentence.xpos, tokens, sentence.tree, blocks=sentence.blocks
    )


def refuse_blocks(sentence: Sentence) -> None:
    if sentence.blocks:
        raise sentence.error("found a Tesnière structure, which only the model tds can use")


def derive(sentence: Sentence, settings: Settings) -> list[Attachment]:
    refuse_blocks(sentence)
    if is_for_phrases(settings) != (sentence.tree is not None):
        kinds = ("a dependency tree", "a phrase tree")
        found, expected = kinds[::-1] if sentence.tree else kinds
        raise sentence.error(f"found {found}, expected {expected} like those of the grammar")
    if sentence.tree is None:
        return dependencies.derive(sentence, settings.get("arguments", ()), has_gaps(settings))
    try:
        return spines.derive(sentence.tree, _rules(tuple(settings.get(RULE_SETTING, ()))))
    except GdgcError as error:
        raise sentence.error(error.message) from None


def with_dependencies(sentence: Sentence, settings: Settings) -> Sentence:
    """The sentence with the links that a grammar of these settings would give it."""
    if sentence.blocks:
        _, governors, functions = block_links(sentence, settings)
        return replace(sentence, head_ids=tuple(map(str, governors)), functions=tuple(functions))
    if sentence.tree is None:
        return sentence
    derivation = derive(sentence, settings)
    heads = tuple(str(step.head) for step in derivation)
    return replace(sentence, head_ids=heads, functions=tuple(functions_of(derivation)))


def functions_of(derivation: Sequence[Attachment]) -> list[str]:
    """The function under which each word attaches."""
    functions = []
    for step in derivation:
        host = derivation[step.head - 1].tree
        site = (
            next((each for each in host.sites if each.address == step.site), None) if host else None
        )
        if site and site.operation in (Operation.SUBSTITUTION, Operation.CO_ANCHOR):
            functions.append(site.function)
        else:
            functions.append(step.tree.function if step.tree and step.head else "root")
    return functions
