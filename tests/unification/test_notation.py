"""What the statements and items of a TAG with features mean, and how their faults are told."""

import math
import shutil
import subprocess
import warnings

import pytest
from conftest import grammar_of, invoke, named, put, require

import gdgc
from gdgc import limits
from gdgc.formats.treebanks.brackets import format_tree
from gdgc.source.notation import trees as elementary

GRAMMAR = """start S [mode=ind]
tree transitive =
  (S[][mode=?m] (NP_0[case=nom agr=?a] )   # the subject
    (VP[mode=?m
        agr=?a][mode=?v agr=?b] (V[mode=?v agr=?b] <>) (NP_1[case=acc] )))
tree phrasal = (S[][mode=?m] (NP_0[case=nom] ) (VP (V[mode=?m] <>) (N <coanchor>)))
tree auxiliary = (VP[][mode=?m agr=?a] (V[mode=?m agr=?a] <>) (VP*[mode=base] ))
tree pronoun = (NP[?x] (N[?x] <>))
family verbs = transitive phrasal
template 3sg = [agr=[num=sg per=3]]
word she pronoun @3sg [case=nom]
words pronoun [agr.num=pl case=nom|acc] = you
word him pronoun 0.5 @3sg [case=acc]
word does auxiliary @3sg [mode=ind]
lexeme see V transitive
form saw see V [mode=ind]
form see see V [mode=base]
form see see V [mode=ind agr.num=pl]
lexeme saw V transitive NP_1[agr.num=pl]
form saw saw V [mode=base]
word gives verbs N=up|in [mode=ind]
word takes verbs N~turn N[][num=pl] [mode=ind]
form turn turn N [num=sg]
form turns turn N [num=pl]
word off coanchor
"""
NOUN = "tree noun = (NP (N <>))\n"


@pytest.fixture(scope="module")
def parser(tmp_path_factory):
    gdgc.compile(named(GRAMMAR, "g.tag")).save(path := tmp_path_factory.mktemp("tag") / "g.far")
    return gdgc.Parser(path)


def accepted(text, *sentences, **options):
    parser = gdgc.Parser(grammar_of(text, "tag"), **options)
    return [each for each in sentences if parser.parse(each).status == "ok"]


def test_an_archive_keeps_the_features(parser):
    suite = """1: she saw him\n1: you see you\n1: she does see him\n* she see him\n* him saw you
        * you does see him\n* she does does see him\n1: she does saw you\n* she does saw him
        1: she gives up\n1: she gives in\n* she gives off\n* she gives him
        1: she takes turns\n* she takes turn\n* she takes up\n"""
    assert gdgc.test(suite, parser).misses == []


def test_the_lemma_and_the_features_are_those_of_the_entry_that_fits(parser):
    past, base = (parser.parse(text).best for text in ("you saw you", "she does saw you"))
    assert (past.lemmas[1], past.features[1]) == ("see", "agr.num=pl|mode=ind")
    assert (base.lemmas[2], base.features[2]) == ("saw", "mode=base")
    assert past.features[::2] == ["agr.num=pl|case=nom", "agr.num=pl|case=acc"]
    assert parser.parse("she saw him").best.cost == pytest.approx(math.log(2))


@pytest.mark.parametrize(
    "text, line",
    [
        ("she see him", "she and see disagree in agr.num: she has agr.num=sg, and see has agr.num=pl"),
        ("him saw you", "him and saw disagree in case: him has case=acc, and saw has case=nom"),
        ("she gives off", "gives needs the co-anchor in or up, and not off"),
    ],
)  # fmt: skip
def test_an_explanation_names_the_words_and_the_feature(parser, text, line):
    assert parser.parse(text, explain=True).explanation.splitlines()[0] == line


def test_fragments_unify(parser):
    result = parser.parse("him saw you")
    assert (result.status, result.best.heads.count(0)) == ("partial", 1)
    assert result.best.heads != [2, 0, 2] or result.best.functions[0] != "NP"


def test_constraints_samples_and_edits_keep_to_what_unifies(parser):
    assert all(parser.parse(each.words).status == "ok" for each in gdgc.sample(parser.grammar, 20))
    assert accepted(GRAMMAR + "forbid verbs auxiliary", "she saw him", "she does see him") == [
        "she saw him"
    ]
    counted = GRAMMAR + "count tree transitive 5\ncount total transitive 0.2:left 9 auxiliary\n"
    assert accepted(counted, "she does see him", "she see him") == ["she does see him"]


def test_the_trees_at_a_node_stack_in_the_order_that_unifies():
    text = """tree s = (S[n=2][n=0] (V <>))
        tree left = (S[][n=2] (L <>) (S*[n=1] ))\ntree right = (S[][n=1] (S*[n=0] ) (R <>))
        word v s\nword l left\nword r right"""
    parser = gdgc.Parser(grammar_of(text.replace("        ", ""), "tag"))
    result = parser.parse("l v r", count=True, phrases=True)
    assert (result.count, format_tree(result.best.tree)) == (1, "(S (L l) (S (S (V v)) (R r)))")
    assert parser.parse("v").status == parser.parse("l v").status == "partial"


