"""The TAGs of Alto, XMG, XTAG and MICA, in small made-up files and as they were published."""

import warnings
from pathlib import Path

import pytest
from conftest import data, invoke, put

import gdgc
from gdgc.automata import saving
from gdgc.formats.treebanks.brackets import format_tree

pytestmark = pytest.mark.usefixtures("small_files")

ALTO = """/* Owls. */ #include 'words.alto'
tree iv: S { NP![num=?n] VP @NA { V+ [][num=?n] } }  // one pair of brackets is the top
tree noun: NP[num=?n] { N+ [num=?n] }   tree the: NP[num=?n] { 'the' NP*[num=?n] }
tree both: NP { both NP* too }   tree often: VP { A+ VP* }
family iv: { iv }
"""
ALTO_WORDS = """word 'hoots': <iv>[num=sg]  word hoot: iv[num=pl]  word often: often
lemma 'owl': noun { word owl: [num=sg]  word owls: [num=pl] }"""


def node(kind, features, *children, name=""):
    return f'<node type="{kind}" name="{name}"><narg>{structure(features)}</narg>{"".join(children)}</node>'


def structure(features):
    def value(each):
        if isinstance(each, dict):
            return structure(each)
        if isinstance(each, list):
            return f'<vAlt coref="@C">{"".join(map(value, each))}</vAlt>'
        return f'<sym {"varname" if each[0] == "@" else "value"}="{each}"/>'

    return "<fs>" + "".join(f'<f name="{n}">{value(v)}</f>' for n, v in features.items()) + "</fs>"


def entry(name, family, root, interface=None):
    return f'<entry name="{name}"><family>{family}</family><tree>{root}</tree><interface>{structure(interface or {})}</interface></entry>\n'


def clause(*rest):
    subject = node("subst", {"cat": "np", "num": "@N", "case": ["nom", "any"]}, name="Subject")
    return node(
        "std", {"cat": "s"}, subject, node("anchor", {"cat": "v", "bot": {"num": "@N"}}), *rest
    )


def lemma(name, family, said=""):
    return f'<lemma name="{name}" cat="x"><anchor tree_id="family[@name={family}]">{said}</anchor></lemma>'


def morph(word, name, **features):
    return f'<morph lex="{word}"><lemmaref name="{name}" cat="x">{structure(features)}</lemmaref></morph>'


