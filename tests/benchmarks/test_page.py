"""One command renews the manual's figures, and nothing else in it."""

import inspect
import re
from concurrent.futures import ThreadPoolExecutor

import pytest


@pytest.fixture
def page(load, monkeypatch, tmp_path):
    """The module, working on copies of the pages."""
    page = load("page")
    for name in ("PAGE", "README"):
        copy = tmp_path / getattr(page, name).name
        copy.write_bytes(getattr(page, name).read_bytes())
        monkeypatch.setattr(page, name, copy)
    return page


def blocks(page, path):
    return page.BLOCK.findall(path.read_text("utf-8"))


def prose(page, path):
    return page.BLOCK.sub("", path.read_text("utf-8"))


def test_blocks_and_sections_match(load, page):
    everything = load("everything")
    sources = {name: inspect.getsource(everything.section(name)) for name in everything.SECTIONS}
    headlines = [name for name, source in sources.items() if "Headline(" in source]
    assert sorted(name for name, _ in blocks(page, page.PAGE)) == sorted(sources)
    assert sorted(name for name, _ in blocks(page, page.README)) == sorted(headlines)
    for path in (page.PAGE, page.README):
        assert not re.findall(r"<!--|\d of \d+ |\d / \d", prose(page, path))


def test_writers_at_once_keep_each_others_blocks(page):
    before = prose(page, page.PAGE)
    names = dict(blocks(page, page.PAGE)).keys() - dict(blocks(page, page.README)).keys()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: page.renew(name, [rf"new \1 {name}"], "now"), names))
    after = dict(blocks(page, page.PAGE))
    assert all(after[name] == f"\nnew \\1 {name}\n\n<sub>`{name}` now</sub>\n" for name in names)
    assert prose(page, page.PAGE) == before


def test_a_failed_section_keeps_its_figures_and_the_next_is_renewed(load, page, monkeypatch):
    def broken():
        yield "half a result"
        raise ValueError

    sections = {
        "hard": broken,
        "speed": lambda: ["a table, but no headline"],
        "real": lambda: ["a table", page.Headline("3 of 4")],
    }
    everything, before = load("everything"), dict(blocks(page, page.PAGE))
    monkeypatch.setattr(everything, "section", sections.get)
    monkeypatch.setenv("NAPARI_HDSEMG_HOME", "to be restored")
    assert everything.main(list(sections)) == 1
    after = dict(blocks(page, page.PAGE))
    assert [name for name in before if after[name] != before[name]] == ["real"]
    assert dict(blocks(page, page.README))["real"] == "3 of 4"


def test_times_from_another_machine_say_so(page, monkeypatch):
    monkeypatch.setattr(page, "hardware_line", lambda: "An abacus")
    untimed, timed = page.stamps()
    assert timed == f"{untimed}, on An abacus"
    page.PAGE.write_text("An abacus measured this.", "utf-8")
    assert page.stamps() == (untimed, untimed)
