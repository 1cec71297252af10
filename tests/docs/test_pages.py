"""Every command and example in the README and the docs runs as written."""

import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
from helpers import ROOT, SCENARIOS, command, words, write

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


def test_the_python_examples_run_in_order_and_draw_their_chart(tmp_path, monkeypatch, august):
    shutil.copytree(SCENARIOS, tmp_path / "scenarios")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NZDISPATCH_DATA_URL", august)
    matplotlib.use("agg")
    names = {}
    for _, code in code_blocks(ROOT / "docs" / "python.md", "python"):
        exec(code, names)
    assert names["result"].name.startswith("Case 2a")
    # The command prints these too, and the page on storage is tested against it.
    guide = (ROOT / "docs" / "storage.md").read_text(encoding="utf-8")
    earns, saves = (dict(line.get_xydata()) for line in names["chart"].lines)
    assert list(earns) == [100, 200, 400]
    for mw in earns:
        assert re.search(rf"mw={mw:.0f} .* {1e6 * earns[mw]:,.0f} +{1e6 * saves[mw]:,.0f} ", guide)
    assert names["stack"]["price"].is_monotonic_increasing and len(names["stack"]) > 3
    assert names["extra_cost"] == 0  # the server's days are never short


def test_the_model_page_names_real_functions():
    page = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")
    cells = [line.split(" | ")[1] for line in page.splitlines() if line.count(" | ") == 3]
    named = [pair for cell in cells for pair in re.findall(r"`([a-z]+)\.(\w+)`", cell)]
    assert len(named) >= 24
    for module, function in named:
        assert callable(getattr(importlib.import_module(f"nzdispatch.model.{module}"), function))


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
