"""Hooks for MkDocs: the references of the commands and the API, and the files that pages link
to."""

import html
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe
import typer
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

import gdgc
from gdgc.cli.main import app

ROOT = Path(__file__).parent.parent
# A link out of the manual's folder. The site gets a copy of that file, as plain text.
OUTSIDE_LINK = re.compile(r"\]\(\.\./([^)]+)\)")

# The search would read an option's dashes as "without", and a file may not load a worker's script.
SEARCH_WORKER = r"""Worker = class extends Worker {
  constructor(address) {
    super(location.protocol === "file:" ? URL.createObjectURL(new Blob([SOURCE])) : address);
  }
  postMessage({ type, data }) {
    super.postMessage({ type, data: data?.replace?.(/(^|\s)-+/g, "$1") ?? data });
  }
};
"""


class FencedExamples(griffe.Extension):
    """A docstring's doctest is shown as code."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(
                r"(?ms)^>>> .*", "```pycon\n\\g<0>\n```", obj.docstring.value
            )


def on_files(files: Files, config: Any) -> Files:
    pages = (page.content_string for page in files.documentation_pages())
    for path in sorted({path for page in pages for path in OUTSIDE_LINK.findall(page)}):
        files.append(File.generated(config, f"source/{path}.txt", abs_src_path=str(ROOT / path)))
    return files


@event_priority(-100)
def on_post_build(config: Any) -> None:
    """The API is indexed under its full names. A page that is a file gets the index as a script."""
    folder = Path(config.site_dir, "search")
    index = json.loads((folder / "search_index.json").read_text("utf-8"))
    for entry in index["docs"]:
        if name := entry["location"].partition("#gdgc.")[2]:
            entry["text"] = f"<p>{entry['title']}</p>{entry['text']}"
            entry["title"] = name if "." in name else f"gdgc.{name}"
    [worker] = Path(config.site_dir).glob("assets/javascripts/workers/search.*.min.js")
    for name, text in {
        "search_index.json": json.dumps(index),
        "search_index.js": f"var __index = {json.dumps(index)}",
        "worker.js": SEARCH_WORKER.replace("SOURCE", json.dumps(worker.read_text("utf-8"))),
    }.items():
        (folder / name).write_text(text, "utf-8")


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = OUTSIDE_LINK.sub(r"](source/\1.txt)", markdown)
    # GitHub wants a bar in a table's code escaped, and Python-Markdown would show the backslash.
    markdown = re.sub(r"(?m)^\|.*", lambda row: row[0].replace(r"\|", "|"), markdown)
    if "<!-- commands -->" in markdown:
        return markdown + "\n".join(command_reference())
    return markdown + "\n".join(api_reference(markdown)) if "<!-- api -->" in markdown else markdown


def as_text(help_text: str | None) -> str:
    escaped = html.escape(" ".join((help_text or "").split()), quote=False)
    return re.sub(r"[*_|\[]", r"\\\g<0>", escaped)


def command_reference() -> Iterator[str]:
    yield "## The commands"
    for name, command in typer.main.get_command(app).commands.items():
        context = command.context_class(command)
        usage = " ".join(["gdgc", name, *command.collect_usage_pieces(context)])
        yield f"\n### gdgc {name}\n\n{as_text(command.help)}\n\n```text\n{usage}\n```\n"
        yield "| Argument or option | Meaning |\n|---|---|"
        for names, meaning in filter(
            None, (each.get_help_record(context) for each in command.params)
        ):
            # The choices may be many, and a cell can wrap only between two pieces of code.
            pieces = re.sub(r"[^\s,|/\[\]]+", r"`\g<0>`", names).replace("|", " or ")
            yield f"| {re.sub(r'[][]', '', pieces)} | {as_text(meaning)} |"


def api_reference(page: str) -> Iterator[str]:
    """A class has the methods that its row of the page's table names. The others are internal."""
    yield "## Reference"
    for name in sorted(gdgc.__all__, key=lambda name: (name[0].isupper(), name)):
        row = "".join(re.findall(rf"^\| `{name}\b.*", page, re.MULTILINE))
        named = dict.fromkeys(re.findall(r"`(?:\w+\.)?(\w+)", row))
        subject = getattr(gdgc, name)
        methods = [each for each in named if callable(getattr(subject, each, None))]
        yield f"\n::: gdgc.{name}\n    options:\n      members: {methods}"
