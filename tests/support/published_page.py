"""Writes the figures in docs/published-cases.md. Run it after changing a shipped scenario."""

import re

from helpers import ROOT, SCENARIOS, data

from nzdispatch.results.paths import flatten

PAGE = ROOT / "docs" / "published-cases.md"
START = "### Reserve scarcity\n"
# The scenarios that print the same results stand side by side. Any others are listed after them.
SIDE_BY_SIDE = {
    "Reserve scarcity": ("case-1[ab]", "case-2[ab]"),
    "Reserve sharing": ("nmir-s*",),
}


def published_figures(path):
    """By result path, each figure in the file's own `expect` that its comments call published."""
    _, _, expect = path.read_text(encoding="utf-8").partition("\nexpect:")
    figures, source = {}, None
    for line in expect.splitlines():
        if marker := re.match(r" *# (published|derived)", line):
            source = marker[1]
        elif entry := re.match(r"  (\S.*?): (?:\{value: )?([^,#]+)", line):
            assert source, f"{path.name} does not say whether {entry[1]} is published or derived"
            if source == "published":
                figures[entry[1]] = entry[2].strip()
    return figures


def cells(path):
    """By result path, the published figure, and then the computed one if that differs."""
    result = data("forward-reserve" if path.name.startswith("forward") else "run", path)
    flat = flatten(result) | (flatten(result["periods"][0]) if "periods" in result else {})
    return {key: cell(figure, flat[key]) for key, figure in published_figures(path).items()}


def cell(figure, computed):
    if isinstance(computed, str):
        return figure if computed == figure else f"{figure} ({computed})"
    return figure if round(computed, 2) == float(figure) else f"{figure} ({computed:.2f})"


def table(names, figures, rows):
    """The columns of names are set to the left, and those of figures to the right."""
    rule = ["---"] * len(names) + ["---:"] * len(figures)
    return "".join(f"| {' | '.join(row)} |\n" for row in [[*names, *figures], rule, *rows])


def side_by_side(by_scenario):
    keys = sorted({key for found in by_scenario.values() for key in found})
    rows = [[f"`{key}`", *(found.get(key, "") for found in by_scenario.values())] for key in keys]
    return table(["Result"], list(by_scenario), rows)


def figures_text():
    """The page from START on."""
    paths = sorted(SCENARIOS.glob("*.yaml"), key=lambda path: path.stem)
    left = {path: cells(path) for path in paths if published_figures(path)}
    parts = []
    for heading, patterns in SIDE_BY_SIDE.items():
        parts.append(f"### {heading}\n")
        for pattern in patterns:
            matching = [path for path in left if path.match(f"{pattern}.yaml")]
            parts.append(side_by_side({path.stem: left.pop(path) for path in matching}))
    rows = [[path.stem, f"`{key}`", text] for path in left for key, text in left[path].items()]
    return "\n".join([*parts, "### The others\n", table(["Scenario", "Result"], ["Figure"], rows)])


if __name__ == "__main__":
    head = PAGE.read_text(encoding="utf-8").split(START)[0]
    PAGE.write_text(head + figures_text(), encoding="utf-8")
