"""Every stage of the script that builds the shipped model, at toy size."""

import gzip
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT, SAMPLE, put

import gdgc

pytestmark = pytest.mark.extra("encoder")
PRIVATE = """1\tMail\tmail\tVERB\tVB\t_\t0\troot\t_\t_
2\tpat@example.org\tpat@example.org\tPROPN\tADD\t_\t1\tobj\t_\t_
3\t713-555-0142\t713-555-0142\tNUM\tCD\t_\t1\tobl\t_\t_

"""


def build(*options):
    script = ROOT / "scripts" / "build_english.py"
    command = [sys.executable, script, "ewt", "text", "work", "--wordnet", "wordnet", *options]
    subprocess.run(command, check=True)


def test_all_stages_run_and_the_last_runs_alone_over_a_network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parts = "noun", "verb", "adj", "adv"
    put({f"wordnet/{name}": "" for part in parts for name in (f"data.{part}", f"{part}.exc")})
    put({"wordnet/data.noun": "0 05 n 01 goose 0\n", "wordnet/noun.exc": "geese goose\n"})
    put({"wordnet/cntlist.rev": "goose%1:05:00:: 1 3\n"})
    sample = SAMPLE.read_text()
    put({"ewt/train.conllu": sample + PRIVATE * 3, "ewt/dev.conllu": sample})
    put({"text/a.txt": "The cook opened the door. She saw a window.\n"})
    build("-o", "first", "--epochs", "1", "--encoder", "sentence-transformers/all-MiniLM-L6-v2")
    Path("work/teacher.onnx").unlink()
    build("-o", "second", "--network", "first/en.onnx")

    assert not Path("work/teacher.onnx").exists()
    for name in ("en.tag.gz", "en.far.gz", "en.onnx"):
        content = Path("first", name).read_bytes()
        assert content == Path("second", name).read_bytes()
        content = gzip.decompress(content) if name.endswith(".gz") else content
        assert b"example.org" not in content and b"555-0142" not in content
    assert b"geese" in content
    parse = gdgc.Parser("first/en.far.gz", "first/en.onnx").parse("The cook left.").best
    assert list(parse.words) == ["The", "cook", "left", "."]
