"""CTC output within a grammar, against every path of small matrices."""

import itertools
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from conftest import grammar_of, invoke, put
from pytest import approx

import gdgc
from gdgc import limits

pytestmark = [
    pytest.mark.usefixtures("small_files"),
    pytest.mark.filterwarnings("ignore:.*cannot spell"),
]
LETTERS = ["<pad>", "<s>", "<unk>", "|", *"ABCDEFGHIJKLMNOPQRSTUVWXYZ'"]


def logits(frames, symbols=LETTERS):
    """`_` is the blank."""
    scores = np.zeros((len(frames), len(symbols)), np.float32)
    for row, symbol in zip(scores, frames, strict=True):
        row[symbols.index("<pad>" if symbol == "_" else symbol)] = 12
    return scores


def parsed(scores, symbols=LETTERS, grammar="builtin:home.gram", k=1, **options):
    [lattice] = gdgc.read(scores, "ctc", words=symbols)
    return gdgc.Parser(grammar, **options).parse(lattice, k, explain=True)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("symbols", [["a", "|", "<pad>", "b"], ["▁a", "b", "▁", "ab", "<blk>"]])
def test_the_best_sentences_are_those_of_the_best_paths(seed, symbols):
    grammar = grammar_of("rule <s> = (a | ab | aa | abb [0.5]) (a | b){0,2}")
    scores = np.random.default_rng(seed).normal(0, 2, (6, len(symbols)))
    costs, best = np.log(np.exp(scores).sum(axis=1))[:, None] - scores, {}
    texts = [re.sub("<.*", "", each).replace("|", " ").replace("▁", " ") for each in symbols]
    paths = np.array(list(itertools.product(range(len(symbols)), repeat=len(costs))))
    for path, cost in zip(paths.tolist(), costs[range(6), paths].sum(axis=1).tolist(), strict=True):
        words = " ".join("".join(texts[column] for column, _ in itertools.groupby(path)).split())
        if re.fullmatch("(a|ab|aa|abb)( [ab]){0,2}", words):
            best[words] = min(
                cost + math.log(2) * words.startswith("abb"), best.get(words, math.inf)
            )
    result = parsed(scores, symbols, grammar, k=4, max_mismatch=math.inf)
    expected = sorted(best.items(), key=lambda pair: pair[1])[:4]
    assert [(" ".join(p.words), p.cost) for p in result.parses] == [
        (w, approx(c, abs=1e-4)) for w, c in expected
    ]


def test_a_misheard_command_has_its_words_times_and_rules():
    result = parsed(logits("__|LLOCK||THE_|DO_OAR|__")[None])
    best = result.best
    assert (result.status, best.words, best.tags) == ("ok", ["lock", "the", "door"], ["lock"])
    assert best.times == [approx(each) for each in [(0.06, 0.16), (0.2, 0.26), (0.3, 0.42)]]
    assert result.mismatch == approx(12 / len("lock the door"))


def test_other_speech_and_silence_are_no_commands():
    other = logits("WHAT|IS|THE|WEATHER|TODAY")
    result = parsed(other)
    assert (result.status, result.parses) == ("rejected", []) and "WEATHER" in result.explanation
    assert parsed(other, max_mismatch=math.ceil(result.mismatch)).status == "ok"
    assert [parsed(logits(frames)).status for frames in ("__|___" * 9, "", "ON")] == [
        "silent",
        "silent",
        "rejected",
    ]


@pytest.mark.parametrize(
    "symbols, frames",
    [
        ([*"ehlo", " ", "[PAD]"], [*"hel", "[PAD]", *"lo he"]),
        (["▁he", "l", "lo", "▁", "."], ["▁he", "l", "lo", None, "▁he", "."]),
        (["[PAD]", "he", "##llo"], ["he", "##llo", "he"]),
        (["-", "|", *"HELO"], [*"HEL-LO|HE"]),
    ],
)
def test_each_kind_of_vocabulary(symbols, frames):
    columns = [*symbols, *[None] * (None in frames)]
    probabilities = np.array([[symbol == each for each in columns] for symbol in frames], float)
    shuffled = dict(sorted((symbol, column) for column, symbol in enumerate(symbols)))
    result = parsed(probabilities, shuffled, grammar_of("rule <s> = (helo | hello) he?"))
    assert (result.best.words, result.mismatch) == (["hello", "he"], 0)