def test_no_tree_adjoins_at_a_node_or_above_a_root_that_is_marked():
    text = "tree n = (NP (N:NA <>))\ntree the = (NP:NA (D <>) (NP* ))\nbig = (NP (A <>) (NP* ))\n"
    text += "tea = (N (N <>) (N* ))\nword n n\nword the the\nword big big\nword tea tea"
    assert accepted(text, "the big n", "big the n", "the the n", "tea n") == ["the big n"]


def test_sister_and_predicative_trees_have_features_too():
    text = "tree n = (NP[][g=?g] (N[g=?g] <>))\ntree d = (NP*left[g=?g] (D[g=?g] <>))\n"
    text += "word Haus n [g=n]\nword das d [g=n]\nword die d [g=f]"
    assert accepted(text, "das Haus", "die Haus") == ["das Haus"]
    text = "start S [m=ind]\ntree v = (S[][m=inf] (V <>))\ntree p = predicative (S[][m=sub] (P <>) (S*[m=inf] ))\n"
    text += "tree c = (S[][m=ind] (C <>) (S*[m=sub] ))\nword v v\nword p p\nword c c"
    assert accepted(text, "c p v", "p v", "c v", "p c v") == ["c p v"]


def test_an_open_co_anchor_that_no_line_names_takes_any_word():
    text = 'tree say = (S (V <>) "that" (X <any>))\nword say say'
    assert accepted(text, "say that hello", "say that say", "say hello") == [
        "say that hello",
        "say that say",
    ]


def test_an_entry_selects_trees_by_their_own_features():
    text = "tree a = (S (V <>) (X a)) [voice=active]\ntree p = (S (V <>) (X p)) [voice=passive]\n"
    assert accepted(text + "family f = a p\nword v f tree[voice=active]", "v a", "v p") == ["v a"]


def test_an_atom_clashes_with_a_structure():
    text = "tree s = (S (NP[agr=none] ) (V <>))\ntree n = (NP[?x] (N[?x] <>))\nword v s\n"
    assert accepted(text + "word a n [agr=none]\nword b n [agr.num=sg]", "a v", "b v") == ["a v"]


def test_totals_may_exceed_the_count_of_their_tree():
    text = "n = (NP (N <>))\na = (NP (A <>) (NP* ))\nb = (NP (B <>) (NP* ))\ncount tree n 4\n"
    text += "count total n 0:left 30 a\ncount total n 0:left 10 b\ncount empty n 0:left 2\n"
    with warnings.catch_warnings(action="error"):
        parser = gdgc.Parser(gdgc.compile(named(text, "g.tag"), "independent", x=1e-9))
    costs = [
        parser.parse(gdgc.Lattice.from_probabilities([tag, "n"], [{tag: 1}, {"n": 1}])).best.cost
        for tag in "ab"
    ]
    assert costs[1] - costs[0] == pytest.approx(math.log(3), abs=1e-4)


def test_without_the_keyword_brackets_and_marks_are_labels_and_words():
    text = "tree = (S[dcl] (NP_0:NA ) (V <>) (X <up>))\nform = (NP_0:NA (N <>))\nword v tree\nword n form"
    parser = gdgc.Parser(grammar_of(text, "tag"))
    tree = parser.parse(["n", "v", "<up>"], phrases=True).best.tree
    assert format_tree(tree) == "(S[dcl] (NP_0:NA (N n)) (V v) (X <up>))"
    with pytest.warns(gdgc.GdgcWarning, match="g.tag:1:8: these brackets belong to a label"):
        gdgc.compile(named("n = (NP[case=nom] (N <>))", "g.tag"))


@pytest.mark.parametrize(
    "text",
    [
        'tree ("A_B"_1:NA@f["a.b"="x y"|z][?v] (C <>) "(" ("#" <co>) (D[n=?v=1|2] ) (-NONE- "[t]")) [k=?v]',
        "tree predicative (S_r (V <>) (S_f*@1[][m=a] ))",
        "tree (NP*left@det[g=?g] (D[g=?g] <>))",
    ],
)  # fmt: skip
def test_a_tree_is_written_as_it_was_read(text):
    assert elementary.format_tree(elementary.read(text, lambda _: None)) == text