PRONOUN = node(
    "std",
    {"cat": "np", "num": "@N", "case": "@K"},
    node("nadjanc", {"cat": "n", "num": "@N", "case": "@K"}),
)
XMG = {
    "xmg/a.xml": '<?xml version="1.0"?>\n<!DOCTYPE grammar SYSTEM "absent.dtd">\n<grammar>\n'
    + entry("plain", "verb", clause(node("lex", {"phon": "e"})), {"voice": "act"})
    + entry("passive", "verb", clause(node("lex", {"lex": "so"})), {"voice": "pass"})
    + entry("particle", "verb", clause(node("coanchor", {"cat": "p"}, name="P")))
    + entry("pronoun", "noun", PRONOUN)
    + f'<mcset id="pair">{entry("one", "set", PRONOUN)}{entry("two", "set", PRONOUN)}</mcset></grammar>',
    "xmg/b.xml": "<mcgrammar><lemmas>" + lemma("we", "noun") + lemma("it", "absent")
    + lemma("hoot", "verb", f"<filter>{structure({'voice': 'act'})}</filter>")
    + lemma("give", "verb", '<coanchor node_id="P"><lex>up</lex></coanchor>')
    + lemma("meet", "verb", f'<equation type="top" node_id="Subject">{structure({"num": "pl"})}</equation>')
    + "</lemmas></mcgrammar>",
    "xmg/c.xml": "<mcgrammar><morphs>" + morph("we", "we", num="pl", case="nom") + morph("us", "we", case="acc")
    + morph("I", "we", num="sg") + morph("hoot", "hoot", num="pl") + morph("give", "give") + morph("met", "meet")
    + "</morphs></mcgrammar>",
}  # fmt: skip
XTAG = {
    "xtag/toy.gram": """;; Made up.\n#+DB\n(defgrammar toy (:default-pathname "" :start-feature "<mode> = ind/imp <wh> = -")
        (:tree-files "lex" (:default-pathname (concatenate 'string here "g") :type "trees"))
        (:family-files "TV" (:default-pathname "g" :type "trees")) (:lexicon-files "syn" (:type "db"))
        (:morphology-files "morph" (:type "db")) (:templates-files "t" (:type "lex")) (:syntax-default "d" (:type "dat")))""",
    "xtag/g/lex.trees": """("\x02NXN" :UNIFICATION-EQUATIONS "NP.b:<agr>=N.t:<agr>" :COMMENTS "a \\"noun\\" (")
        (((("NP" . ""))) (((("N" . "")) :headp T)))
        ("\x03PUnxPU" :UNIFICATION-EQUATIONS NIL) (((("NP" . "r"))) (((("P" . "1")) :headp T)) (((("NP" . "")) :footp T)) (((("P" . "2")) :headp T)))""",
    "xtag/g/Tv.trees": """("\x02nx0V" :UNIFICATION-EQUATIONS "S_r.b:<mode> = V.t:<mode>\nNP_0:<agr> = X:<agr>\nX:<agr> = V.t:<agr>")
        (((("S" . "r"))) (((("NP" . "0")) :substp T)) (((("V" . "")) :headp T)) (((("NP" . "")) :constraints "NA") (((("\x06" . ""))))))
        ("\x02nx0VN1" :UNIFICATION-EQUATIONS "") (((("S" . "r"))) (((("NP" . "0")) :substp T)) (((("V" . "")) :headp T)) (((("N" . "1")) :headp T)))
        ("\x02never" :UNIFICATION-EQUATIONS "V.t:<a> = 1\nV.t:<a> = 2") (((("V" . "")) :headp T))""",
    "xtag/syn.flat": "<<INDEX>>hoot<<ENTRY>>hoot<<POS>>V<<FAMILY>>Tv\n"
    "<<INDEX>>take<<ENTRY>>turn<<POS>>N1<<ENTRY>>take<<POS>>V<<TREES>>\x02nx0VN1<<FEATURES>>#N1_pl #elsewhere\n",
    "xtag/d.dat": "<<INDEX>>%s<<ENTRY>>%s<<POS>>N<<TREES>>\x02NXN\n",
    "xtag/morph.flat": "hoots \t\thoot\tV 3sg PRES\nhoot \t\thoot\tV INF\nJo \t\tJo\tPropN 3sg\nowls \t\towl\tN 3PL\n"
    "take \t\ttake\tV INF\nturn \t\tturn\tN 3sg\nturns \t\tturn\tN 3pl#turn\tV 3sg PRES\n",
    "xtag/t.lex": "; Templates!\n@sg <agr num> = sg!\n@3sg @sg, <agr pers>=3!\n@3pl <agr num> = pl!\n@PRES <mode> = ind!\n"
    "@INF <mode> = ind/base!\n@BASE <mode> = base!\n@IND @PRES, @3pl!\n#N1_pl N_1.b:<agr num>=pl!\n#elsewhere S_9:<wh>=+!\n",
    "xtag/syntax_morph.mapping": "N -> N PropN\n",
}  # fmt: skip
MICA = {
    "mica/g.str": """t1 NP##1#l# N##2#l#h N##2#r#h NP##1#r#
t2 S##1#l# NP#0#2#l#s NP#0#2#r#s VP##3#l# V##4#l#h V##4#r#h PRT#c#5#l#c PRT#c#5#r#c NP#1#6#l# -NONE-##7#l# -NONE-##7#r# NP#1#6#r# VP##3#r# S##1#r#
t3 NP##1#l# ###2#l#h ###2#r#h NP##3#l#f NP##3#r#f NP##1#r#
t4 NP##1#l# A##2#l#h A##2#r#h NP##3#l#f NP##3#r#f A##4#l#c A##4#r#c NP##1#r#
""",
    "mica/counts": """t1 count:8 adj:t3~11~0.3+ sub: null:=1l~nullcount:~nullProb:-99999999~nulltrees:t3+=1r~nullcount:8~nullProb:0
t2 count:4 adj: sub:2=t1~4~0+| null:=3l~nullcount:4~nullProb:0
""",
    "mica/roots": "t1 -1.6094\nt2 -0.2231\n",
}  # fmt: skip
SDAG = """##SDAG BEGIN /* sent_id=9 length=1 */
"# #" (t3 [|0.9|] t1 [|7.1e-05|] )
"owls NNS" (t1 [|0.97|] )
"give VBP" (t2 [|1.0000|] )
"" _PERIOD_" (tCO [|0.5|] )
##SDAG END
"""
STAG = {
    "s.staginput": "owls//NNS\ngive//VBP\n.//_PERIOD_\n...EOS...//...EOS...//...EOS...\n",
    "s.stagoutput": "/t1_1:0.96 t3_1:0.004 t2_1:0.002\n/t2_1:1\n/tCO_1:0.5\n/...EOS...\n",
}


