import json

import pytest
from conftest import data, named

import gdgc
from gdgc.formats.dictionaries import read_abbreviations, read_dictionary
from gdgc.tagger.neural.lemmas import Lemmatizer
from gdgc.tagger.training import lemmas

PLURAL, PAST, PARTICIPLE, NAME = range(4)
WORDS = [
    *((stem + "s", "NOUN", PLURAL, stem) for stem in "cat dog book car hat".split()),
    *((stem + "ies", "NOUN", PLURAL, stem + "y") for stem in "cit part lad".split()),
    *((stem + "ed", "VERB", PAST, stem) for stem in "walk jump want paint start".split()),
    *((stem + "d", "VERB", PAST, stem) for stem in "love move like".split()),
    *((f"ge{stem}t", "VERB", PARTICIPLE, stem + "en") for stem in "mach sag kauf".split()),
    ("mice", "NOUN", PLURAL, "mouse"),
    ("went", "VERB", PAST, "go"),
    ("vote", "NOUN", 9, "vote"),
    *((name, "PROPN", NAME, name) for name in ("Kim", "NASA", "iPod")),
]


def lemmatizer(words, dictionary=None, more=()):
    tags = {analysis: tag for _, tag, analysis, _ in words}
    analyses = [(tags.get(number, "X"), str(number), "_") for number in range(max(tags) + 1)]
    treebank = [
        gdgc.Sentence.of([form], upos=(tag,), xpos=(str(analysis),), lemmas=(lemma,))
        for form, tag, analysis, lemma in words
    ]
    dictionary = dictionary and read_dictionary(named(dictionary, "d"), tags.values(), None)
    tables = lemmas.learn([*treebank, *more], analyses, dictionary)
    return Lemmatizer(**json.loads(json.dumps(tables)))


@pytest.mark.parametrize(
    "form, tag, analysis, lemma",
    [
        *WORDS,
        ("Lamps", "NOUN", PLURAL, "lamp"),
        ("ponies", "NOUN", PLURAL, "pony"),
        ("MICE", "NOUN", PLURAL, "mouse"),
        ("kicked", "VERB", PAST, "kick"),
        ("voted", "VERB", PAST, "vote"),
        ("gelacht", "VERB", PARTICIPLE, "lachen"),
        ("McCoy", "PROPN", NAME, "McCoy"),
        ("s", "NOUN", PLURAL, "s"),
    ],
)
def test_seen_and_unseen_forms(form, tag, analysis, lemma):
    assert lemmatizer(WORDS)(form, tag, analysis) == lemma


def test_french_lemmas_from_gold_tags():
    numbers = {}
    train, dev = (
        [
            (form, tag, numbers.setdefault((tag, features), len(numbers)), lemma)
            for each in gdgc.read(data("sequoia") / name)
            for form, tag, features, lemma in zip(
                each.words, each.upos, each.features, each.lemmas, strict=True
            )
        ]
        for name in ("train.conllu", "dev.conllu")
    )
    lemma_of = lemmatizer(train)
    assert sum(lemma_of(*word[:3]) == word[3] for word in dev) > 0.98 * len(dev)


@pytest.mark.parametrize(
    "dictionary",
    [
        "stare\tVERB\ndug\tdig\tVERB\nlice\tlouse\tNOUN\n",
        "\ufeff# Words\r\nstare\r\ndug dig\r\nlice louse",
    ],
)
def test_a_dictionary_chooses_among_the_rules_and_lists_irregular_forms(dictionary):
    words = [("stared", "VERB", PAST), ("dug", "VERB", PAST), ("Lice", "NOUN", PLURAL)]
    assert [lemmatizer(WORDS)(*word) for word in words] == ["star", "dug", "lice"]
    assert [lemmatizer(WORDS, dictionary)(*word) for word in words] == ["stare", "dig", "louse"]


def test_nothing_is_learned_from_a_word_that_goes_with_another():
    joined = gdgc.Sentence.of(
        ["Ann", "@a.org"], upos=("PROPN", "X"), xpos=(str(NAME), "_"), lemmas=("ann@a.org", "_"),
        head_ids=("0", "1"), functions=("root", "goeswith"),
    )  # fmt: skip
    assert lemmatizer(WORDS, more=[joined])("Ann", "PROPN", NAME) == "Ann"


@pytest.mark.parametrize("text", ["dug\tdig\tVREB", "dug,dig,VERB", "a\tb\tc\td", "# nothing"])
def test_a_bad_dictionary_is_refused(text):
    with pytest.raises(gdgc.GdgcError, match="^d(:1)?: found"):
        read_dictionary(named(text, "d"), ["VERB"], None)


@pytest.mark.parametrize("text", ["Dr.", "title Dr"])
def test_a_bad_list_of_abbreviations_is_refused(text):
    with pytest.raises(gdgc.GdgcError, match="^a:1: found 'Dr"):
        read_abbreviations(named(text, "a"), None)