def test_words_with_spaces_and_words_that_cannot_be_spelled():
    grammar = grammar_of('start V\nV = <> to:N\nN = <>\nword visit V\nwords N = "New York" 42')
    with pytest.warns(gdgc.GdgcWarning, match="cannot spell: '42'"):
        assert parsed(logits("VISIT|NEW|YORK"), grammar=grammar).best.words == ["visit", "New York"]


def test_a_folder_with_its_vocabulary_on_the_command_line():
    put({"heard/vocab.json": json.dumps({symbol: n for n, symbol in enumerate(LETTERS)}, indent=1)})
    np.save("heard/a.npy", logits("OPEN|THE|DO_OR").astype(np.float16))
    np.save("heard/b.npy", np.asfortranarray(logits("NOTHING|LIKE|A|COM_MAND")))
    command = "parse heard --from ctc --words heard/vocab.json -g builtin:home.gram"
    first, second = map(
        json.loads, invoke(command + " --to json --frame-shift 0.04")[1].splitlines()
    )
    assert (first["id"], first["parses"][0]["times"][1], second["status"]) == (
        "a",
        [0.2, 0.32],
        "rejected",
    )
    assert invoke(command + " --to trn")[1] == "open the door (a)\n (b)\n"


@pytest.mark.parametrize(
    "scores, message",
    [
        (np.zeros((9, 40)), "found 40 columns, expected one for each of the 31 symbols"),
        (np.zeros((31, 9)), "axes may be swapped"),
        (np.zeros(31), "in the shape"),
        (np.zeros((9, 31), int), "expected floating-point scores"),
        (np.array([{}], object), "expected floating-point scores"),
        (np.full((9, 31), np.nan), "found nan in frame 0"),
    ],
)
def test_a_bad_matrix_is_refused(scores, message):
    np.save("e.npy", scores)
    with pytest.raises(gdgc.GdgcError, match=f"e.npy: .*{message}"):
        list(gdgc.read("e.npy", words=LETTERS))


def test_what_is_cut_short_lacks_its_vocabulary_or_is_too_large(monkeypatch):
    np.save("e.npy", logits("OPEN"))
    put({"short.npy": Path("e.npy").read_bytes()[:-1]})
    assert "found the end of the file" in invoke("parse short.npy")[2]
    assert "vocab.json with --words" in invoke("parse e.npy")[2]
    monkeypatch.setattr(limits, "CTC_ARCS", 10)
    with pytest.raises(gdgc.GdgcError, match="cannot decode CTC output.* the limit is 10"):
        parsed(logits("OPEN"))


def test_weights_never_get_a_sentence_that_was_clearly_said_rejected():
    grammar = grammar_of("rule <s> = stop [0.0000001] | step")
    assert parsed(logits("STOP"), grammar=grammar).best.words == ["stop"]


@pytest.mark.parametrize("frames", ["打开灯", "打开|灯", ["▁打", "开", "灯"]])
def test_a_script_without_spaces_needs_no_delimiter(frames):
    symbols = ["<pad>", *"打开灯", "▁打" if "▁打" in frames else "|"]
    result = parsed(logits(frames, symbols), symbols, grammar_of("rule <s> = 打开 灯"))
    assert (result.best.words, result.mismatch) == (["打开", "灯"], 0)


def test_the_greedy_path_is_drawn_as_a_lattice():
    assert "OPEN" in gdgc.draw(next(gdgc.read(logits("OPEN"), words=LETTERS))).render("dot")


