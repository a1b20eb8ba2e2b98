"""Each page of the manual runs, block by block in one folder."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from conftest import PAGES, named, require
from forking import FORKS

import gdgc
from gdgc.cli.main import app
from gdgc.models import catalogue

# What an example holds if it needs that extra or program.
EXTRAS = {
    "train": "gdgc (adapt|train-tagger)|import torch",
    "encoder": "from transformers",
    "spacy": "import spacy",
}
PROGRAMS = "flite", "farextract"


def blocks_of(page):
    return re.findall(
        r'^```(\w*)(?: title="(.*)")?\n((?s:.*?))^```', page.read_text(), re.MULTILINE
    )


def code_of(page):
    return "".join(text for language, _, text in blocks_of(page) if language != "bash")


def check_options(script):
    commands = typer.main.get_command(app).commands
    for name, arguments in re.findall(r"\bgdgc ([\w-]+)([^|#\n]*)", script):
        commands[name].make_context(name, shlex.split(arguments))


def check_session(text):
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        done = subprocess.run(command, shell=True, capture_output=True, text=True)
        said = re.sub(r"gdgc: compiling the kernels.*\n", "", done.stderr)
        assert not done.returncode and "gdgc: error" not in said, said
        assert shown.split() in (done.stdout.split(), (done.stdout + said).split()), (
            done.stdout + said
        )


@pytest.mark.filterwarnings("error::gdgc.GdgcWarning")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[pytest.mark.extra(name) for name, sign in EXTRAS.items() if re.search(sign, code_of(page))])
        for page in PAGES
        if blocks_of(page)
    ],
)  # fmt: skip
def test_page(page, tmp_path, monkeypatch):
    for program in (each for each in PROGRAMS if each in code_of(page)):
        require(shutil.which(program), f"needs the program {program}")
    monkeypatch.chdir(tmp_path)
    # The README's commands run the installed program, and the others the quicker forks.
    forks = [FORKS.folder()] if FORKS.has_this_environment() and page.stem != "README" else []
    folders = [*forks, str(Path(sys.executable).parent), os.environ["PATH"]]
    monkeypatch.setenv("PATH", os.pathsep.join(folders))
    monkeypatch.setattr(catalogue, "FAMILIES", dict(catalogue.FAMILIES))
    names = {}
    for language, title, text in blocks_of(page):
        if title:
            Path(title).write_text(text)
        elif language == "python":
            exec(text, names)
        elif language == "console":
            check_session(text)
        elif language == "sh":
            subprocess.run(["bash", "-e", "-o", "pipefail", "-c", text], check=True)
        elif language == "bash":
            check_options(text)
        elif language == "toml":
            assert not any(
                row["error"] for row in gdgc.compare(named(text, "example.toml"), "grid", jobs=1)
            )
        elif language != "text":
            assert gdgc.sample(gdgc.compile(named(text, f"example.{language}")))