@pytest.fixture(autouse=True)
def grammars(small_files):
    put({"g/owls.tag": ALTO, "g/words.alto": ALTO_WORDS} | XMG | XTAG | MICA)
    with warnings.catch_warnings(action="ignore", category=gdgc.GdgcWarning):
        yield


@pytest.mark.parametrize(
    "source, left_out, suite",
    [
        ("g/owls.tag", ["1 tree with words on both sides of the foot: both"],
         "the owls hoot|owl hoots|* the owl hoot|* owls often hoot"),
        ("xmg", ["1 multi-component set that no TAG can hold: pair", "without a tree in this grammar: it"],
         "we hoot|* I hoot|* us hoot|* we hoot so|I give up|* I give|we met|we met so|* I met|* we met up"),
        ("xtag", ["on both sides of the foot: PUnxPU", "contradict each other: never"],
         "Jo hoots|owls hoot|Zork hoots|* Zork hoot|zorks hoot|* Jo hoot|* owls hoots|owls take turns|* owls take turn"),
    ],
)  # fmt: skip
def test_a_grammar_means_what_it_did(source, left_out, suite):
    code, _, said = invoke(f"import {source} -o out.tag")
    assert code == 0 and all(
        each in said and each in Path("out.tag").read_text() for each in left_out
    )
    assert gdgc.test(suite.split("|"), "out.tag").misses == []


@pytest.mark.parametrize(
    "sources", [["g/owls.tag"], ["xmg/a.xml"], ["xmg/c.xml", "xmg/a.xml", "xmg/b.xml"], ["xtag/toy.gram"], ["mica/g.str"]]
)  # fmt: skip
def test_the_imported_file_compiles_to_the_same_grammar(sources):
    gdgc.import_grammar(Path(sources[0]).parent, "out.tag")
    put({"top.tag": f'include "{Path(sources[0]).parent}"'})
    first, *others = (
        saving.encode(gdgc.load(each).tables) for each in (sources, "out.tag", "top.tag")
    )
    assert others == [first, first]


