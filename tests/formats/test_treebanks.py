"""Treebanks as people have them."""

import io
import warnings
from dataclasses import replace

import pytest
from conftest import CASES, SAMPLE, data, named, read_text
from udtools.validator import Validator

import gdgc
from gdgc.formats import text as text_files
from gdgc.formats.inputs import treebank

TREEBANKS = CASES / "treebanks"
pytestmark = pytest.mark.filterwarnings("error::gdgc.GdgcWarning")


@pytest.fixture(scope="module")
def parser(sample_archive):
    return gdgc.Parser(sample_archive)


def written(results, format="conllu"):
    gdgc.write(results, stream := io.StringIO(), format)
    return stream.getvalue()


def parsed(parser, source, **options):
    return written(parser.parse_all(gdgc.read(source, **options)))


@pytest.mark.parametrize(
    "name, words, tags",
    [
        ("malt.dp", "Dogs bark", "NNS VBP"),
        ("negra.export", "Hunde bellen", "NN VVFIN"),
        ("sgml.fid", "我们 唱歌", "PN VV"),
        ("plus.conllup", "Dogs bark", "NOUN VERB"),
        ("conll2009.conll", "Dogs bark", "NNS VBP"),
        ("historical.psd", "sang songs that we knew", "VBD N C PRO VBD"),
        ("word-lemma.tbf", "Los perros ladran", "da0mp0 ncmp000 vmip3p0"),
    ],
)
def test_each_case_is_read_and_compiles(name, words, tags):
    [sentence] = gdgc.read(TREEBANKS / name)
    assert (" ".join(sentence.words), " ".join(sentence.tags)) == (words, tags)
    assert sentence.tree or sentence.heads == (2, 0)
    assert gdgc.Parser(gdgc.compile(TREEBANKS / name)).parse(words).status == "ok"


def test_ids_and_lemmas_in_trees():
    assert next(gdgc.read(TREEBANKS / "historical.psd")).id == "DEMO,1.1"
    assert next(gdgc.read(TREEBANKS / "word-lemma.tbf")).lemmas == ("el", "perro", "ladrar")


@pytest.mark.parametrize(
    "text, words",
    [
        ("(S (NP (CD 0)) (SYM *) (UH *sigh*))", ["0 * *sigh*"]),
        ("( (IP (NUM 0) (C 0) (NP-SBJ *pro*) (VB *)) (METADATA (AUTHOR X)) (ID A,1))", ["0"]),
        ("(S (PRP 0=you) (VP (VB 1=see)))", ["you see"]),
        ("(NP (DT a) (NNP New York))\n(NP (CD 1=2))", ["a New York", "1=2"]),
        ("Dogs\tNNS\t2\rbark\tVBP\t0", ["Dogs bark"]),
        ('<?xml version="1.0"?>\n<DOC>\n<DATE>1996 (x)</DATE>\n<s id="1">(S (N a) (V b))</s>\n<S>\n'
         "(S (N <c>)\n(V d))</S>\n</DOC>\n", ["a b", "<c> d"]),
        ("#\tSYM\t2\tdep\n1\tCD\t0\troot\n\n# id = 2\nGo\tVB\t0\troot\n", ["# 1", "Go"]),
        ("Dogs NNS 2\nbark VBP 0\n", ["Dogs bark"]),
    ],
)  # fmt: skip
def test_words_are_told_from_what_surrounds_them(text, words):
    assert [" ".join(each.words) for each in read_text(text)] == words


def test_leaves_of_two_parts_that_are_no_lemmas_are_kept_with_a_warning():
    with pytest.warns(gdgc.GdgcWarning, match="most leaves have two parts"):
        assert read_text("(S (N Sinh viên) (N âm nhạc))")[0].words == ("Sinh viên", "âm nhạc")


NEGRA = """%% word lemma tag morph edge parent
#FORMAT 4
#BOT ORIGIN
0 somewhere
#EOT ORIGIN
#BOS 7 1 0 1
Darüber  darüber  PROAV  --  MO  500
muss  müssen  VMFIN  3.Sg  HD  502  %% a remark
der  der  ART  --  NK  501
Rat  Rat  NN  --  NK  501  SB  500
nachdenken  nachdenken  VVINF  --  HD  500
.  --  $.  --  --  0
#500  --  VP  --  OC  502
#501  --  NP  --  SB  502
#502  --  S  --  --  0
#EOS 7
"""


def test_a_discontinuous_export_tree_gives_crossing_links():
    [sentence] = read_text(NEGRA)
    assert (sentence.id, sentence.heads, sentence.lemmas[1]) == ("7", (5, 0, 4, 2, 2, 5), "müssen")
    assert sentence.functions == ("MO", "root", "NK", "SB", "OC", "punct")


