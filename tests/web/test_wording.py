"""No message that the page can show speaks of flags or commands, and none loses its meaning over that."""

import ast
import re

import pytest
from support.needs import ROOT
from support.signals import every_stage

import equalizer
from equalizer.cures import Cure
from equalizer.formats.exporters import HOSTS
from equalizer.web.wording import WORDS, for_the_page

FOR_A_TERMINAL = re.compile(r"(?<![\w-])--[a-z]|`(equalizer|ffmpeg|sox|pip|sudo) |: equalizer ")
# What the page has no way to ask for: loopbacks, recordings, music files, and clashes between flags.
NOT_ON_THE_PAGE = re.compile(
    r"--(loopback|reference|again|overwrite|engine|headroom|system|allow-host|port|channels?|pre-echo is|max-latency is"
    r"|mic-channel|rate changes|speakers 1,2`|speakers\.|cut-modes$)|^--\w+$|`equalizer serve`|-o FILTER|^ --"
)


def test_every_cure_that_the_page_can_meet_has_the_pages_words():
    stray = []
    for path in (ROOT / "equalizer").rglob("*.py"):
        if path.parent.name == "cli" or path.name in ("cures.py", "unit.py"):
            continue
        nodes = list(ast.walk(ast.parse(path.read_text())))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = [node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
        stray += [
            (path.name, text)
            for text in map(str, texts)
            if FOR_A_TERMINAL.search(text) and not NOT_ON_THE_PAGE.search(text)
        ]
    assert not stray


@pytest.mark.parametrize("cure", Cure)
def test_a_cure_is_reworded_and_the_meaning_stays(cure):
    worded = for_the_page(f"It is 2.5 ms late. {cure.format(40, 800)}")
    assert worded == f"It is 2.5 ms late. {WORDS[cure].format(40, 800)}" and not FOR_A_TERMINAL.search(worded)


@pytest.mark.parametrize("host", HOSTS)
def test_exports_advise_and_refuse_without_commands(host):
    try:
        said = " ".join(map(for_the_page, equalizer.export(every_stage(latency_ms=20), host, "f", rate_hz=48000).notes))
        assert "headroom" in said
    except equalizer.InputError as error:
        said = for_the_page(str(error))
        assert said[:60] == str(error)[:60] and re.search("Design one that fits|Export one channel", said)
    assert not re.search(r"(?<![\w-])--?[a-z]{2}|\$\(|: equalizer ", said)
