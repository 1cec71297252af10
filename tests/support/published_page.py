"""Writes the figures in docs/published-cases.md. Run it after changing a shipped scenario."""

import re

from helpers import ROOT, SCENARIOS, data

from nzdispatch.results.paths import flatten

PAGE = ROOT / "docs" / "published-cases.md"
START = "## Figures\n"


def figures_table(path):
    """A row for each line of the file's own `expect`, with the source that its comments give."""
    result = data("forward-reserve" if path.name.startswith("forward") else "run", path)
    flat = flatten(result) | (flatten(result["periods"][0]) if "periods" in result else {})
    lines = [
        f"### {path.stem}",
        "",
        "| Result | Source | Figure | Computed |",
        "| --- | --- | ---: | ---: |",
    ]
    source = ""
    for line in ("expect:" + path.read_text(encoding="utf-8").split("\nexpect:")[1]).splitlines():
        if marker := re.match(r"(?:expect:)? *# (published|derived)", line):
            source = marker[1]
        elif entry := re.match(r"  (\S.*?): (?:\{value: )?(\[.*\]|[^,#]+)", line):
            key, figure = entry[1], entry[2].strip()
            found = [flat[key]] if key in flat else [flat[f"{key}.0"], flat[f"{key}.1"]]
            computed = ", ".join(v if isinstance(v, str) else f"{v:.2f}" for v in found)
            lines.append(f"| `{key}` | {source} | {figure.strip('[]')} | {computed} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    files = [
        p for p in sorted(SCENARIOS.glob("*.yaml")) if "\nexpect:" in p.read_text(encoding="utf-8")
    ]
    files.sort(key=lambda path: not path.name.startswith(("case", "nmir")))
    head = PAGE.read_text(encoding="utf-8").split(START)[0]
    PAGE.write_text("\n".join([head + START, *map(figures_table, files)]), encoding="utf-8")