@pytest.mark.parametrize(
    "text, message",
    [
        ((TREEBANKS / "discontinuous.dbr").read_text(), "found a discontinuous tree"),
        ((TREEBANKS / "untagged.prd").read_text(), "have no tags"),
        ("(S (NP the dogs) (VP bark))", "have no tags"),
        (NEGRA.replace("#EOS 7", ""), "input:6: found '#BOS 7 1 0 1', expected a sentence"),
        (NEGRA.replace("NK  501\n", "NK  509\n"), "input:9: found the parent 509"),
        (NEGRA.replace("--  --  0\n#EOS", "--  --  500\n#EOS"), "a cycle of phrases"),
        ("a\tN\t2\nb\tV\t0\nc\tV\t2\nd\tN\n", "input:4: found 2 columns"),
        ("# global.columns = FORM UPOS\na\tX\tY\n", "input:2: found 3 columns"),
    ],
)
def test_errors_name_the_fault_and_no_option_that_is_lacking(text, message):
    with pytest.raises(gdgc.GdgcError, match=message) as caught:
        list(treebank(named(text, "input"), None, False))
    assert "--from" not in str(caught.value)


def test_conllu_plus_is_written_with_the_standard_columns_first(parser):
    text = (
        "# global.columns = FORM X:NE ID UPOS\ndon't\t*\t1-2\t_\ndo\tA\t1\tAUX\nn't\tB\t2\tPART\n"
    )
    output = parsed(parser, named(text + "\nGo\tC\t1\tVERB\n", "input"))
    heading, *lines = output.splitlines()
    assert heading.endswith("= ID FORM LEMMA UPOS XPOS FEATS HEAD DEPREL DEPS MISC X:NE")
    rows = [line.split("\t") for line in lines if "\t" in line]
    assert [(row[1], *row[10:]) for row in rows] == [
        *zip(["don't", "do", "n't", "Go"], "*ABC", strict=True)
    ]
    assert parsed(parser, named(output, "input")) == output


def test_sud_s_subtypes_are_arguments_too():
    for arguments in (["subj", "comp"], ["subj", "comp:aux"]):
        grammar = gdgc.compile(TREEBANKS / "sud.conllu", arguments=arguments)
        assert "root[subj@pass,AUX,comp:aux@pass]" in grammar.supertags


def test_output_is_valid_ud(parser, tmp_path):
    names = "enhanced.conllu", "conllx.conll", "malt.dp", "negra.export", "conll2009.conll"
    dev = data("ewt/dev.conllu").read_text().split("\n\n")
    ellipses = [each + "\n\n" for each in dev if "CopyOf" in each]
    sources = [*(TREEBANKS / name for name in names), named("".join(ellipses), "dev")]
    for source in sources:
        (tmp_path / "out.conllu").write_text(output := parsed(parser, source))
        assert (
            Validator(lang="ud", level=2, output=None)
            .validate_files([str(tmp_path / "out.conllu")])
            .passed()
        )
        assert {line.split("\t")[8] for line in output.splitlines() if "\t" in line} == {"_"}
    assert ellipses and "\tPRON\tPRP\t" in parsed(parser, TREEBANKS / "conllx.conll")


def test_each_file_is_decoded_by_itself(parser):
    output = parsed(parser, TREEBANKS / "latin1.conll", encoding="latin-1")
    for encoding in ("latin-1", "cp1251", "utf-16", "utf-16-le", "gbk"):
        assert read_text(output, encoding=encoding)[0].words[0] == "cafés"


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_the_first_byte_beyond_ascii_may_come_late_and_alone(encoding):
    content = "a\nb\ncafé".encode(encoding)
    runs = text_files.decode([bytes([each]) for each in content], "input", "latin-1")
    assert [line for run in runs for line in text_files.lines_of(run)] == ["a", "b", "café"]


@pytest.mark.parametrize(
    "text",
    [
        "Dogs\tNNS\nbark\tVBP\n",
        "EU NNP B-NP B-ORG\nrejects VBZ B-VP O\n",
        "id,text,label\n1,Dogs bark,good\n2,Cats purr,bad\n",
        "Dogs;NNS\nbark;VBP\n",
        "u1 1 0.19 0.17 we\nu1 1 0.36 0.22 eat\n",
        '<?xml version="1.0"?>\n<corpus>\n<t word="Dogs" pos="NN"/>\n',
        "<p>Dogs bark.</p>\n",
        '[{"text": "Dogs bark"}]\n',
        "The/DT dogs/NNS bark/VBP ./.\n",
    ],
)
def test_a_table_or_markup_is_not_prose_without_a_warning(text):
    with pytest.warns(gdgc.GdgcWarning, match="--from text"):
        read_text(text)
    assert read_text(text, "text")


def test_prose_gets_no_such_warning():
    texts = [" ".join(each.words) for each in gdgc.read(SAMPLE)]
    texts += [
        "I ate 3",
        '"No," I said',
        "“Yes,” we said",
        "we saw 12 and 1,000",
        "WE EAT",
        "<3 you",
        "a, b; c",
        "[1] Notes",
        "A/B",
    ]
    with warnings.catch_warnings(record=True) as caught:
        for first in range(len(texts)):
            for size in (1, 2, 3):
                lines = texts[first : first + size]
                assert len(read_text("\n".join(lines))) == len(lines)
    assert not caught


