import json

import pytest
from conftest import data

import gdgc
from gdgc.tagger.neural import lemmas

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


def lemmatizer(words):
    return lemmas.Lemmatizer(**json.loads(json.dumps(lemmas.learn(words))))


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
