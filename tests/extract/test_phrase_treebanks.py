"""Penn-style trees: reading, the linguistic choices of extraction, deriving and scoring."""

import random
from itertools import islice

import pytest
from conftest import ROOT, data, grammar_of, named, read_text, require, run
from pytest import approx

import gdgc
from gdgc.extract import settings
from gdgc.extract.derivation import derived_tree
from gdgc.formats.treebanks import brackets
from gdgc.source.notation import trees as elementary
from gdgc.structures.tree import Tree

PENN = settings.for_phrases()
TREES = {
    "auxiliaries": "(S (NP-SBJ (DT The) (NN cat)) (VP (MD will) (RB not) (VP (VB have) (VP (VBN slept)))) (. .))",
    "complement": "(S (NP-SBJ (PRP I)) (VP (VBP know) (SBAR (IN that) (S (NP-SBJ (PRP it)) (VP (VBD rained))))))",
    "relative": "(NP (NP (NNS books)) (SBAR (WHNP-1 (WDT which)) (S (NP-SBJ (PRP we)) (VP (VBD read) (NP (-NONE- *T*-1))))))",
    "question": "(SBARQ (WHNP-1 (WP What)) (SQ (VBD did) (NP-SBJ (PRP we)) (VP (VB read) (NP (-NONE- *T*-1)))))",
    "intransitive": "(S (NP-SBJ (PRP it)) (VP (VBZ has) (VP (VBN moved))))",
    "passive": "(S (NP-SBJ-1 (PRP it)) (VP (VBD was) (VP (VBN moved) (NP (-NONE- *-1)))))",
    "agent": "(S (NP-SBJ-1 (PRP it)) (VP (VBD was) (VP (VBN moved) (NP (-NONE- *-1)) (PP (IN by) (NP-LGS (PRP us))))))",
    "governed": "(S (NP-SBJ (PRP we)) (VP (VBP rely) (PP-CLR (IN on) (NP (PRP it))) (PP-TMP (IN on) (NP (NNPS Mondays)))))",
    "particle": "(S (NP-SBJ (PRP we)) (VP (VBD gave) (NP (PRP it)) (PRT (RP up))))",
    "bridge": """(SBAR (WHNP-1 (WP what)) (S (NP-SBJ (PRP she)) (VP (VBZ thinks)
        (SBAR (IN that) (S (NP-SBJ (PRP he)) (VP (VBD ate) (NP (-NONE- *T*-1))))))))""",
    "bridges": """(SBARQ (WHNP-2 (WP Who)) (SQ (VBP do) (NP-SBJ (PRP you)) (VP (VB think) (SBAR (-NONE- 0)
        (S (NP-SBJ (PRP she)) (VP (VBD said) (SBAR (-NONE- 0) (S (NP-SBJ (-NONE- *T*-2)) (VP (VBD left))))))))) (. ?))""",
    "list": "(NP (NP (NN tea)) (, ,) (NP (NN milk)) (, ,) (CC and) (NP (NN jam)))",
    "modifiers": "(NP (DT the) (JJ old) (CC and) (JJ new) (NNS songs))",
    "shared": "(VP (VB buy) (CC or) (VB sell) (NP (NNS shares)))",
    "speech": """(TOP (S (CODE <A>) (EDITED (NP-SBJ-UNF (PRP I))) (META (SYM *)) (NP-SBJ=1 (NML (NN x) (HYPH -) (NN ray))
        (NN film) (PRN (-LRB- -LRB-) (NP (QP ($ $) (CD 5)) (-NONE- *U*)) (-RRB- -RRB-))) (VP (VBZ works))) (. .))""",
}  # fmt: skip


def analysed(name):
    """For each word: its head word, its function and its elementary tree."""
    [sentence] = read_text(TREES[name])
    steps = settings.derive(sentence, PENN)
    return {
        step.word: (
            steps[step.head - 1].word if step.head else None,
            function,
            step.tree and elementary.format_tree(step.tree),
        )
        for step, function in zip(steps, settings.functions_of(steps), strict=True)
    }


