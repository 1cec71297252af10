"""Every command and example in the README and the docs runs as written."""

import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, SCENARIOS, command, words, write

from nzdispatch.forward_reserve.schema import ForwardFile
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.scenario.schema.scenario import ScenarioFile

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CASES = os.environ.get("NZDISPATCH_MARKET_CASES")


def code_blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(language, code) for language, code in found if language in languages]


def shell_commands(page):
    """Each command, with the lines that the page shows of its output."""
    for language, code in code_blocks(page, "console", "sh", "yaml"):
        if language == "console":
            for entry in re.split(r"^\$ ", code, flags=re.M)[1:]:
                line, *shown = entry.splitlines()
                yield line, [each for each in shown if each != "..."]
        else:
            pattern = r"^ +run: (nzdispatch .*)" if language == "yaml" else r"^(nzdispatch .*)"
            yield from ((line, []) for line in re.findall(pattern, code, re.M))


@pytest.mark.skipif(sys.platform == "win32", reason="the commands are for a POSIX shell")
@pytest.mark.parametrize("page", [p for p in PAGES if any(shell_commands(p))], ids=lambda p: p.stem)
def test_the_commands_run_and_print_what_is_shown(page, tmp_path, august):
    shutil.copytree(SCENARIOS, tmp_path / "scenarios")
    named = r"^```\w+ (\S+)\n(.*?)^```"
    for name, content in re.findall(named, page.read_text(encoding="utf-8"), re.M | re.S):
        write(tmp_path / name, content)
    if CASES:
        shutil.copy(Path(CASES, "RTD_202502261155", "case.gdx"), tmp_path)
        for prices in Path(CASES, "..", "published-prices", "RTD_202502261155").iterdir():
            write(tmp_path / prices.name, prices.read_bytes())
        old = Path(CASES, "..", "old-cases")
        shutil.copy(old / "RTP_202203011355" / "case.gdx", tmp_path / "march.gdx")
        write(tmp_path / "2021" / "case.gdx", (old / "NRSS_202112021300" / "case.gdx").read_bytes())
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    env.pop("COLUMNS", None)
    env["NZDISPATCH_DATA_URL"] = august
    for line, shown in shell_commands(page):
        is_real = re.search(r"\.gdx|2021/", line) or page.stem == "market-cases"
        if is_real and not CASES:
            continue
        done = subprocess.run(
            line, shell=True, cwd=tmp_path, env=env, capture_output=True, text=True
        )
        assert done.returncode == int("# exits with 1" in line), (line, done.stderr)
        printed = iter(words(done.stdout))
        for expected in words("\n".join(shown)):
            assert expected in printed, f"{line} did not print, in this order: {expected}"


@pytest.mark.parametrize(
    ("page", "code"),
    [(p, code) for p in PAGES for _, code in code_blocks(p, "yaml") if "run: " not in code],
    ids=lambda value: getattr(value, "stem", ""),
)
def test_the_example_files_run_with_no_warning(page, code, tmp_path):
    done = command("batch", write(tmp_path / "example.yaml", code), "--strict")
    assert done.exit_code == 0, done.output


def test_the_python_example_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    ((_, code),) = code_blocks(ROOT / "docs" / "python.md", "python")
    names = {}
    exec(code, names)
    assert names["result"].name.startswith("Case 2a")


def test_the_model_page_names_real_functions():
    page = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")
    cells = [line.split(" | ")[1] for line in page.splitlines() if line.count(" | ") == 3]
    named = [pair for cell in cells for pair in re.findall(r"`([a-z]+)\.(\w+)`", cell)]
    assert len(named) >= 24
    for module, function in named:
        assert callable(getattr(importlib.import_module(f"nzdispatch.model.{module}"), function))


def keys_of(shape):
    yield from shape.fields
    for below in (*shape.fields.values(), *filter(None, [shape.item])):
        yield from keys_of(below)


# Where each top-level key of a scenario has its own keys described: a page, and headings on it.
HOMES = {
    "islands": ("scenario", "Islands", "Top level"),
    "risk_groups": ("scenario", "Islands"),
    "offers": ("scenario", "Offers"),
    "bids": ("scenario", "Bids"),
    "batteries": ("scenario", "Batteries"),
    "storage": ("storage", "The keys"),
    "hvdc": ("scenario", "hvdc"),
    "sharing": ("scenario", "sharing"),
    "cvp": ("scenario", "cvp"),
    "expect": ("scenario", "expect"),
    "changes": ("scenario", "changes"),
    "periods": ("periods", "Periods"),
    "nodes": ("networks", "nodes and buses"),
    "buses": ("networks", "nodes and buses"),
    "branches": ("networks", "branches"),
    "constraints": ("networks", "constraints"),
}
BY_CLASS = {"fir", "sir"}  # said once, for every section


def keys_under(page, *headings):
    """The words in backticks in these sections of a page, and their headings."""
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    parts = re.split(r"^#+ (.*)", re.sub(r"^```.*?^```", "", text, flags=re.M | re.S), flags=re.M)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    quoted = re.findall(r"`([^`\n]+)`", "".join(sections[heading] for heading in headings))
    return set(re.findall(r"\w+", " ".join([*quoted, *headings])))


@pytest.mark.parametrize("key", shape_of(ScenarioFile).fields)
def test_every_key_is_described_in_its_own_section(key):
    top = keys_under("scenario", "Top level") | keys_under("periods", "Periods")
    assert key in top | keys_under(
        "networks", "nodes and buses", "branches", "constraints", "Switches"
    )
    below = set(keys_of(shape_of(ScenarioFile).fields[key])) - BY_CLASS
    assert below <= (keys_under(*HOMES[key]) if below else set())


def test_every_key_of_a_forward_reserve_file_is_described():
    described = keys_under("forward-reserve", "The file") | keys_under("scenario", "expect")
    assert set(keys_of(shape_of(ForwardFile))) <= described


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        text = (page.parent / (target or page.name)).read_text(encoding="utf-8")
        headings = [
            re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-")
            for each in re.findall(r"^#+ (.*)", text, re.M)
        ]
        assert not anchor or anchor in headings
