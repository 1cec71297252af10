"""No name is ever read as markup, a formula or a path."""

import csv
import io
from xml.etree import ElementTree

import pytest
from helpers import command, energy, words


def market(name):
    offers = {name: energy("NI", (60, 10), risk_setter=True), "other": energy("NI", (60, 30))}
    periods = [{"name": name}]
    return {"name": name, "islands": {"NI": {"demand": 100}}, "offers": offers, "periods": periods}


def test_in_tables_and_messages(file):
    assert "[red]x[/] NI 40.0 60.0 10.00<" in words(
        command("run", file(market("[red]x[/]"))).stdout
    )
    assert "\x1b" not in command("run", file({"\x1b[2J": 1})).stderr


def test_in_markdown(file):
    lines = words(command("run", file(market("a|b *c* <i>")), "--format", "markdown").stdout)
    assert r"| a\|b \*c\* &lt;i&gt; | NI | 40.0 | 60.0 | 10.00&lt; |" in lines


@pytest.mark.parametrize("name", ["=1+1", "+1", "-A1", "@SUM(A1)"])
def test_in_csv(name, file):
    path = file(market(name), f"{name}.yaml")
    for arguments in (["run"], ["explain"], ["batch"], ["sweep", "--vary", "islands.NI.demand=90"]):
        rows = csv.reader(io.StringIO(command(*arguments, path, "--format", "csv").stdout))
        cells = [cell for row in rows for cell in row]
        assert (f"'{name}" in cells, name in cells) == (True, False)


def test_in_html_and_its_charts(file):
    page = command("run", file(market("<script>$x^2$</script>")), "--format", "html").stdout
    assert "<script" not in page
    assert "&lt;script&gt;$x^2$&lt;/script&gt;</text>" in page


def test_in_junit(file, tmp_path):
    path = file(market("<script>") | {"expect": {"offers.<script>.energy": 1}}, "a&b.yaml")
    command("batch", path, "--junit", tmp_path / "junit.xml")
    case = ElementTree.parse(tmp_path / "junit.xml").find(".//testcase")
    assert case.get("name") == "a&b"
    assert case.find("failure").text.startswith("offers.<script>.energy: expected 1")


def test_a_name_cannot_steer_a_saved_file(file, tmp_path):
    path = file(market("../../escaped"), "in/case.yaml")
    assert command("batch", path, "--output", tmp_path / "out" / "deep").exit_code == 0
    assert [each.relative_to(tmp_path).as_posix() for each in tmp_path.rglob("*.json")] == [
        "out/deep/case.json"
    ]
