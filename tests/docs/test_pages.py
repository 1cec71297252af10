"""Every command and example in the README and the docs runs as written."""

import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
from helpers import ROOT, SCENARIOS, command, words, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODEL_PAGE = ROOT / "docs" / "model.md"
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
                yield line, [output for output in shown if output != "..."]
        else:
            pattern = r"^ +run: (nzdispatch .*)" if language == "yaml" else r"^(nzdispatch .*)"
            yield from ((line, []) for line in re.findall(pattern, code, re.M))


# Plain words and quoted text, which a shell would only split, and then perhaps a comment.
NEEDS_NO_SHELL = re.compile(r"""nzdispatch( +([\w./,:=-]+|"[^"$`\\!]*"))*( +#.*)?""")


def run_line(line):
    """Its exit code, output and errors. A process is slow to start, so only a shell gets one."""
    if NEEDS_NO_SHELL.fullmatch(line):
        done = command(*shlex.split(line, comments=True)[1:], default_jobs=None)
        return done.exit_code, done.stdout, done.stderr
    done = subprocess.run(line, shell=True, capture_output=True, text=True)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="the commands are for a POSIX shell")
@pytest.mark.parametrize("page", [p for p in PAGES if any(shell_commands(p))], ids=lambda p: p.stem)
def test_the_commands_run_and_print_what_is_shown(page, tmp_path, monkeypatch, august):
    shutil.copytree(SCENARIOS, tmp_path / "scenarios")
    named = r"^```\w+ (\S+)\n(.*?)^```"
    for name, content in re.findall(named, page.read_text(encoding="utf-8"), re.M | re.S):
        write(tmp_path / name, content)
    if CASES:
        shutil.copy(Path(CASES, "RTD_202502261155", "case.gdx"), tmp_path)
        for prices in Path(CASES, "..", "published-prices", "RTD_202502261155").iterdir():
            write(tmp_path / prices.name, prices.read_bytes())
        old = Path(CASES, "..", "old-cases")
        write(tmp_path / "2021" / "case.gdx", (old / "NRSS_202112021300" / "case.gdx").read_bytes())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.delenv("COLUMNS", raising=False)
    monkeypatch.setenv("NZDISPATCH_DATA_URL", august)
    for line, shown in shell_commands(page):
        is_real = re.search(r"\.gdx|2021/", line) or page.stem == "market-cases"
        if is_real and not CASES:
            continue
        exit_code, output, errors = run_line(line)
        assert exit_code == int("# exits with 1" in line), (line, errors)
        printed = iter(words(output))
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


def spd_clauses(text):
    """The clause numbers in a text. A range gives its two ends."""
    return set(re.findall(r"\b\d+(?:\.\d+){3}\b", text))


def functions_on_the_model_page():
    """Each function that a table of rules names, with the SPD clauses of its row."""
    clauses_above = set()
    for table in MODEL_PAGE.read_text(encoding="utf-8").split("\n\n"):
        rows = [line.split(" | ") for line in table.splitlines() if line.count(" | ") == 3]
        for _, functions, _, clause_cell in rows:
            clauses = clauses_above if "As above" in clause_cell else spd_clauses(clause_cell)
            for module, function in re.findall(r"`([a-z]+)\.(\w+)`", functions):
                yield module, function, clauses
        clauses_above = spd_clauses(table)


def test_the_model_page_names_real_functions_that_cite_its_clauses():
    named = list(functions_on_the_model_page())
    assert len(named) >= 24
    for module, name, clauses in named:
        function = getattr(importlib.import_module(f"nzdispatch.model.{module}"), name)
        assert callable(function)
        docstring = " ".join((function.__doc__ or "").split())
        missing = clauses - spd_clauses(docstring)
        assert not missing, f"{module}.{name} does not cite SPD {sorted(missing)}"
        assert clauses or "Not in SPD" in docstring, f"{module}.{name} must say: Not in SPD"


def test_the_model_cites_only_clauses_that_are_on_its_page():
    on_the_page = spd_clauses(MODEL_PAGE.read_text(encoding="utf-8"))
    for source in (ROOT / "nzdispatch" / "model").glob("*.py"):
        assert spd_clauses(source.read_text(encoding="utf-8")) <= on_the_page, source.name


def test_the_development_page_names_real_files_and_the_types_that_they_define():
    page = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    package = ROOT / "nzdispatch"
    files = [path.as_posix() for path in [*package.rglob("*.py"), *(ROOT / "tests").glob("*.py")]]
    for named in re.findall(r"`([\w/]+\.py)`", page):
        assert any(file.endswith(f"/{named}") for file in files), named

    def types_in(*paths):
        source = "\n".join(path.read_text(encoding="utf-8") for path in paths)
        return set(re.findall(r"^(?:class )?(_?[A-Z]\w+)(?:[(:]| =)", source, re.M))

    named_types = set(re.findall(r"`(_?[A-Z][a-z]\w+)[`.]", page))
    assert not named_types - types_in(*package.rglob("*.py"))
    rows = re.findall(r"^\| `([A-Z]\w+)` \| `([\w/]+\.py)` \|", page, re.M)
    assert len(rows) >= 20
    assert not [name for name, file in rows if name not in types_in(package / file)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        text = (page.parent / (target or page.name)).read_text(encoding="utf-8")
        headings = [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", text, re.M)
        ]
        assert not anchor or anchor in headings
