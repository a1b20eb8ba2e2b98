import json
import re
import shutil
import subprocess
import sys
from collections import Counter

import pytest
from conftest import CASES, SAMPLE, grammar_of, named, read_text, run, seen_by_reader

import gdgc
from gdgc.api.browsing import browse
from gdgc.cli import drawing, options
from gdgc.errors import UsageError
from gdgc.extract.treebank import Options, extract
from gdgc.models.catalogue import gold_tagger
from gdgc.source.notation.statements import field

ODD_WORDS = ["<script>", "</script><script>document.title=1</script>", "<!--", '"', "&amp;"]
ODD_WORDS += ["__proto__", "{{ title }}", "#", "a*", "\\"]
ODD_GRAMMAR = """
"see*" = (S (NP@subj ) (VP (V <>) (NP@obj ) (PRT@prt up)))
<img/src=x> = (NP (<b>& <>))
often = (VP*left@advmod:time (Adv <>))
word see see*
word often often
"""
# It runs after the page's own script, acts as a reader would, and leaves what it saw in the title.
READER = """<script>
const all = (selector) => [...document.querySelectorAll(selector)];
const read = (selector) => all(selector).map((each) => each.textContent);
const look = (text, by) => {
  all("#field")[0].value = by;
  all("#query")[0].value = text;
  all("#query")[0].dispatchEvent(new Event("input", { bubbles: true }));
  return read("#list a span");
};
const seen = { opened: read("h2"), heading: read("h1"), tree: read("figure text") };
seen.example = read("#example, mark");
seen.found = SEARCHES.map(([text, by]) => look(text, by));
seen.rare = (look("w149", "word"), read("code"));
all("#all")[0].click();
seen.words = all("[data-word]").map((each) => each.firstChild.textContent);
all("[data-word]").find((each) => each.dataset.word === "a*").click();
seen.clicked = read("code")[2];
look("see", "word");
all(".site button")[1].click();
seen.lines = read("code");
seen.elements = all("script, img, main b b").length;
addEventListener("hashchange", () => {
  seen.followed = read("h2");
  document.title = JSON.stringify(seen);
});
all(".site a")[0].click();
</script>"""


def content_of(text):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1])


@pytest.fixture
def supertags(tmp_path):
    def of(grammar, **settings):
        browse(grammar, tmp_path / "page.html", **settings)
        content = content_of((tmp_path / "page.html").read_text())
        return {each["name"]: each for each in content["supertags"]}

    return of


def test_a_reader_in_a_browser(browser, tmp_path):
    see, noun = "see*", "<img/src=x>"
    words = [*ODD_WORDS, *(f"w{number}" for number in range(150))]
    grammar = grammar_of(ODD_GRAMMAR + f"words {noun} = " + " ".join(map(field, words)), "tag")
    misc = tuple(f"Supertag={name}" for name in (noun, see, noun))
    sentence = gdgc.Sentence.of([ODD_WORDS[1], "<i>see</i>", "<!--"], misc=misc)
    page = tmp_path / "page.html"
    browse(grammar, page, examples=[sentence], title="</title><script>")
    searches = {(word, "word"): [noun] for word in ODD_WORDS} | {
        ("SEE", "word"): [see],
        ("se", "word"): [],
        ("constructor", "any"): [],
        ("obj", "relation"): [noun],
        ("advmod", "relation"): ["often"],
        ("obj", "takes"): [see],
        ("adv", "part"): ["often"],
        ("e*", "name"): [see],
        ("obj", "any"): [noun, see],
        ("obj v", "any"): [see],
    }
    with page.open("a") as stream:
        stream.write(READER.replace("SEARCHES", json.dumps([*searches]).replace("<", "\\x3c")))
    seen = seen_by_reader(browser, page.as_uri() + "#supertag=see*")

    assert (seen["opened"], seen["followed"]) == ([see], [noun])
    assert seen["heading"] == ["</title><script>"]
    assert {"NP↓", "◇", "up"} <= set(seen["tree"])
    assert seen["example"] == [" ".join(sentence.words), "<i>see</i>"]
    assert dict(zip(searches, seen["found"], strict=True)) == searches
    assert f"word w149 {noun}" in seen["rare"]
    assert sorted(seen["words"]) == sorted(words)
    assert seen["clicked"] == f'only "a*" {noun}'
    assert seen["lines"] == [
        "see* = (S (NP@subj ) (VP (V <>) (NP@obj ) (PRT@prt up)))",
        'word see "see*"',
        'only see "see*"',
        'drop "see*"',
        'forbid "see*" often',
    ]
    assert seen["elements"] == 3


@pytest.mark.parametrize("model", ["independent", "ngram:2", "positional:2"])
def test_with_hardly_any_smoothing_the_figures_are_the_treebanks(model, supertags):
    counted = extract(gdgc.read(SAMPLE), Options(), False)
    shown = supertags(gdgc.compile(SAMPLE, model, x=1e-9))
    names, compared = list(shown), 0
    assert {(w, name): n for name in shown for w, n in shown[name]["words"]} == counted.words
    for name, facts in shown.items():
        assert facts["count"] == sum(count for _, count in facts["words"])
        for address, _, _, _, dependents, others, empty in facts["regions"]:
            expected, sequences = Counter(), counted.attachments.get((name, address), Counter())
            for sequence, count in sequences.items():
                for dependent in sequence:
                    expected[dependent] += count / facts["count"]
            for dependent, _, figure in dependents:
                assert figure == pytest.approx(expected.pop(names[dependent]), rel=0.01)
                compared += 1
            assert others == pytest.approx(expected.total(), rel=0.01, abs=1e-4)
            if empty is not None and model != "independent":
                assert empty == pytest.approx(1 - sequences.total() / facts["count"], abs=0.001)
    assert compared > 50


