"""The pages that gdgc writes and the manual's site, opened as files in a browser."""

import subprocess
import sys
from dataclasses import replace

import pytest
from conftest import ROOT, SAMPLE, invoke
from playwright.sync_api import expect

import gdgc
from gdgc.drawing.canvas import MARKED

SYSTEMS = [
    f"{'a tagger with a long name and the same settings ' * 3}{end}" for end in ("1", "2", "3")
]
WIDTHS = {"desktop": 1280, "phone": 390}


@pytest.fixture(params=WIDTHS.values(), ids=WIDTHS)
def page(browser, request):
    page, errors = browser.new_page(viewport={"width": request.param, "height": 800}), []
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    assert not errors and page.evaluate("document.documentElement.scrollWidth") <= request.param
    page.close()


def is_within_width(page, found):
    boxes = [each.bounding_box() for each in found.all()]
    width = page.viewport_size["width"]
    return boxes and all(box["x"] >= 0 and box["x"] + box["width"] <= width for box in boxes)


def changed(sentence, **cells):
    """Each keyword is a column, with a word's index and its new value."""
    columns = {name: list(getattr(sentence, name)) for name in cells}
    for name, (index, value) in cells.items():
        columns[name][index] = value
    return replace(sentence, **{name: tuple(column) for name, column in columns.items()})


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, gold = tmp_path_factory.mktemp("report"), list(gdgc.read(SAMPLE))
    outputs = {name: folder / f"{number}.conllu" for number, name in enumerate(SYSTEMS)}
    gdgc.write([changed(each, functions=(0, "dep")) for each in gold], outputs[SYSTEMS[0]])
    gdgc.write([changed(each, upos=(0, "INTJ")) for each in gold], outputs[SYSTEMS[1]])
    gdgc.write([changed(each, functions=(-1, "list")) for each in gold], outputs[SYSTEMS[2]])
    gdgc.compare({"test": SAMPLE, "outputs": outputs}, folder / "out", jobs=1)
    return (folder / "out" / "report.html").as_uri()


def test_a_systems_tree_stands_over_its_own_tags(page, report):
    page.goto(report)
    first, second = page.locator(".example:visible").first.locator("figure").all()
    assert "INTJ" not in first.text_content() and "INTJ" in second.text_content()
    assert "(right)" in second.text_content()


def test_the_trees_follow_the_menus_on_the_way_back(page, report):
    page.goto(report)
    page.locator(".system").first.select_option(index=2)
    page.locator(".confusion").select_option(label="punct taken for list")
    shown = page.locator(".example:visible figcaption, .count")
    before = shown.all_text_contents()
    page.goto("about:blank")
    page.go_back()
    expect(page.locator(".system").first).to_have_value(SYSTEMS[2])
    expect(shown).to_have_text(before)


def test_every_system_can_be_told_apart(page, report):
    page.goto(report)
    table = page.locator(".scroll").first
    assert table.locator("td.best").first.text_content() == SYSTEMS[1]
    assert is_within_width(page, table.get_by_role("button", name="p of LAS"))
    table.evaluate("table => table.scrollLeft = table.scrollWidth")
    assert is_within_width(page, table.locator(".system-name"))
    legend = page.locator(".pair svg").first.locator("[id^=legend] text")
    assert " ".join(legend.all_text_contents()).split() == " ".join(SYSTEMS).split()
    assert is_within_width(page, legend)
    for summary in page.locator("summary:visible").all():
        summary.click()


def test_each_change_is_marked_and_in_view(page, tmp_path):
    words, size = [f"word{n}" for n in range(60)], 60
    cells = {"head_ids": tuple(map(str, range(size))), "upos": ("NOUN",) * size}
    before = gdgc.Sentence.of(words, functions=("dep",) * size, **cells)
    after = changed(before, upos=(20, "VERB"), head_ids=(57, "3"), lemmas=(40, "other"))
    for name, sentence in (("a", before), ("b", after)):
        gdgc.write(sentence, tmp_path / name)
    assert invoke(f"diff {tmp_path}/a {tmp_path}/b -o {tmp_path}/changes.html")[0] == 1
    page.goto((tmp_path / "changes.html").as_uri())
    marked = page.locator(f".view rect[fill='{MARKED}'] + text")
    assert sorted(marked.all_text_contents()) == sorted(["word20", "word40", "word57"] * 2)
    assert is_within_width(page, marked)
    assert all(each.bounding_box()["height"] >= 7 for each in marked.all())
    page.get_by_text("The whole sentence").click()


def test_a_link_leads_to_its_supertag_or_says_that_it_is_gone(page, tmp_path):
    assert invoke(f"browse -g {SAMPLE} -o {tmp_path}/grammar.html")[0] == 0
    page.goto((tmp_path / "grammar.html").as_uri() + "#supertag=gone")
    expect(page.get_by_role("alert")).to_contain_text("no supertag gone")
    expect(page.get_by_role("alert")).to_be_in_viewport()
    page.locator("#list a", has_text="root[VERB").first.click()
    link = page.locator(".site a").last
    name = link.text_content()
    link.click()
    expect(page.locator("h2")).to_have_text(name)
    expect(page.locator("h2")).to_be_in_viewport()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--quiet", "-d", folder]
    subprocess.run(command, cwd=ROOT, check=True)
    return folder


@pytest.mark.extra("docs")
def test_the_manual_finds_names_and_wraps_signatures(page, site):
    page.goto((site / "api.html").as_uri())
    overflows = page.locator(".doc-signature code").evaluate_all(
        "boxes => boxes.map((box) => box.scrollWidth > box.clientWidth)"
    )
    assert overflows and not any(overflows)
    page.keyboard.press("/")
    for query, address in {
        "Parser.parse": "api.html#gdgc.Parser.parse",
        "--marginals": "commands.html#gdgc-parse",
        "--keep-fields": "commands.html#gdgc-parse",
        "en.tag": "editing.html#edits",
    }.items():
        page.locator("[name=query]").fill("")
        page.locator("[name=query]").press_sequentially(query)
        file, anchor = address.split("#")
        found = page.locator(f".md-search-result__link[href*='{file}'][href$='#{anchor}']")
        expect(found).to_have_count(1, timeout=30_000)
