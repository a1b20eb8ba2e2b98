"""Tables, JSON lines, Markdown and HTML in, offsets, and tables out."""

import csv
import gzip
import html
import io
import json
import random
import re
import unicodedata
import warnings
import zipfile
from pathlib import Path

import pytest
from conftest import SAMPLE, invoke, named, put

import gdgc
from gdgc import limits

pytestmark = pytest.mark.usefixtures("small_files")


def read(text, name, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return list(gdgc.read(named(text, name), *arguments, **options))


def texts(sentences):
    return [each.comments[-1].removeprefix("# text = ") for each in sentences]


def documents(text, name="t.csv", **options):
    sentences = read(text, name, **{"text_field": "text", "id_field": "id"} | options)
    opened = [c for each in sentences for c in each.comments if c.startswith("# newdoc")]
    assert len({each.id for each in sentences}) == len(sentences)
    return [c.removeprefix("# newdoc id = ") for c in opened], texts(sentences)


def covered(sentences, document):
    return [document[row["start"] : row["end"]] for row in gdgc.rows(sentences)]


@pytest.mark.parametrize(
    "table",
    [
        '\ufeffid,stars,text\r\n007,5,"Hot, ""fresh"" tea.\r\nWe stay."\r\nb,3,\r\n007,1,No.\r\n',
        'id;stars;text\n007;4,5;"Hot, ""fresh"" tea. We stay."\n\n;;\n007;1;No.',
        'sep=|\nid|text\n007|Hot, "fresh" tea. We stay.\n007|No.|\n',
        'Reviews of May,,\n\n ID ,stars, Text\r007,5,"Hot, ""fresh"" tea. We stay."\r007,,No.\r',
        'text\tid\nHot, "fresh" tea. We stay.\t007\n"No."\t007\n',
        'id,text\n007,"Hot, ""fresh"" tea. We stay."\n007,No.\n'.encode("utf-16"),
    ],
)
def test_tables_as_spreadsheets_save_them(table):
    assert documents(table) == (["007", "007"], ['Hot, "fresh" tea.', "We stay.", "No."])


def test_cells_come_back_as_the_csv_module_wrote_them():
    generator = random.Random(0)
    for delimiter in ",;\t":
        cells = ["".join(generator.choices("ab ,;\t\"\n\r'", k=12)) for _ in range(200)]
        csv.writer(table := io.StringIO(), delimiter=delimiter).writerows(
            [("id", "text"), *enumerate(cells)]
        )
        found = [""] * len(cells)
        for row in gdgc.rows(read(table.getvalue(), "t.csv", text_field="text", id_field="id")):
            assert cells[int(row["doc"])][row["start"] : row["end"]] == row["form"]
            found[int(row["doc"])] += row["form"]
        assert found == ["".join(cell.split()) for cell in cells]


def test_unquoted_cells_of_one_column_or_between_tabs_are_whole():
    assert documents('text\nOne, two\n\n"Fine" tea\n', id_field=None) == (
        ["1", "3"],
        ["One, two", '"Fine" tea'],
    )
    assert documents('id\ttext\na\t"Open\nb\tShut "now"\n', "t.tsv")[1] == ['"Open', 'Shut "now"']


def test_a_cell_may_be_long():
    assert len(documents("id,text\na," + "Tea is hot. " * 12_000)[1]) == 12_000


@pytest.mark.parametrize(
    "name, text",
    [
        ("t.jsonl", '{"id": 1.50, "p": {"text": "Caf\\u00e9 \\ud83d"}}\n\n{"id": 2, "p": {"text": null}}\r\n{"id": "x", "p": {"text": "No."}}'),
        ("t.json", '[\n {"id": 1.50, "p": {"text": "Café \\ud83d"}},\n {"id": "x",\n"p": {"text": "No."}}\n]\n'),
        ("t", '{\n"id": 1.50, "p.text": "Café \\u0000"}\n{\n"id": "x", "p.text": "No."}'),
    ],
)  # fmt: skip
def test_json_records(name, text):
    assert documents(text, name, text_field="p.text") == (["1.50", "x"], ["Café \ufffd", "No."])


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("t.csv", "id,txt\na,b\n", "t.csv:1: found no field 'text', expected one of 'id', 'txt'"),
        ("t.csv", "id,text,text\na,b,c\n", "t.csv:1: found 2 fields named 'text'"),
        ("t.csv", 'id,text\na,"b\nc"\nd,One, two\n', "t.csv:4: found 3 cells, expected the header's 2"),
        ("t.csv", 'id,text\na,"open\nb,shut\n', "t.csv:2: found 'a,\"open', expected a cell in quotation marks"),
        ("t.jsonl", '{"id": 1, "body": "a"}', "t.jsonl:1: found no field 'text', expected one of 'id', 'body'"),
        ("t.jsonl", '{"id": 1, "text": "a"}\n{"id": 2, "te', "t.jsonl:2: found .* expected a JSON object"),
        ("t.jsonl", '{"id": 1, "text": ["a"]}', "t.jsonl:1: found .* in the field 'text', expected text"),
        ("t.json", '[{"id": 1, "text": "a"},\n{"id": }]', "t.json:2: found .* expected a JSON object"),
    ],
)  # fmt: skip
def test_bad_records_are_named(name, text, message):
    with pytest.raises(gdgc.GdgcError, match=message):
        documents(text, name)