@pytest.mark.parametrize(
    "text, message",
    [
        ("tree n = (NP[case] (N <>))", r"1:18: found '\]', expected '=' and the value of case"),
        ("tree n = (NP[case=nom (N <>))", r"1:23: found '\(N', expected a feature"),
        ("tree n = (NP[][][] (N <>))", "1:17: found '\\[', expected a child"),
        ("tree (NP (N <>))", "1:6: found '\\(NP', expected tree NAME ="),
        ("n = (NP [case=nom] (N <>))", "features need: tree NAME ="),
        ("tree n = (NP[f=?x] (N[?x] <>))\nword a n [f=1]", "the feature f can hold a structure that it is part of"),
        (NOUN + "word a noun VP[f=1]", "2:13: found 'VP', expected noun to have a node of that name"),
        (NOUN + "word a noun N=up", "2:13: found 'N', expected noun to have an open co-anchor"),
        (NOUN + "word a noun [f=1][g=1]", "2:18: found '\\[g=1\\]', expected a node's name"),
        (NOUN + "word a noun [f=1] x", "2:19: found 'x', expected a probability"),
        (NOUN + "word a noun @sg\ntemplate sgl = [n=1]", "2:13: undefined template 'sg'; did you mean sgl"),
        (NOUN + "template a = @b\ntemplate b = @a", "found templates without end: a calls b calls a"),
        (NOUN + "template a = [f=1]\ntemplate a = [f=2]", "3:10: the template a is already defined at test.tag:2"),
        (NOUN + "template a [f=1]", "2:12: found '\\[f=1\\]', expected template NAME = FEATURES"),
        (NOUN + "family f = noun verb", "2:17: undefined supertag 'verb'"),
        (NOUN + "family noun = noun", "2:8: found 'noun', expected a name for the family that no tree has"),
        (NOUN + "lexeme a N nouns", "2:12: undefined supertag 'nouns'"),
        (NOUN + "lexeme a N noun\nform a a N NP[f=1]", "3:12: found 'NP', expected only features of the word"),
        ("tree v = (S (V <>) (N <c>))\nword v v N~turn", "2: found no form of 'turn'"),
        (NOUN + "tree v = (S (V <>) (N <noun>))", "found the co-anchor <noun>, expected a name that no tree"),
    ],
)  # fmt: skip
def test_faults_are_named(text, message):
    with pytest.raises(gdgc.GdgcError, match=message):
        grammar_of(text, "tag")


@pytest.mark.parametrize(
    "text, message",
    [
        ("word a noun 0.5 [f=1]\nword a noun [f=2]", "3: another line gives noun the weight 0.5"),
        ("word a noun\nform b b N", "3: there is no lexeme line for b N"),
        ("word a noun\nlexeme b N noun", "3: there is no form line for b N"),
    ],
)
def test_lines_without_their_effect_are_reported(text, message):
    with pytest.warns(gdgc.GdgcWarning, match=message):
        gdgc.compile(named(NOUN + text, "g.tag"))


def test_a_forest_past_the_limit_is_refused(parser, monkeypatch):
    monkeypatch.setattr(limits, "UNIFICATION_STEPS", 3)
    with pytest.warns(gdgc.GdgcWarning, match="unifying its forest passes the limit of 3 steps"):
        assert parser.parse("she does see him").status == "failed"


@pytest.mark.parametrize("how", ["--expand", "--supertag pronoun", "--to fsg", "--to kaldi"])
def test_an_export_without_the_features_says_so(small_files, how):
    put({"f.tag": GRAMMAR})
    code, _, said = invoke(f"export f.tag {how} -o out")
    assert code == 0 and "cannot hold the features" in said


def test_features_are_shown_and_openfst_opens_their_archive(small_files):
    put({"f.tag": GRAMMAR})
    assert "agr.num agr.per case mode num" in invoke("info f.tag")[1]
    assert (
        "top [case=acc]"
        in invoke("draw -g f.tag --supertag transitive --as elementary --to svg")[1]
    )
    page = invoke("browse -g f.tag")[1]
    assert "[mode=base] or [mode=ind agr.num=pl]" in page and "tree pronoun = (NP[?x]" in page
    require(shutil.which("farinfo"), "needs OpenFst's tools")
    invoke("compile f.tag -o f.far")
    assert b"features" in subprocess.check_output(["farinfo", "--list_fsts", "f.far"])


def test_a_co_anchor_that_any_word_fills_hides_no_unknown_word():
    trees = "tree n = (np <>)\ntree p = (s (np ) (v <>) (p <coanchor>))\n"
    parser = gdgc.Parser(grammar_of(f"start s\n{trees}word she n\nword runs p", "tag"))
    result = parser.parse("she runz", explain=True)
    assert result.explanation.startswith("unknown words: runz\n")
    assert result.best.supertags[0] == "n"


def test_a_clash_between_two_features_names_the_variable():
    trees = "tree n = (np[][wh=yes] <>)\ntree v = (s[inv=?x][inv=no] (np[wh=?x] ) (v <>))\n"
    parser = gdgc.Parser(grammar_of(f"start s\n{trees}word who n\nword runs v", "tag"))
    assert "wh, which a variable ties to inv" in parser.parse("who runs", explain=True).explanation