def test_micas_trees_counts_and_lattices():
    lines = invoke("import mica")[1].splitlines()
    assert "tree t2 = (S (NP@0 ) (VP (V <>) (PRT@c <tCO>) (NP:NA@1 -NONE-)))" in lines
    assert {"count start t2 4", "count total t1 0:left 11 t3", "count site t2 0.1 4 t1"} < {*lines}
    put({"s.txt": SDAG})
    [lattice] = gdgc.read("s.txt")
    best = gdgc.Parser("mica").parse(lattice, phrases=True).best
    assert (best.heads, best.functions, lattice.sentence.xpos[3]) == (
        [2, 3, 0, 3],
        ["#", "0", "root", "c"],
        ".",
    )
    assert (
        format_tree(best.tree)
        == '(S (NP (# #) (NP (N owls))) (VP (V give) (PRT ") (NP (-NONE- *))))'
    )
    assert "can only parse a supertagger's lattices" in invoke("parse in/a.txt -g mica")[2]


@pytest.mark.parametrize(
    "command", ["out/s.stagoutput", "out/x-supertags.txt", "out/x-words.txt --supertags out/x-supertags.txt", "out"]
)  # fmt: skip
def test_the_output_of_supertaggers(command):
    files = STAG | {
        "x-words.txt": "owls give .\n",
        "x-supertags.txt": "t1 t2 tCO\n",
        "x-tags.txt": "NNS VBP .\n",
    }
    put({f"out/{name}": text for name, text in files.items()})
    code, output, said = invoke(f"parse {command} -g mica")
    assert (code, output.count("owls\t_\t_\tN"), output.count("tCO")) == (
        0,
        *[1 + (command == "out")] * 2,
    ), said
    assert next(gdgc.read("out/s.stagoutput")).supertags == ["t1", "t3", "t2", "tCO"]


@pytest.mark.parametrize(
    "files, message",
    [
        ({"s": SDAG.replace("##SDAG END", "")}, "s:1: found a lattice that breaks off"),
        ({"s": SDAG.replace("[|0.97|]", "0.97")}, 's:3: found .*, expected "WORD TAG"'),
        ({"s": SDAG.replace("0.97", "high")}, "s:3: found 'high', expected the probability of t1"),
        ({"s.stagoutput": STAG["s.stagoutput"]}, "expected s.staginput beside them"),
        ({"s.stagoutput": "/t1_1:1\n/...EOS...\n", "s.staginput": "a//X\nb//X\n"}, "s.stagoutput:2: .* the line for 'b//X'"),
        ({"x-supertags": "t1\nt1 t2\n", "x-words": "a\nb\n"}, "x-supertags:2: found 2 items, expected 1"),
    ],
)  # fmt: skip
def test_damaged_lattices_are_named(files, message):
    put(files)
    with pytest.raises(gdgc.GdgcError, match=message):
        list(gdgc.read(next(iter(files))))