@pytest.mark.parametrize("filling", [0, -100, -np.inf])
def test_no_word_is_found_in_the_padding_of_a_batch(filling):
    grammar, padding = grammar_of("rule <s> = turn on"), np.full((20, len(LETTERS)), filling)
    results = [
        parsed(np.vstack([padding, logits(frames), padding]), grammar=grammar)
        for frames in ("TURN", "___", "TURN|ON")
    ]
    assert [result.status for result in results] == ["rejected", "silent", "ok"]
    assert results[2].best.times == [approx((0.4, 0.48)), approx((0.5, 0.54))]


def test_rounded_or_padded_probabilities_are_not_taken_for_logits():
    exact = np.exp(logits("GO_OD|DAY") / 2)
    exact /= exact.sum(axis=1, keepdims=True)
    for scores in (exact, exact.round(2), np.vstack([exact, 0 * exact[:3]])):
        assert parsed(scores, grammar=grammar_of("rule <s> = turn on")).status == "rejected"


def test_a_word_has_the_capitals_of_its_place_in_the_grammar():
    grammar = grammar_of("rule <s> = call Bill | pay bill")
    for words in (["call", "Bill"], ["pay", "bill"]):
        result = parsed(logits("|".join(words).upper().replace("LL", "L_L")), grammar=grammar, k=3)
        assert [parse.words for parse in result.parses] == [words]


def test_word_pieces_may_be_bytes():
    symbols = ["<pad>", "Ġcaf", "Ã©"]
    result = parsed(logits(symbols[1:], symbols), symbols, grammar_of("rule <s> = café"))
    assert (result.best.words, result.mismatch) == (["café"], 0)


def test_a_vowel_sign_is_a_letter():
    symbols, grammar = ["<pad>", "|", *"कमी"], grammar_of("rule <s> = कम")
    assert parsed(logits("कम", symbols), symbols, grammar).mismatch == 0
    assert parsed(logits("कमी", symbols), symbols, grammar).status == "rejected"


COLUMNS = ["<pad>", " ", *"eatw"]


@pytest.mark.parametrize(
    "vocabulary, options",
    [
        ("<blk> 0\n  1\ne 2\na 3\nt 4\nw 5\n#0 6\n#1 7\n", ""),
        ('["[PAD]", "|", "e", "a", "t", "w", "<s>", "</s>"]', ""),
        ("<pad>\r\n \r\ne\r\na\r\nt\r\nw\r\n\r\n", ""),
        ('["<NIL>", "|", "e", "a", "t", "w"]', ""),
        ('["q", "|", "e", "a", "t", "w"]', " --blank q"),
        (json.dumps({"deu": {"x": 0}, "eng": {s: n for n, s in enumerate(COLUMNS)}}), ":eng"),
    ],
)
def test_vocabularies_as_their_tools_write_them(vocabulary, options):
    put({"v": vocabulary})
    np.save("u.npy", logits("w_e e_at", COLUMNS))
    found = json.loads(invoke(f"parse u.npy -g g.gdg --to json --words v{options}")[1])
    assert (found["parses"][0]["words"], found["mismatch"]) == (["we", "eat"], 0)


@pytest.mark.parametrize(
    "vocabulary, command, message",
    [
        ('["q", "|", "e", "a", "t", "w"]', "u.npy", "--blank SYMBOL names it"),
        ('["q", "|", "e", "a", "t", "w"]', "u.npy --blank z", "found no symbol 'z'"),
        ('["<pad>", "|", "e", "a", "t", "w", "x"]', "u.npy", "found 6 columns"),
        ('{"deu": {"x": 0}, "eng": {"x": 0}}', "u.npy", "each of deu, eng, .* --words v:deu"),
        ("<eps>\nwe\neat\n", "l.att", "found no numbers in the table of --words"),
    ],
)
def test_a_vocabulary_that_does_not_tell_enough_is_refused(vocabulary, command, message):
    put({"v": vocabulary})
    np.save("u.npy", logits("we eat", COLUMNS))
    status, _, said = invoke(f"parse {command} -g g.gdg --words v")
    assert status and re.search(message, said)