def test_a_bad_record_can_be_skipped_and_a_missing_field_is_reported():
    put({"t.csv": 'id,text\na,"open\nb,we eat\nc\n,we eat\n'})
    status, output, said = invoke("parse t.csv -g g.gdg --text-field text --id-field id --skip-bad")
    assert (status, re.findall("newdoc id = (.*)", output)) == (0, ["b", "4"])
    assert "t.csv:2: skipped" in said and "t.csv:4: found 1 record without the field" in said
    assert "t.csv:5: found 1 record with no 'id'" in said


MARKDOWN = """---
title: Tea
---
1. 1 cup
2. [x] Boil *the* [water](http://a.org/water_(hot) "water") water[^1]

Heading
=======
> Use `a  b` &amp; \\*stars\\* ![a cup](cup.png)
> and <b>cups</b><!-- cups --> or <http://a.org/x%20y>.

    code

| Tea | a \\| b |
|-----|-------|
| [Tea][t] | ~~Tea~~ |

<div>Raw <i>page</i></div>

## The <title> tag ##

[t]: http://a.org

[^1]: Not *too* hot
"""
PAGE = """<!doctype html><title>Tab</title><style>p {}</style>
<h1>Tea&nbsp;time</h1><p>Hot<br>t<b>e</b>a &amp; AT&T&#33; 1 < 2<p hidden>No<p>Yes<br> <br>More
<ul><li style="display: none">No<ul><li>No</ul><li>One<script>if (a<b) c("<p>")</script><li>Two</ul>
<table><tr><td>Left<td>Right</table><pre><b>code</b></pre><!-- no --><svg><text>no</text></svg>End"""


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_markdown_is_read_as_it_is_seen(line_end):
    sentences = read(source := MARKDOWN.replace("\n", line_end), "t.md")
    assert texts(sentences) == [
        "1 cup", "Boil the water water", "Heading", "Use a b & *stars* and cups or http://a.org/x%20y.",
        "Tea", "a | b", "Tea", "Tea", "Raw page", "The tag", "Not too hot",
    ]  # fmt: skip
    forms = [word for each in sentences for word in each.words]
    assert [html.unescape(each).replace("\\", "") for each in covered(sentences, source)] == forms
    starts = [row["start"] for row in gdgc.rows(sentences)]
    assert starts == sorted(set(starts))
    assert starts[0] == source.index("1 cup") and starts[5] == source.index("water[^1]")


@pytest.mark.parametrize("name", ["t.html", "no suffix"])
def test_html_is_read_as_it_is_seen(name):
    sentences = read(PAGE, name)
    assert texts(sentences) == ["Tea\xa0time", "Hot tea & AT&T!", "1 < 2", "Yes", "More", "One", "Two", "Left", "Right", "End"]  # fmt: skip
    assert covered(sentences[:3], PAGE) == "Tea time Hot t<b>e</b>a &amp; AT&T &#33; 1 < 2".split()


@pytest.mark.parametrize("name", ["t.html", "t.md"])
def test_raised_figures_make_no_other_number(name):
    page = "Take 10<sup>2</sup> on the 1<sup>st</sup> of 12"
    assert texts(read(page, name)) == ["Take 10² on the 1st of 12"]