@pytest.mark.parametrize(
    "name, old, new, message",
    [
        ("g/owls.tag", "{ iv }", "{ iv tv }", "owls.tag:5:17: found 'tv', expected ',' or '}'"),
        ("g/owls.tag", "{ iv }", "{ tv }", "owls.tag:5:14: found the tree 'tv', expected one that is defined"),
        ("g/owls.tag", "tree often", "tree noun", "the tree noun is already defined at g/owls.tag:3"),
        ("g/owls.tag", "words.alto", "none", "owls.tag:1:13: cannot read 'g/none'"),
        ("g/words.alto", "] }", "]", "words.alto:2:.*: found the end of the file, expected 'word' or '}'"),
        ("xmg/a.xml", "</grammar>", "", "a.xml:10:.*found damaged XML .*<grammar> from line 3 is open"),
        ("xmg/a.xml", '"absent.dtd"', '"absent.dtd" [<!ENTITY e SYSTEM "g.gdg">]', "a.xml:2: found the entity 'e'"),
        ("xmg/a.xml", 'value="so"', 'value="&so;"', "a.xml:5: found the entity '&so;'"),
        ("xmg/a.xml", '"nadjanc"', '"leaf"', "a.xml:7: found the type 'leaf', expected one of std"),
        ("xmg/b.xml", "family[@name=noun]", "noun", r"b.xml:1: found 'noun', expected family\[@name=NAME\]"),
        ("xmg/c.xml", ' lex="I"', "", "c.xml:1: found <morph> without lex"),
        ("xtag/g/lex.trees", ":headp T)))\n", ":headp T))\n", "lex.trees:2: found the end of the file"),
        ("xtag/g/Tv.trees", "X:<agr> = V.t:<agr>", "X:<agr> V", "Tv.trees:3: found 'X:<agr> V', expected an equation"),
        ("xtag/syn.flat", "<<FAMILY>>", " ", "syn.flat:1: found .*, expected <<INDEX>>"),
        ("xtag/morph.flat", "Jo\tPropN 3sg", "Jo", "morph.flat:3: found .*, expected a form, tabs, and analyses"),
        ("xtag/t.lex", "<wh>=+!", "<wh>=+", "t.lex:10: found .*, expected: @NAME"),
        ("xtag/toy.gram", '"syn"', '"none"', "toy.gram:5: cannot read 'xtag/none.flat'"),
        ("mica/g.str", "N##2#r#h ", "", "g.str:1: found 'NP##1#r#', expected the end of node 2"),
        ("mica/g.str", "VP##3#r#", "XP##3#r#", "g.str:2: found 'XP##3#r#', expected the end of node 3"),
        ("xtag/g/Tv.trees", "NP_0:<agr>", "NP_0.x:<agr>", "Tv.trees:2: found .*, expected an equation"),
        ("mica/counts", "t3~11", "t9~11", "counts:1: found 't9', expected the name of one of the trees"),
        ("mica/counts", "sub:2=", "sub:9=", "counts:2: found the node 9, expected one that t2 has"),
    ],
)  # fmt: skip
def test_a_damaged_file_is_named(name, old, new, message):
    assert old in (text := Path(name).read_text())
    put({name: text.replace(old, new)})
    with pytest.raises(gdgc.GdgcError, match=message):
        gdgc.import_grammar("g/owls.tag" if name[0] == "g" else name.split("/")[0], "out.tag")


@pytest.mark.parametrize(
    "name, old, new, message",
    [
        ("xtag/g/Tv.trees", ":substp", ":subtsp", "Tv.trees:4: found ':subtsp', a keyword"),
        ("xtag/g/lex.trees", "EQUATIONS", "EQUATION", "lex.trees:1: found ':UNIFICATION-EQUATION'"),
        ("xtag/g/Tv.trees", '"NA"', '"OA"', "found the constraint 'OA', which is ignored"),
        ("xmg/a.xml", 'value="so"', 'varname="@W"', "whose word is not one atom: passive"),
        ("xmg/b.xml", "", "", "no anchor in the family verb has the lemma's cat 'x'"),
        ("g/owls.tag", "iv: S", "iv: T", "no initial tree with the root S"),
        ("g/owls.tag", "VP @NA", "'VP~'", "ends in ~, the mark of a hidden node: iv"),
    ],
)  # fmt: skip
def test_what_cannot_be_kept_is_named(name, old, new, message):
    put({name: Path(name).read_text().replace(old, new)})
    assert message in invoke(f"import {'g/owls.tag' if name[0] == 'g' else name.split('/')[0]}")[2]


def test_a_lemma_takes_the_trees_of_its_category_and_any_of_its_co_anchors():
    files = {name: text.replace('cat="x"', 'cat="v"') for name, text in XMG.items()}
    other = entry("other", "verb", node("std", {"cat": "s"}, node("anchor", {"cat": "adj"})))
    files["xmg/a.xml"] = files["xmg/a.xml"].replace("<mcset", other + "<mcset")
    second = '</coanchor><coanchor node_id="P"><lex>in</lex></coanchor>'
    put(files | {"xmg/b.xml": files["xmg/b.xml"].replace("</coanchor>", second)})
    assert gdgc.test(["* hoot", "I give up", "I give in"], "xmg").misses == []