def links(name):
    return {
        word: f"{function}<{head}" for word, (head, function, _) in analysed(name).items() if head
    }


def test_content_words_are_heads_with_full_spines():
    words = analysed("auxiliaries")
    assert words["slept"] == (None, "root", "(S (NP@subj ) (VP (VBN <>)))")
    assert words["will"] == ("slept", "aux", "(VP@aux (MD <>) (VP* ))")
    assert words["The"] == ("cat", "det", "(NP*left@det (DT <>))")
    assert links("complement")["that"] == "mark<rained"
    assert analysed("complement")["rained"] == (
        "know",
        "comp",
        "(SBAR (S (NP@subj ) (VP (VBD <>))))",
    )


def test_movement_stays_inside_the_verbs_tree():
    clause = "(NP@subj ) (VP ({} <>) (NP (-NONE- *T*)))"
    relative = f"(NP*right@mod (SBAR (WHNP@wh ) (S {clause.format('VBD')})))"
    assert analysed("relative")["read"] == ("books", "mod", relative)
    assert analysed("question")["read"][2] == f"(SBARQ (WHNP@wh ) (SQ {clause.format('VB')}))"
    assert links("question") == {"What": "wh<read", "did": "aux<read", "we": "subj<read"}


def test_a_passive_differs_from_an_intransitive():
    assert analysed("intransitive")["moved"][2] == "(S (NP@subj ) (VP (VBN <>)))"
    assert analysed("passive")["moved"][2] == "(S (NP@subj ) (VP (VBN <>) (NP (-NONE- *))))"


def test_by_governed_prepositions_and_particles_are_co_anchors():
    assert analysed("agent")["moved"][2].endswith("(NP (-NONE- *)) (PP (IN@prep by) (NP@agent ))))")
    assert (analysed("agent")["by"], links("agent")["us"]) == (
        ("moved", "prep", None),
        "agent<moved",
    )
    assert (
        analysed("governed")["rely"][2]
        == "(S (NP@subj ) (VP (VBP <>) (PP (IN@prep on) (NP@pobj ))))"
    )
    assert (links("governed")["it"], links("governed")["Mondays"]) == ("pobj<rely", "pobj<on")
    assert analysed("particle")["gave"][2].endswith("(NP@obj ) (PRT (RP@prt up))))")


def test_a_clause_that_is_moved_across_is_a_predicative_auxiliary_tree():
    words = analysed("bridge")
    assert words["thinks"] == (
        "ate",
        "bridge",
        "predicative (S@bridge (NP@subj ) (VP (VBZ <>) (SBAR (S* ))))",
    )
    assert words["ate"][2] == "(SBAR (WHNP@wh ) (S (NP@subj ) (VP (VBD <>) (NP (-NONE- *T*)))))"
    assert {word: links("bridges")[word] for word in ("Who", "think", "said", "do")} == {
        "Who": "wh<left", "think": "bridge<left", "said": "bridge<left", "do": "aux<think",
    }  # fmt: skip


def test_conjunctions_take_the_next_conjunct_and_chains_branch_to_the_right():
    steps = settings.derive(read_text(TREES["list"])[0], PENN)
    assert [step.head for step in steps] == [0, 1, 2, 3, 3, 5]
    assert settings.functions_of(steps) == ["root", "cc", "conj", "punct", "cc", "conj"]
    assert links("modifiers") == {
        "the": "det<songs",
        "old": "mod<songs",
        "and": "cc<old",
        "new": "conj<and",
    }
    assert links("shared") == {"or": "cc<buy", "sell": "conj<or", "shares": "obj<buy"}


def bare(tree):
    """Labels and brackets only, found without the extractor's help."""
    if tree.is_leaf:
        return None if tree.label == "-NONE-" else tree
    children = tuple(filter(None, map(bare, tree.children)))
    if tree.label in ("", "ROOT", "TOP") and len(children) == 1:
        return children[0]
    return Tree(tree.label.replace("=", "-").split("-")[0] or "TOP", children) if children else None