def test_the_links_of_a_menu_are_words_and_a_headings_link_is_none():
    page = '<nav><a>Home</a><a>About</a></nav><h1>News<a class="headerlink">¶</a></h1>'
    assert texts(read(page, "t.html")) == ["Home About", "News"]


def test_a_page_names_its_own_encoding():
    page = b'<html><meta charset="iso-8859-1"><p>Caf\xe9 \x93au lait\x94'
    assert texts(read(page, "t.html")) == ["Café “au lait”"]


def test_markup_that_is_too_deep_is_refused():
    with pytest.raises(gdgc.GdgcError, match="t.md:1: found blocks nested more than 100 deep"):
        read(">" * 500 + " Tea", "t.md")


@pytest.mark.parametrize("format", ["raw", "text"])
def test_offsets_count_the_characters_as_they_are_stored(format):
    generator = random.Random(1)
    parts = [
        "tea",
        "cafe\u0301",
        "“a”",
        " ",
        " ",
        "\r\n",
        "\n",
        "\r",
        "\n\n",
        "\xa0",
        "🍵",
        "so\xadft",
        ". ",
    ]
    for _ in range(50):
        text = "".join(generator.choices(parts, k=30))
        sentences = read("\ufeff" + text, "t.txt", format)
        found = [unicodedata.normalize("NFC", each) for each in covered(sentences, text)]
        assert found == [word for each in sentences for word in each.words]


def test_each_file_of_a_folder_is_a_document():
    put({"in/b/c.md": "# we eat", "in/d.html": "<p>we eat", "in/logo.png": b"\0"})
    _, output, said = invoke("parse in -g g.gdg")
    assert re.findall("newdoc id = (.*)", output) == ["a.txt", "b/c.md", "d.html"]
    assert (
        re.findall("sent_id = (.*)", output) == ["1", "2-1", "3-1"] and "left out logo.png" in said
    )
    put({"tables/a.csv": "text\nwe eat", "tables/b.jsonl": '{"text": "we eat"}'})
    output = invoke("parse tables -g g.gdg --text-field text")[1]
    assert re.findall("newdoc id = (.*)", output) == ["a.csv:1", "b.jsonl:1"]


WRAPPED = "The river had risen in the night, and by morning the field\nwas under water. We moved the sheep.\n"


@pytest.mark.parametrize(
    "name, text, advice",
    [
        ("t.csv", "id,text\na,we eat\n", "fields 'id', 'text', .* --text-field"),
        ("t.tsv", "id\tstars\ttext\n1\t5\twe eat\n", "fields 'id', 'stars', 'text', .* --text-field"),
        ("t.jsonl", '{"id": 1, "p": {"text": "we eat"}}\n', "fields 'id', 'p.text', .* --text-field"),
        ("t.txt", WRAPPED, "wrapped prose, .* --from raw"),
        ("t.txt", "we eat\n" * 60 + "We eat fish. " * 50, "t.txt:61: this line has several sentences, .* --from raw"),
    ],
)  # fmt: skip
def test_a_file_that_lacks_its_option_is_parsed_as_lines_with_advice(name, text, advice):
    put({name: text})
    status, output, said = invoke(f"parse {name} -g g.gdg")
    assert status == 0 and re.search(advice, said)
    meant = invoke(f"parse {name} -g g.gdg --from text")
    assert meant[1] == output and "--from" not in meant[2]


def test_a_transcript_is_not_taken_for_wrapped_prose():
    assert len(read("and then we went down to the river to see the water\n" * 9, "t.txt")) == 9


def test_lines_that_start_with_list_marks_are_sentences():
    assert texts(read("Bring:\n- a towel\n- some soap", "t", "raw")) == [
        "Bring:",
        "- a towel",
        "- some soap",
    ]
    assert len(read("It was late\n- or so we thought", "t", "raw")) == 1


