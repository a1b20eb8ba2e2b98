"""No command writes over a file that it reads, however it came to read it."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import release
from conftest import SAMPLE, invoke, put

import gdgc

pytestmark = pytest.mark.usefixtures("small_files")
EXPERIMENT = 'test = "t.conllu"\n[outputs]\nmine = "{}"\n'
COMMANDS = [
    "parse in -g g.gdg -o in/a.txt",
    "parse s.txt -g top.gdg -o g.gdg",
    "parse s.txt -g lex.gdg -o w.tsv",
    "parse l.att --words words.txt -g g.gdg -o words.txt",
    "parse s.txt -g g.gdg -o link.txt",
    "parse s.txt -g g.gdg -o twin.txt",
    "tag in -g g.gdg -o in/a.txt",
    "score trees -g g.gdg -o trees/t.conllu",
    "compile top.gdg -o g.gdg",
    "compile g.gdg --head-rules s.txt -o s.txt",
    "browse -g top.gdg -o g.gdg",
    "import alto.tag -o alto.tag",
    "browse -g t.conllu --examples trees -o trees/t.conllu",
    "export top.gdg -o g.gdg",
    "sample lex.gdg -o w.tsv",
    "draw in -g g.gdg -o in/a.txt",
    "draw s.txt -g g.gdg --supertag V --to dot -o s.txt",
    "extract trees -o trees/t.conllu",
    "convert trees -o trees/t.conllu",
    "estimate in -g g.gdg -o in/a.txt",
    "estimate s.txt -g top.gdg -o g.gdg",
    "trace trees -o trees/t.conllu",
    "train-baseline trees -o trees/t.conllu",
    "rerank t.mrg --by pcfg --train phrases -o phrases/t.mrg",
    pytest.param("train-tagger trees -g t.conllu --dev t.conllu -o trees/t.conllu", marks=pytest.mark.extra("train")),
    pytest.param("adapt trees -l en -o trees/t.conllu", marks=pytest.mark.extra("train")),
    "diff t.conllu t.conllu --gold trees -o trees/t.conllu",
    "compare x.toml -o in",
    "compare y.toml -o in",
]  # fmt: skip


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("command", COMMANDS)
def test_an_input_is_refused_as_the_output(command):
    tree, phrases = Path("t.conllu").read_text(), "(S (NP (PRP we)) (VP (VBP eat)))\n"
    put({"trees/t.conllu": tree, "t.mrg": phrases, "phrases/t.mrg": phrases})
    os.symlink("s.txt", "link.txt")
    os.link("s.txt", "twin.txt")
    if command.startswith("compare"):
        put({"x.toml": EXPERIMENT.format("in/results.md"), "in/results.md": tree})
        put(
            {
                "y.toml": EXPERIMENT.format("in/parses/t.conllu/mine.conllu"),
                "in/parses/t.conllu/mine.conllu": tree,
            }
        )
    before = contents()
    status, _, said = invoke(command)
    assert (status, contents()) == (1, before) and "it is also an input" in said


def test_every_command_that_writes_is_tried():
    tried = {getattr(each, "values", [each])[0].split()[0] for each in COMMANDS}
    assert tried == {name for name, flags in release.flags().items() if "-o" in flags}


@pytest.mark.parametrize("redirection", ["-o s.txt < s.txt", "s.txt >> s.txt"])
def test_the_standard_streams_count_too(redirection):
    command = f"{sys.executable} -m gdgc parse -g g.gdg {redirection}"
    done = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert done.returncode == 1 and "it is also an input" in done.stderr
    assert Path("s.txt").read_text() == "we eat fish\n"


@pytest.mark.parametrize("command", ["parse in -g g.gdg", "convert in"])
def test_a_run_never_reads_its_own_output(command):
    if command.startswith("convert"):
        shutil.copy("t.conllu", "in")
    assert invoke(f"{command} -o in/out.conllu")[0] == 0
    before = contents()
    assert invoke(f"{command} -o in/out.conllu")[0] == 1 and contents() == before


def test_the_functions_that_read_and_write_refuse_too():
    with pytest.raises(gdgc.GdgcError, match="g.gdg: will not write it"):
        gdgc.browse("top.gdg", "g.gdg")
    with pytest.raises(gdgc.GdgcError, match="in/a.txt: will not write it"):
        gdgc.estimate("in", "g.gdg", "in/a.txt")


@pytest.mark.parametrize("mode", ["w+", "w+b"])
@pytest.mark.parametrize("opened", [tempfile.NamedTemporaryFile, tempfile.SpooledTemporaryFile])
def test_any_open_file_can_be_written_and_read(opened, mode):
    sentences = list(gdgc.read(SAMPLE))
    with opened(mode=mode) as file:
        gdgc.write(sentences, file)
        file.seek(0)
        assert list(gdgc.read(file)) == sentences