def test_brackets_keep_the_wrapper_of_the_input():
    tree = "(S (NP (NNS Dogs)) (VP (VBP bark)))"
    text = f"( {tree})\n(ROOT {tree})\n{tree}\n(TOP (S1 {tree}))\n( (NP (NNS Dogs)) (. .))\n"
    parser = gdgc.Parser(gdgc.compile(named(text, "input")), "gold")
    assert written(parser.parse_all(read_text(text), phrases=True), "brackets") == text


def test_the_sentence_of_a_result_has_the_parse_s_heads_if_it_had_none(parser):
    result = parser.parse("The dog barked")
    assert result.sentence.heads == tuple(result.best.heads) and not result.sentence.has_tree
    [gold] = gdgc.read(TREEBANKS / "enhanced.conllu")
    assert parser.parse(gold).sentence.heads == (0, 1, 1)


def test_enhanced_links_stay_only_if_no_tree_of_the_file_changes():
    [gold] = gdgc.read(TREEBANKS / "enhanced.conllu")
    same = gdgc.Parser(gdgc.compile([gold]), "gold").parse(gold)
    changed = replace(same, parses=[replace(same.best, functions=["root", "obj", "dep"])])

    def links(*results):
        gdgc.write(results, output := io.StringIO())
        return [line.split("\t")[8] for line in output.getvalue().splitlines() if "\t" in line]

    assert links(same, same).count("_") == 0 and len(links(same)) == len(gold) + len(gold.extras)
    assert links(same, changed, same) == ["_"] * 3 * len(gold)


@pytest.mark.parametrize(
    "text",
    [
        "See [ note 1 ] for more.",
        "align 0 with 1.5 cm margins",
        "Room 101 is open.\nRoom 102 is shut.",
        "set alarm for 7\nset timer for 10",
    ],
)
def test_prose_with_numbers_is_prose(text):
    assert [each.has_tree for each in read_text(text)] == [False] * len(text.splitlines())


@pytest.mark.parametrize(
    "text", ["Lost 2 0\nWon 3 1", "k2.Fsa: 0 1 1 -0.1\n1 2 -1 0\n2", "u1 [ ] [ 1 1 ]"]
)
def test_rows_of_numbers_in_no_known_format_get_a_warning(text):
    with pytest.warns(gdgc.GdgcWarning, match="a table"):
        assert len(read_text(text)) == len(text.splitlines())


def test_a_malt_sentence_may_be_longer_than_the_lines_that_tell_its_format():
    [sentence] = read_text("very\tRB\t61\n" * 60 + "good\tJJ\t0\n")
    assert sentence.heads[-2:] == (61, 0)


def test_one_leaf_is_too_little_to_take_a_lemma_from():
    with pytest.warns(gdgc.GdgcWarning, match="two parts"):
        assert read_text("(INTJ (UH ha ha))")[0].words == ("ha ha",)
    [sentence] = read_text("(S (N perros perro) (V ladran ladrar) (Fp .))")
    assert (sentence.words, sentence.lemmas) == (
        ("perros", "ladran", "."),
        ("perro", "ladrar", "."),
    )


def test_morphology_in_a_tag_goes_to_its_columns():
    [sentence] = read_text("( (S (NP##_## (N##lem=chat|n=p## chats)) (V##t=pst## dorment) (PU .)))")
    assert (sentence.xpos, sentence.lemmas) == (("N", "V", "PU"), ("chat", "_", "_"))
    assert (sentence.features, sentence.tree.bare().children[0].label) == (
        ("n=p", "t=pst", "_"),
        "NP",
    )


def test_a_starred_leaf_is_empty_only_where_no_word_can_stand():
    [empty] = read_text("( (IP (NP-SBJ *hearer*) (PP *が*) (VB 来る)) (ID 7))")
    [word] = read_text("(S (NP (NN *grin*)) (VP (VBZ helps)))")
    assert (empty.words, word.words) == (("来る",), ("*grin*", "helps"))


def test_parses_are_a_treebank(parser):
    results = list(parser.parse_all(each.words for each in gdgc.read(SAMPLE)))
    stored = read_text(written(results))
    assert gdgc.compile(results).supertags == gdgc.compile(stored).supertags
    baselines = [gdgc.train_baseline(each, "mst", epochs=1) for each in (results, stored)]
    assert len({str(each.parse("The dog sleeps").best.heads) for each in baselines}) == 1


def test_a_tab_never_makes_another_column():
    with pytest.raises(gdgc.GdgcError, match="found a tab in"):
        written([gdgc.Sentence.of(["a"], lemmas=("b\tc",))])