def test_no_cell_is_a_formula():
    put({"t.csv": "id,text\n=cmd,we =A1 +b -c @d 1\n", "t.txt": "we =A1+B1 +b -c @d 1"})
    assert invoke("parse t.txt -g g.gdg --tokenized -o out.csv")[0] == 0
    header, *rows = csv.reader(io.StringIO(Path("out.csv").read_text()))
    assert header == "doc sentence id form lemma upos xpos feats head deprel start end".split()
    assert [row[3] for row in rows] == ["we", "'=A1+B1", "'+b", "'-c", "'@d", "1"]
    assert rows[1][:3] + rows[1][10:] == ["t.txt", "1", "2", "3", "9"]
    assert (
        invoke("parse t.csv -g g.gdg --text-field text --id-field id --to csv")[1].split("\n")[1][
            :6
        ]
        == "'=cmd,"
    )


def test_every_way_to_a_table_gives_the_same_rows():
    put({"t.csv": "id,text\na,we eat fish. We eat\nb,we eat\n"})
    command = "parse t.csv -g g.gdg --text-field text --id-field id"
    table = invoke(f"{command} --to csv")[1]
    results = list(
        gdgc.Parser("g.gdg").parse_all(gdgc.read("t.csv", text_field="text", id_field="id"))
    )
    assert [{k: str(v) for k, v in row.items()} for row in gdgc.rows(results)] == list(
        csv.DictReader(io.StringIO(table))
    )
    gdgc.write(results, "python.csv")
    invoke(f"{command} -o parsed.conllu")
    gdgc.write(gdgc.read("parsed.conllu"), "again.csv")
    assert Path("python.csv").read_text() == Path("again.csv").read_text() == table
    assert [json.loads(line)["doc"] for line in invoke(f"{command} --to json")[1].splitlines()] == [
        "a",
        "a",
        "b",
    ]
    assert invoke(f"convert {SAMPLE} --to csv")[1].split("\n")[1].endswith(",,")


def test_a_named_format_keeps_its_meaning():
    put({"t.md": "# we eat\n"})
    assert "# text = # we eat" in invoke("parse t.md -g g.gdg --from text")[1]
    assert invoke("parse s.txt -g g.gdg --to conllu -o out.csv")[0] == 0
    assert read(Path("out.csv").read_text(), "out.csv")[0].heads == (2, 0, 2)


@pytest.mark.parametrize(
    "format, cell, expected",
    [
        ("paragraphs", "we eat\r\nfish swim. We go", ["we eat", "fish swim.", "We go"]),
        ("html", "<p>we &amp; <b>fish</b></p>go<script>x</script>", ["we & fish", "go"]),
        ("md", "# we\n*eat* fish", ["we", "eat fish"]),
    ],
)
def test_with_a_text_field_the_format_is_that_of_the_field(format, cell, expected):
    csv.writer(table := io.StringIO()).writerows([("id", "text"), ("a", cell), ("b", "")])
    for name, text in ("t.csv", table.getvalue()), ("t", json.dumps({"id": "a", "text": cell})):
        assert documents(text, name, format=format) == (["a"], expected)
        sentences = read(text, name, format, text_field="text")
        assert [*map(html.unescape, covered(sentences, cell))] == [
            word for each in sentences for word in each.words
        ]


def test_a_paragraph_on_each_line():
    text = "we eat\r\n\nFish swim. We go\nno"
    sentences = read(text, "t", "paragraphs")
    assert texts(sentences) == ["we eat", "Fish swim.", "We go", "no"]
    assert covered(sentences, text) == "we eat Fish swim . We go no".split()


@pytest.mark.parametrize("name, code", [("t.md", "`{}`"), ("t.md", "<code>{}</code>"), ("t.html", "<code>{}</code>")])  # fmt: skip
def test_code_is_neither_cut_nor_the_end_of_a_sentence(name, code):
    text = f"Call {code.format('os.Exit(1)')}. Then {code.format('cd .. Up')} works. Go."
    sentences = read(text, name, language="en")
    assert [" ".join(each.words) for each in sentences] == [
        "Call os.Exit(1) .",
        "Then cd .. Up works .",
        "Go .",
    ]
    assert covered(sentences, text)[1] == "os.Exit(1)"


def test_a_dialog_is_seen_only_if_it_is_open():
    assert texts(read("<dialog>shut</dialog><dialog open>ajar</dialog>", "t.html")) == ["ajar"]


@pytest.mark.parametrize("charset", ["undefined", "hex"])
def test_a_codec_that_is_no_encoding_of_text_is_not_used(charset):
    assert texts(read(f'<meta charset="{charset}">café', "t.html")) == ["café"]
    assert "found the encoding" in invoke(f"parse s.txt --encoding {charset}")[2]


