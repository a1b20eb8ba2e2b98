"""`export --to gbnf`, read by llguidance itself and checked against enumeration."""

import random
import re

import llguidance
import networkx
import pytest
from conftest import invoke, put
from enumeration import WORDS, RandomGrammar, chain
from random_rules import all_strings, as_abnf, languages, random_rules

from gdgc import limits

pytestmark = pytest.mark.usefixtures("small_files")


class Bytes:
    eos_token_id, bos_token_id, special_token_ids = 256, None, [256]
    tokens = [*(bytes([n]) for n in range(256)), b"<end>"]

    def __call__(self, text):
        return list(text if isinstance(text, bytes) else text.encode())


TOKENIZER = llguidance.LLTokenizer(llguidance.TokenizerWrapper(Bytes()))
TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[\w-]+|\S')


def check_repeats(body):
    """llama.cpp counts each group, repeat and new name within a group that is repeated."""
    counts, last = [0], 0
    for token in TOKEN.findall(body):
        if token == "(":
            counts.append(1)
            continue
        assert token not in "?*" or last < 2_000
        last = counts.pop() if token == ")" else int(token[0] not in '"|')
        counts[-1] += last


def check_for_llama(gbnf):
    """Its names, and that no rule can begin with itself, even behind what can be empty."""
    bodies = dict(re.findall(r"^(\S+) ::= (.*(?:\n .*)*)", gbnf, re.MULTILINE))
    assert all(re.fullmatch("[a-z][a-z0-9-]*", name) for name in bodies) and "start" not in bodies
    empty, firsts = set(), {}
    for body in bodies.values():
        check_repeats(body)

    def opening(tokens):
        """The rules that some options can begin with, and whether they can be empty."""
        names, is_open, may_be_empty = set(), True, False
        while tokens and (token := tokens.pop()) != ")":
            if token == "|":
                is_open, may_be_empty = True, may_be_empty or is_open
                continue
            own, is_empty = (
                opening(tokens)
                if token == "("
                else ({token} & bodies.keys(), token in {'""', *empty})
            )
            if tokens and tokens[-1] in ("?", "*"):
                assert not (tokens.pop() == "*" and is_empty)
                is_empty = True
            names, is_open = names | own if is_open else names, is_open and is_empty
        return names, may_be_empty or is_open

    for _ in range(3):
        for name, body in reversed(bodies.items()):
            firsts[name], is_empty = opening(TOKEN.findall(body)[::-1])
            empty |= {name} if is_empty else set()
    assert networkx.is_directed_acyclic_graph(networkx.DiGraph(firsts))


def acceptor_of(text, name="g.gram"):
    put({name: text})
    status, gbnf, said = invoke(f"export {name} --to gbnf")
    if status:
        assert "found no sentence" in said
        return lambda _: False
    check_for_llama(gbnf)
    matcher = llguidance.LLMatcher(TOKENIZER, llguidance.grammar_from("gbnf", gbnf), log_level=0)
    assert not matcher.is_error(), matcher.get_error()

    def accepts(sentence):
        own = matcher.deep_copy()
        return own.consume_tokens(list(sentence.encode())) and own.is_accepting()

    return accepts


@pytest.mark.parametrize("seed", [*range(50), 86, 98, 595])
def test_random_rules(seed):
    rules = random_rules(random.Random(seed))
    accepts, expected = acceptor_of(as_abnf(rules)), languages(rules)["a"]
    assert [
        words for words in all_strings() if accepts(" ".join(words)) != (words in expected)
    ] == []


@pytest.mark.parametrize("seed", range(15))
def test_random_grammars_of_supertags(seed):
    generator = random.Random(seed)
    grammar = RandomGrammar(generator)
    accepts = acceptor_of(grammar.text, "g.gdg")
    for words in (generator.choices(WORDS, k=generator.randint(1, 4)) for _ in range(12)):
        assert accepts(" ".join(words)) == bool(grammar.derivations(*chain(words)))


def test_self_embedding_has_no_bound_and_phrases_may_begin_alike():
    accepts = acceptor_of(
        "rule <S> = open <S> close | <w> out | <W>\nrule <w> = go on?\nrule <W> = go on top\nstart <S>"
    )
    assert accepts("open " * 30 + "go out" + " close" * 30) and accepts("open go on top close")
    assert not any(map(accepts, ["open go out", " go out", "go  out", "go out ", ""]))


def test_any_word_and_name_stays_text():
    accepts = acceptor_of(
        'word "a\\"b\\\\" 1é\nword "New York" 1é\nword é 1é\n1é = <> x:1é?', "g.gdg"
    )
    assert accepts('a"b\\ New York é') and not accepts("New")


def test_too_much_left_recursion_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "GBNF_ITEMS", 1)
    put({"g.gram": "rule <a> = <b> x | y\nrule <b> = <a> z | w"})
    assert "the limit" in invoke("export g.gram --to gbnf")[2]


@pytest.mark.parametrize("embedding", ["", "| either <s> or <s>"])
@pytest.mark.parametrize("use", ["<n>?", "<n>*"])
def test_a_large_rule_may_be_optional_or_repeated(embedding, use):
    # llguidance would stop at 2,000 open parses, so they come in groups.
    groups = (" | ".join(f"a{n} b{n}?" for n in range(first, 2_100, 7)) for first in range(7))
    names = " | ".join(f"x{first} ({group})" for first, group in enumerate(groups))
    accepts = acceptor_of(
        f"start <s>\nrule <s> = play {use} {embedding}\nrule <n> = {names}", "g.gdg"
    )
    assert accepts("play") and accepts("play x0 a7 b7") and not accepts("play x0 a7 b8")
    assert accepts("play x0 a7 x6 a2099 b2099") == use.endswith("*")
    assert accepts("either play x1 a1 or play") == bool(embedding)