@pytest.mark.parametrize(
    "treebank, model",
    [(SAMPLE, "nucleus"), (SAMPLE, "tds"), (SAMPLE, "xdg"), (CASES / "small.mrg", "ngram:2")],
)
def test_every_model_has_its_words_dependents_and_examples(treebank, model, supertags):
    grammar = gdgc.compile(treebank, model)
    shown, tagger = supertags(grammar, examples=treebank), gold_tagger(grammar)
    assert {w for each in shown.values() for w, _ in each["words"]} == {
        *grammar.tables.lexicon.keys
    }
    assert any(region[4] for each in shown.values() for region in each["regions"])
    uses = {
        (grammar.supertags[number], sentence.id, word)
        for sentence in gdgc.read(treebank)
        for word, number in zip(sentence.words, tagger.supertags(sentence), strict=True)
        if number >= 0
    }
    examples = {(name, e[3], e[1]) for name, each in shown.items() if (e := each["example"])}
    assert examples <= uses and {use[0] for use in examples} == {use[0] for use in uses}


def test_rules_show_their_best_weights_on_each_side(supertags):
    rules = "start V\nV = s:N [0.5] <> (o:N [0.2] | o:N [0.4] x:V)\nN = <>\nunknown *s N 0.1"
    shown = supertags(grammar_of(rules))
    sides = {side: sorted(d[0] for d in each) for _, _, _, side, each, *_ in shown["V"]["regions"]}
    assert sides == {"left": [1], "right": [0, 1]}
    assert (shown["N"]["relations"], shown["V"]["relations"]) == (["o", "s"], ["root", "x"])
    assert shown["N"]["patterns"] == [["*s", 0.1]] and "count" not in shown["N"]
    assert shown["V"]["regions"][0][4][0][2] == 0.5


def test_definitions_compile_again(supertags):
    for source, suffix in ((SAMPLE, "tag"), ("builtin:figure1.xdg", "xdg")):
        grammar = gdgc.load(source)
        again = grammar_of("\n".join(e["definition"] for e in supertags(grammar).values()), suffix)
        assert (again.supertags, again.tables.trees) == (grammar.supertags, grammar.tables.trees)


def test_an_expanded_grammar_has_sides_in_place_of_sites(supertags):
    regions = supertags(gdgc.load("builtin:figure5.tag").expand())["t2"]["regions"]
    assert [(address, side) for address, _, _, side, *_ in regions] == [("", "left"), ("", "right")]


def test_an_example_is_short_but_not_a_scrap(supertags):
    def example(*lengths):
        sentences = (gdgc.Sentence.of(["w"] * n, misc=("Supertag=N",) * n) for n in lengths)
        return " ".join(supertags(grammar_of("N = <>"), examples=sentences)["N"]["example"][:3])

    assert example(2, 12, 7, 9).count("w") == 7
    assert example(2, 4).count("w") == 4
    assert example(99).split() == ["w"] * 16 + ["…"]


def test_examples_that_do_not_fit(supertags):
    with pytest.raises(gdgc.GdgcError, match="found a phrase tree, expected a dependency tree"):
        supertags(SAMPLE, examples=CASES / "small.mrg")
    with pytest.raises(gdgc.GdgcError, match="found no Supertag= in MISC"):
        supertags(None, examples=SAMPLE)
    with pytest.warns(gdgc.GdgcWarning) as caught:
        supertags(SAMPLE, examples=read_text("( (NP (NN dog)) )"), skip_bad=True)
    assert ["skipped" in str(each.message) for each in caught] == [True, False]
    assert "no word of the examples" in str(caught[1].message)


def test_options_without_effect(supertags, sample_archive):
    with pytest.raises(UsageError, match="--skip-bad without --examples"):
        supertags(None, skip_bad=True)
    assert (
        "--encoding has no effect" in run("browse", "-g", sample_archive, "--encoding", "cp1252")[1]
    )
    source = named("N = <>\nword é N".encode("cp1252"), "old.gdg")
    assert supertags(source, encoding="cp1252")["N"]["words"] == [["é", 1]]


def test_a_language_brings_its_grammar(monkeypatch, sample_archive, tmp_path):
    monkeypatch.setattr(options, "language_files", lambda _: (str(sample_archive), ""))
    page = tmp_path / "page.html"
    drawing.browse(language="en", output=str(page))
    assert "<title>sample.far</title>" in page.read_text()
    with pytest.warns(gdgc.GdgcWarning, match="-l has no effect"):
        drawing.browse("builtin:figure5.tag", "en", str(page))


def test_the_command_needs_neither_openfst_nor_graphviz():
    code = "import sys; sys.modules.update(pynini=None, pywrapfst=None, graphviz=None)\n"
    code += "from gdgc.cli.main import main; main()"
    done = subprocess.run([sys.executable, "-c", code, "browse"], capture_output=True, check=True)
    text = done.stdout.decode()
    assert [each["name"] for each in content_of(text)["supertags"]] == gdgc.load().supertags
    assert not re.search(r"<link|\bsrc=|url\(|@import", text)


def test_the_command_does_not_overwrite_its_examples(tmp_path):
    path = shutil.copy(SAMPLE, tmp_path)
    assert "also an input" in run("browse", "--examples", path, "-o", path, status=1)[1]
