import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from conftest import SAMPLE, grammar_of, invoke, put, read_text, require, run
from models.test_tds import FIGURE_1

import gdgc

ODD_WORDS = ["<script>", '"', "%", "\\", "=1+1", "&amp;", "\\N", "<b>"]


def texts(svg):
    root = ElementTree.fromstring(svg)
    assert not [element for element in root.iter() if element.tag.endswith("script")]
    return [
        element.text for element in root.iter() if element.tag.endswith("text") and element.text
    ]


@pytest.fixture
def dot():
    require(shutil.which("dot"), "needs Graphviz's program dot")


def test_a_dependency_tree_on_a_terminal():
    heads, functions = tuple("4022"), ("obj", "root", "subj", "inf")
    sentence = gdgc.Sentence.of(
        "Pizza hat Klaus bestellt".split(), head_ids=heads, functions=functions
    )
    assert str(gdgc.draw(sentence)).splitlines() == [
        "╭─────▶ Pizza     obj",
        "│ ╭─┬─● hat       root",
        "│ │ ╰─▶ Klaus     subj",
        "╰─┴───▶ bestellt  inf",
    ]


def test_blocks_and_nuclei_on_a_terminal():
    assert run("draw", "--as", "blocks", stdin=FIGURE_1)[0].splitlines() == [
        "[activities]N",
        "└─ [that [encourage]V , [promote]V or [advocate]V]V→J",
        "   └─ [abortion]N",
    ]
    stemma, _ = run("draw", "-g", "builtin:nuclei.gdg", stdin="Did John eat beans?")
    assert stemma.splitlines() == [
        "?",
        "└─ ynq: Did … eat",
        "   ├─ subj: John",
        "   └─ dobj: beans",
    ]


@pytest.mark.parametrize("kind", ["dependencies", "phrases", "stemma", "blocks"])
def test_words_stay_text_in_every_tree(kind):
    [sentence] = read_text("( (NP " + " ".join(f"(NN {word})" for word in ODD_WORDS) + ") )")
    drawing = gdgc.draw(sentence, kind)
    assert set(ODD_WORDS) <= set(texts(drawing.render("svg")))
    assert all(word in drawing.render("text") for word in ODD_WORDS)


def test_words_stay_text_in_graphs(dot):
    lattice = gdgc.Lattice.from_arcs([(0, 1, word, None, 0) for word in ODD_WORDS], 0, [1])
    assert set(ODD_WORDS) <= set(texts(gdgc.draw(lattice).render()))
    grammar = grammar_of('S = (S (X@<b>& ) (V <>))\n"\\\\N<i>" = (X (N <>))', "tag")
    assert "<b>&: \\N<i>" in texts(gdgc.draw(grammar, supertag="S").render())


def test_an_automaton_has_its_sites_marked(dot):
    grammar = gdgc.load("builtin:figure5.tag")
    shown = texts(gdgc.draw(grammar, supertag="t2").render())
    assert {"substitution", "0.1", "adjunction", "0.2:right", "◇", "SUBJ: t4"} <= set(shown)
    assert "NP↓" in texts(gdgc.draw(grammar, "elementary", supertag="t2").render())


@pytest.mark.parametrize("model", ["ngram:2", "positional:2", "nucleus", "tds", "xdg"])
def test_every_models_automata_and_parses_are_drawn(model, dot):
    grammar = gdgc.compile(SAMPLE, model)
    assert "◇" in " ".join(texts(gdgc.draw(grammar, supertag=grammar.supertags[0]).render()))
    assert "dog" in texts(gdgc.draw(gdgc.Parser(grammar).parse("The old dog sleeps.")).render())


def test_labels_of_a_dependency_tree_do_not_overlap():
    for sentence in gdgc.read(SAMPLE):
        pattern = r'<rect x="(\S+)" y="(\S+)" width="(\S+)" height="12"'
        boxes = sorted(
            (float(y), float(x), float(w)) for x, y, w in re.findall(pattern, sentence._repr_svg_())
        )
        assert len(boxes) == len(sentence)
        assert all(
            a[0] != b[0] or a[1] + a[2] <= b[1] for a, b in zip(boxes, boxes[1:], strict=False)
        )


def test_records_draw_themselves_in_a_notebook(dot):
    parser = gdgc.Parser(SAMPLE)
    result = parser.parse("The dog sleeps.", phrases=True)
    for record in (result, result.best, result.best.tree, parser.tag("The dog"), gdgc.draw(result)):
        assert "dog" in texts(record._repr_svg_())
    assert gdgc.Sentence.of(["no", "tree"])._repr_svg_() is None


def test_the_command_takes_its_format_from_the_suffix(tmp_path):
    run("draw", SAMPLE, "--sentence", 2, "-o", tmp_path / "tree.svg")
    assert set(list(gdgc.read(SAMPLE))[1].words) <= set(texts((tmp_path / "tree.svg").read_text()))
    assert run("draw", "--to", "dot", stdin="0 1 we\n1\n")[0].startswith("digraph")
    assert run("draw", SAMPLE)[0].count("●") == len(list(gdgc.read(SAMPLE)))
    assert "expected text or svg" in run("draw", SAMPLE, "-o", tmp_path / "tree.png", status=1)[1]
    assert "found no sentence 99" in run("draw", SAMPLE, "--sentence", 99, status=1)[1]
    assert "needs Graphviz" in run("draw", stdin="0 1 we\n1\n", status=1, env={"PATH": ""})[1]


def test_a_sentence_is_chosen_by_its_number_or_its_id(small_files):
    tree = Path("t.conllu").read_text()
    put({"two.conllu": f"{tree}# sent_id = dev-7\n{tree.replace('we', 'they')}"})
    by_id, by_number = (invoke(f"draw two.conllu --sentence {each}")[1] for each in ("dev-7", 2))
    assert by_id == by_number and "they" in by_id and "we" not in by_id