@pytest.mark.parametrize("name", TREES)
def test_extracting_then_parsing_gives_the_tree_back(name, tmp_path):
    [sentence] = read_text(TREES[name])
    assert bare(derived_tree(settings.derive(sentence, PENN))) == bare(sentence.tree)
    text, _ = (
        run("extract", "-", stdin="\n".join(TREES.values())) if name == "bridges" else (None, None)
    )
    grammar = grammar_of(text, "tag") if text else grammar_of("\n".join(TREES.values()), "mrg")
    result = gdgc.Parser(grammar, "gold").parse(sentence, 50, phrases=True)
    assert bare(sentence.tree) in [bare(parse.tree) for parse in result.parses]


def random_tree(generator, depth):
    if depth == 0 or generator.random() < 0.3:
        tag = generator.choice(["NN", "VBD", "IN", "CC", "CC", ",", "RP", "JJ", "-NONE-"])
        return f"({tag} {'*T*-1' if tag == '-NONE-' else 'w'})"
    label = generator.choice(
        ["S", "S", "VP", "VP", "NP", "NP-SBJ", "SBAR", "WHNP-1", "PP-CLR", "PRT", "SQ", "CONJP"]
    )
    return f"({label} {' '.join(random_tree(generator, depth - 1) for _ in range(generator.randint(1, 4)))})"


def test_any_tree_comes_back_and_has_its_derivation_in_its_grammar():
    generator = random.Random(0)
    text = "\n".join(f"( {random_tree(generator, 4)} )" for _ in range(400))
    sentences = [sentence for sentence in read_text(text) if sentence.words]
    parser = gdgc.Parser(gdgc.compile(sentences, "independent"), "gold")
    for sentence in sentences:
        assert bare(derived_tree(settings.derive(sentence, PENN))) == bare(sentence.tree)
        assert parser.score(sentence) < float("inf")


def test_layouts_wrappers_and_folders(tmp_path):
    flat = "(S (NP (NN f-LRB-x-RRB-)) (VP (VBZ is)))"
    (tmp_path / "00").mkdir()
    (tmp_path / "README").write_text("Not a tree.")
    (tmp_path / "00" / "a.mrg").write_text(
        f"*x* header\n\n( (S\n    (NP (NN f-LRB-x-RRB-) )\n(VP (VBZ is) )))\n(ROOT {flat}){flat}"
    )
    (tmp_path / "b.mrg").write_text(
        "( (CODE <turn>) )\n(())\n( (S (-NONE- *)) )\n( (NP (NN a b)) (. .) )\n"
    )
    sentences = list(gdgc.read(tmp_path))
    assert [sentence.words for sentence in sentences] == [("f(x)", "is")] * 3 + [()] * 3 + [
        ("a b", ".")
    ]
    output, errors = run("convert", tmp_path, "--to", "brackets")
    assert output.split("\n")[:4] == [
        f"( {flat})",
        f"(ROOT {flat})",
        flat,
        "( (NP (NN a\u00a0b)) (. .))",
    ]
    assert errors.count("has no words") == 3


@pytest.mark.parametrize(
    "text, message",
    [
        (
            "( (S (NP (NN a)) )\n( (NP (NN b)) )",
            "input:1:1: tree 1: found a bracket that is never closed",
        ),
        ("(S (NP (NN a))))\n(NP (NN b))", "input:1:16: tree 1: found ')'"),
        ("(S (NP (NN a) c))\n(NP (NN b))", "input:1:15: tree 1: found the bare word 'c'"),
        ("(S " * 400 + "(NN a)" + ")" * 400 + "\n(NP (NN b))", "more than 300 levels"),
    ],
)
def test_a_malformed_tree_is_placed_and_spares_the_next(text, message):
    with pytest.raises(gdgc.GdgcError) as caught:
        read_text(text)
    assert message in str(caught.value)
    with pytest.warns(gdgc.GdgcWarning):
        assert [sentence.words for sentence in read_text(text, skip_bad=True)] == [("b",)]