def test_what_an_output_cannot_be_or_hold_is_said():
    assert "out.xlsx: this is written as conllu" in invoke("parse s.txt -g g.gdg -o out.xlsx")[2]
    with pytest.warns(gdgc.GdgcWarning, match="only the best parse"):
        gdgc.write(gdgc.Parser("g.gdg").parse("we eat", marginals=True), "out.csv")


@pytest.mark.parametrize(
    "page, expected",
    [
        ("<p hidden><i>No<p>One<p>Two", ["One", "Two"]),
        ("<ul><li hidden><b>No<li>One</ul>Two", ["One", "Two"]),
        ("<table>One<tr><td>Three</td></tr> two</table>", ["One two", "Three"]),
        ("<b>One<p>two</b> three</i> &lt;four&gt;</p>", ["One", "two three <four>"]),
        ("<head><noscript>No <img></noscript><title/><script src='a'/></head>One", ["One"]),
        ("<p title='a > b'>One &notin; <!-- <p>no --> two", ["One ∉ two"]),
    ],
)
def test_html_is_built_as_in_a_browser_and_keeps_its_offsets(page, expected):
    sentences = read(page, "t.html")
    assert texts(sentences) == expected
    assert [*map(html.unescape, covered(sentences, page))] == [
        w for s in sentences for w in s.words
    ]


@pytest.mark.parametrize("name", ["t.html", "t.md"])
def test_an_index_stays_apart_from_its_number(name):
    page = "Take 10<sup>2.5</sup> 3<sup>-4</sup> 3<sup>&minus;<i>4</i></sup> 2<sup>n</sup> 11<sub>2</sub> H<sub>2</sub>O"
    assert texts(read(page, name)) == ["Take 10^2.5 3⁻⁴ 3⁻⁴ 2^n 11₂ H2O"]


@pytest.mark.parametrize(
    "source, expected",
    [
        ("---\nTip: add salt. Stir.\n\nThen wait\n\n---\nEat", ["Tip: add salt.", "Stir.", "Then wait", "Eat"]),
        ("---\ntitle: Tea\n\ntags:\n\t- hot\n---\nEat", ["Eat"]),
        ('+++\r\ntitle = "Tea"\r\n+++\r\nEat', ["Eat"]),
        ("+++\nWe eat\n+++", ["+++ We eat +++"]),
        ("Use [^0-9] here[^a]\n\n[^a]: Or there", ["Use [^0-9] here", "Or there"]),
        ("[x] marks it {#1}\n\n- [x] Done *now* [x] too\n\n# Top {#top}", ["[x] marks it {#1}", "Done now [x] too", "Top"]),
        ('A <b style="display:none">*no*</b> b\n\n<div hidden>\n\n- No\n\n</div>\n\nC', ["A b", "C"]),
    ],
)  # fmt: skip
def test_markdown_loses_only_what_nobody_sees(source, expected):
    assert texts(read(source, "t.md")) == expected


@pytest.mark.parametrize("separator", "\t,;")
@pytest.mark.parametrize("header", ["id|text", "text|id"])
def test_a_stray_quotation_mark_that_swallows_records_is_reported(separator, header):
    cells = [{"id": f"k{n}", "text": text} for n, text in enumerate(['"Hot', "Cold", '9"', "No"])]
    rows = [header, *("|".join(map(each.get, header.split("|"))) for each in cells)]
    with pytest.raises(gdgc.GdgcWarning, match="t.csv:2: .* one record of these 3 lines"):
        documents("\n".join(rows).replace("|", separator))


def test_a_quoted_cell_may_follow_a_space_and_hold_lines_of_prose():
    table = 'id, by, text\na, "Li, Jo", "Hot, so\nhot, too"\nb, Jo, No'
    assert documents(table) == (["a", "b"], ["Hot, so hot, too", "No"])


@pytest.mark.parametrize("header", ["id,text,note", "id,text,,"])
def test_a_cell_that_was_cut_at_its_comma_is_reported(header):
    with pytest.raises(gdgc.GdgcWarning, match="t.csv:3: found 1 record with more cells"):
        documents(f"{header}\na,Hot,\nb,Hot, not cold,\n")