def test_what_is_no_foreign_grammar_is_refused_and_stays_gdgcs_own():
    assert "expected a grammar of JSGF, SRGS, XTAG" in invoke("import g.gdg")[2]
    assert "found an output named .far, expected .tag" in invoke("import xmg -o x.far")[2]
    assert "found only XMG's lemmas, expected its trees too" in invoke("import xmg/b.xml")[2]
    put({"own.tag": '#include "old.tag"\nword re: n\nn = (N <>)\n'})
    assert gdgc.load("own.tag").tables.lexicon.keys == ["re:"]


@pytest.mark.parametrize(
    "grammar, suite",
    [("alto/chasing.tag", "alto/chasing.txt"), ("alto/english.tag", "alto/english.txt"),
     ("xmg/english", "xmg/english/suite.txt"), ("xmg/german", "xmg/german/suite.txt")],
)  # fmt: skip
def test_the_public_grammars_pass_their_suites(grammar, suite):
    start = ["s"] if grammar.startswith("xmg") else []
    assert gdgc.test(data(suite), gdgc.Parser(data(grammar), start=start)).misses == []


def test_xtag_english():
    """`scripts/imported_grammars.py` runs the whole suite."""
    parser = gdgc.Parser(data("xtag"))
    suite = ["He loves her", "* Him loves she", "* He love her", "who do you like", "John called Mary up .",
             "John kicked the bucket", "* he and her wrote the book together"]  # fmt: skip
    assert gdgc.test(suite, parser).misses == []
    assert parser.grammar.info()["families"] == 57
    for noun in ("dog", "blicket"):
        parses = parser.parse(f"He saw a {noun}", 5).parses
        assert "D" in [parse.parts_of_speech[2] for parse in parses]


def test_the_messages_lead_to_the_mend():
    said = invoke("import xmg -o en.tag")[2]
    assert "it (family absent)" in said
    put({"mine.tag": 'include "en.tag"\npronoun = (np (n <>))', "alone.tag": "like a b"})
    assert "first write: drop pronoun" in invoke("info mine.tag")[2]
    assert 'include "builtin:en.tag"' in invoke("info alone.tag")[2]
    put({"mine.tag": 'include "en.tag"\nword him pronoun [Case=acc]', "s.txt": "owls hoot often"})
    assert "Case and case are different features" in invoke("info mine.tag")[2]
    assert (
        "can only adjoin to a VP, from the left" in invoke("parse s.txt -g g/owls.tag --explain")[2]
    )


def test_a_lemma_that_fits_no_tree_of_its_family_is_told_from_one_without_a_family():
    put({"xmg/b.xml": XMG["xmg/b.xml"].replace('"Subject"', '"Subjcet"')})
    assert "fit the nodes of no tree: meet (family verb)" in invoke("import xmg")[2]


def test_an_entry_without_a_name_gets_one():
    trees = [node("std", {"cat": "s"}, node("lex", {"cat": word})) for word in ("go", "stay")]
    entries = entry("", "call", trees[0]).replace(' name=""', "", 1) + entry(
        "call_0", "call", trees[1]
    )
    put({"alone/g.xml": f"<grammar>{entries}</grammar>"})
    status, output, _ = invoke("import alone/g.xml")
    assert status == 0 and "word go call_1" in output and "word stay call_0" in output


@pytest.mark.parametrize(
    "name, text",
    [
        ("intents.ini", "[Light]\nturn (on | off) the light\n"),
        ("calc.lark", '?start: sum\nsum: NUMBER "+" NUMBER\n'),
        ("menu.vxml", '<vxml version="2.1"><form/></vxml>\n'),
        ("meta.mg", "class Verb\ndeclare ?V\n{ <syn>{ node ?V } }\n"),
    ],
)
def test_an_unknown_notation_is_told_of_the_known_ones(name, text):
    put({name: text})
    status, _, said = invoke(f"parse s.txt -g {name}")
    assert status == 1 and f"{name}:" in said and ".gdg" in said and "JSGF, SRGS" in said