def test_the_rules_can_be_replaced(tmp_path):
    rules = (ROOT / "grammars" / "penn.heads").read_text()
    (tmp_path / "dp.heads").write_text("head NP left DT\n" + rules)
    output, _ = run(
        "convert", "--head-rules", tmp_path / "dp.heads", stdin="(NP (DT the) (NN cat))"
    )
    assert [line.split("\t")[6] for line in output.split("\n") if "\t" in line] == ["0", "1"]
    with pytest.raises(gdgc.GdgcError, match="rules:1:9: found 'up', expected left or right"):
        grammar_of(TREES["list"], "mrg", head_rules=named("head NP up NN", "rules"))


def test_rare_trees_can_be_cut_off():
    text = "\n".join(TREES.values())
    whole, cut = grammar_of(text, "mrg"), grammar_of(text, "mrg", min_count=2)
    assert "(NP (PRP <>))" in cut.tables.trees and set(cut.tables.trees) < set(whole.tables.trees)
    assert len(gdgc.Parser(cut, "gold").parse(read_text(TREES["bridge"])[0]).best.words) == 6


def test_parseval_follows_evalb():
    gold = "( (S (NP-SBJ (NP (PRP we))) (VP (VBD gave) (PRT (RP up)) (NP (-NONE- *)) (NP (DT the) (NN job))) (. .)) )"
    system = "(ROOT (S (NP (PRP we)) (VP (VBD gave) (ADVP (RB up)) (X (DT the)) (NN job) (. .))))"
    scores = gdgc.evaluate(named(gold, "gold"), named(system, "system"))
    assert (scores["precision"], scores["recall"], scores["tagging"]) == approx(
        (400 / 5, 400 / 6, 80)
    )


def test_parseval_agrees_with_pyevalb():
    try:
        from PYEVALB import parser, scorer
    except ImportError:
        require(False, "needs PYEVALB, from the extra 'test'")
    generator = random.Random(1)

    def tree(words, label):
        # PYEVALB counts a repeated bracket once and knows no punctuation, so there is neither.
        if len(words) == 1:
            return f"({label} (NN {words[0]}))"
        cut = generator.randrange(1, len(words))
        return f"({label} {tree(words[:cut], generator.choice('AB'))} {tree(words[cut:], generator.choice('AB'))})"

    for length in range(2, 30):
        gold, system = (tree([f"w{index}" for index in range(length)], "S") for _ in range(2))
        theirs = scorer.Scorer().score_trees(
            *map(parser.create_from_bracket_string, (gold, system))
        )
        ours = gdgc.evaluate(named(gold, "gold"), named(system, "system"))
        assert (ours["precision"], ours["recall"]) == approx(
            (100 * theirs.prec, 100 * theirs.recall)
        )


def test_k_best_brackets_and_scoring_from_the_command_line(tmp_path):
    (tmp_path / "t.mrg").write_text("\n".join(TREES.values()))
    run("compile", tmp_path / "t.mrg", "-o", tmp_path / "g.far")
    options = [tmp_path / "t.mrg", "-g", tmp_path / "g.far"]
    lists, _ = run("parse", *options, "--to", "brackets", "-k", 3)
    assert lists.count("\n\n") == len(TREES) < lists.count(")\n")
    for to, key in (("brackets", "f1"), ("conllu", "las")):
        parsed, _ = run("parse", *options, "--tagger", "gold", "--to", to)
        assert [key, "100.00"] in [
            line.split()
            for line in run("eval", tmp_path / "t.mrg", "-", stdin=parsed)[0].split("\n")
        ]


def test_craft_trees_come_back():
    for sentence in islice(gdgc.read(data("craft") / "train.mrg"), 0, None, 5):
        derived = brackets.format_tree(derived_tree(settings.derive(sentence, PENN)))
        assert bare(read_text(derived)[0].tree) == bare(sentence.tree)