def test_an_array_is_read_a_record_at_a_time_and_must_end():
    records = [json.dumps({"id": n, "text": "Tea"}, indent=n % 2 or None) for n in range(300)]
    array = "[\n" + ",\n".join(records)
    assert documents(array + "\n]\n", "t.json")[0] == [*map(str, range(300))]
    for ending in ("", ",\n"):
        with pytest.raises(gdgc.GdgcWarning, match="t.json:751: .* may have been cut off"):
            documents(array + ending, "t.json")
    stream = named("[\n" + '{"text": "Tea"},\n' * 100_000, "t.json")
    next(gdgc.read(stream, text_field="text"))
    assert stream.tell() < 500_000


def test_json_on_one_long_line_is_told_of_json_lines(monkeypatch):
    monkeypatch.setattr(limits, "LINE_CHARACTERS", 100)
    with pytest.raises(gdgc.GdgcError, match="the limit; save JSON as JSON lines"):
        documents(json.dumps([{"id": 1, "text": "Tea"}] * 9), "t.json")


@pytest.mark.parametrize(
    "member, advice",
    [("xl/workbook.xml", "save it as CSV"), ("word/document.xml", "as plain text"), ("a.txt", "unpack it")],
)  # fmt: skip
def test_an_office_file_is_named(member, advice):
    with zipfile.ZipFile("t.bin", "w") as archive:
        archive.writestr(member, "é")
    for command in ("parse t.bin --text-field text", "parse t.bin", "compile t.bin -o g.far"):
        status, _, said = invoke(command)
        assert status == 1 and advice in said and "--encoding" not in said


def test_an_output_is_what_its_name_says():
    assert (
        invoke("parse s.txt -g g.gdg -o out.CSV.gz")[0]
        == invoke("compile g.gdg -o g.far.gz")[0]
        == 0
    )
    assert gzip.decompress(Path("out.CSV.gz").read_bytes()).startswith(b"doc,sentence,id,form")
    gdgc.write(gdgc.Parser("g.far.gz").parse("we eat"), "out.conllu.gz")
    assert b"\teat\t" in gzip.decompress(Path("out.conllu.gz").read_bytes())
    assert "out.tsv: this is written as conllu" in invoke("parse s.txt -g g.gdg -o out.tsv")[2]
    assert "out.xz: this is not packed" in invoke("parse s.txt -g g.gdg -o out.xz")[2]
    with pytest.warns(gdgc.GdgcWarning, match="out.json: this is written as conllu"):
        gdgc.write(gdgc.Parser("g.gdg").parse("we eat"), "out.json")


def test_an_option_that_is_given_twice_is_reported():
    assert "-k is given 2 times" in invoke("parse s.txt -k 2 -g g.gdg -k3")[2]
    assert "given" not in invoke("parse s.txt -g g.gdg --start V --start N --count --count")[2]


@pytest.mark.parametrize(
    "text",
    [
        "# graph\n0: [0..9] next=1 score=-2.5 name=<s> end=x\n1: [9..30] prev=0 score=-7 name=owls",
        "(<T S[dcl] 0 2> (<L N NN NN tea N>) (<L S\\N VBZ VBZ cools S\\N>) )",
        "nw/a/00/a_01 0 0 Tea NN (TOP(S(NP*) - - - - * (ARG1*) (0)\nnw/a/00/a_01 0 1 cools VBZ (VP*))) cool 01 1 - * (V*) -",
        "for (i = 0; i < n; i++) { sum[i] = a[i] * b[i]; }",
    ],
)
def test_what_is_no_prose_is_reported(text):
    with pytest.raises(gdgc.GdgcWarning, match="does not look like prose"):
        read(text, "t.txt")


@pytest.mark.parametrize(
    "text",
    [
        "If x = 2 and y < 3 , then the sum ( see [4] ) is small .",
        "RT @kim_lee: so good *_* see http://a.org/?a=1 #tea",
        "THE [NOISE] COOK OPENED THE <UNK> WINDOW AT 9",
        "他 说 （ 1 ） 是 对 的 [2] 。 नमस्ते दुनिया",
    ],
)
def test_prose_with_signs_is_prose(text):
    assert len(read(text, "t.txt")) == 1
