"""`run`, `validate`, `schema` and `examples`, and each output format."""

import csv
import io
import json

import jsonschema
import pytest
import yaml
from helpers import SCENARIOS, SIMPLE, command, finished, refusal, shipped, words

import nzdispatch


def tables(name, *options):
    done = command("run", shipped(name), *options)
    assert done.exit_code == 0
    return words(done.stdout)


def test_prices_come_first_with_a_mark_and_range_where_not_unique():
    lines = tables("case-1a")
    assert lines[3] == "Island prices"
    assert lines[7:9] == ["NI 10,000.00 100.00* 9,899.99*", "SI 0.01 0.00 0.00"]
    assert "* NI FIR price is not unique: 100.00 to 9,799.99 is valid." in lines


def test_sections_come_in_order_and_empty_ones_are_left_out():
    titles = ["Island prices", "Cleared against offered", "HVDC flow", "Risks and their cover"]
    titles += ["Shortage and deficits", "Risk violation tranches", "Cost"]
    assert [line for line in tables("case-1c") if line in titles] == titles
    assert not {*titles[4:6], "Bids", "Reserve sharing"} & set(tables("case-2b"))


def test_rows_give_cleared_against_offered_cover_and_tranches():
    lines = tables("case-2c")
    assert "hydro NI 800.0 1,000.0 100.00 200.0 200.0 200.0 300.0" in lines
    assert "NI FIR acce A 250.0 240.0 10.0 yes" in lines
    assert "NI SIR dcce hvdc 250.0 250.0 0.0" in lines
    assert "NI FIR acce B 1 10.0 10 4,500.00" in lines


def test_the_sharing_section():
    lines = tables("nmir-s3")
    assert "FIR reverse 25.0 pole minimum 55.6 56.0 pole minimum" in lines
    assert "Forward is SI to NI. FIR is in the reverse zone." in lines
    assert "FIR 5.00 - - 5.2 10.0" in lines
    assert "SI FIR acce minimum 110.0 65.2 44.8 yes" in lines


@pytest.mark.parametrize("path", sorted(SCENARIOS.glob("*.yaml")), ids=lambda path: path.stem)
def test_piped_output_is_plain_and_fits_80_columns(path):
    is_forward = path.name.startswith("forward")
    options = [] if is_forward else ["--solver", "highs", "--jobs", 1]
    text = command("forward-reserve" if is_forward else "run", path, *options).stdout
    assert text.isascii()
    assert "\x1b" not in text
    assert 30 < max(map(len, text.splitlines())) <= 80


def test_json_is_result_format_1():
    done = command("run", shipped("nmir-s2"), "--format", "json")
    result = json.loads(done.stdout)
    assert (result["format"], result["meta"]) == (
        1,
        {"version": nzdispatch.__version__, "solver": "cbc", "rules": "spd-15"},
    )
    (period,) = result["periods"]
    cost = period["cost"]
    assert cost.pop("total") == pytest.approx(sum(cost.values()))
    assert {"price", "price_range", "cleared", "deficit", "shared_in"} < set(
        period["islands"]["NI"]["fir"]
    )
    assert {"island", "reserve", "class", "setter", "mw", "binding", "tranches"} < set(
        period["risks"][0]
    )
    assert (period["period"], period["hvdc"]["from"]) == ("1", "SI")
    assert "-0.0," not in done.stdout


def test_csv_has_a_column_for_each_result_path():
    (row,) = csv.DictReader(io.StringIO(command("run", shipped("case-2c"), "-f", "csv").stdout))
    assert row["islands.NI.energy.price"] == "4502.01"
    assert row["risks.NI.fir.acce.A.tranches.0"] == "10.0"
    assert row["risks.NI.fir.acce.A.binding"] == "true"


def test_markdown_has_pipe_tables():
    lines = words(command("run", shipped("case-2b"), "--format", "markdown").stdout)
    assert "| NI | 5,000.00 | 14,996.96 | 3.00 |" in lines


def test_output_goes_to_a_file_in_the_format_of_its_extension(tmp_path):
    done = command("run", shipped("case-2a"), "--output", tmp_path / "new" / "result.json")
    assert (done.exit_code, done.stdout) == (0, "")
    assert json.loads((tmp_path / "new" / "result.json").read_text())["format"] == 1


def test_a_failed_run_leaves_the_old_output(file):
    output = file("old", "result.json")
    refusal("run", shipped("case-2a"), "--set", "hvdc.fixed_flow=1900", "-o", output, exit_code=3)
    assert [path.read_text() for path in output.parent.iterdir()] == ["old"]


def test_output_never_replaces_the_scenario(file):
    path = file(SIMPLE)
    assert "is also an input" in refusal("run", path, "--output", path)
    assert path.read_text() == SIMPLE


def test_validate_reports_every_file(file):
    good, bad = file(SIMPLE, "good.yaml"), file(SIMPLE + "ofers: {}\n", "bad.yaml")
    done = command("validate", bad, good, shipped("forward-1"))
    assert (done.exit_code, done.stdout.count(": valid")) == (2, 2)
    assert "bad.yaml:6: ofers: unknown key. Did you mean 'offers'?" in done.stderr


@pytest.mark.parametrize("path", sorted(SCENARIOS.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_schema_accepts_the_shipped_files(path):
    options = ["--forward-reserve"] * path.name.startswith("forward")
    validator = jsonschema.Draft202012Validator(json.loads(command("schema", *options).stdout))
    content = json.loads(json.dumps(yaml.safe_load(path.read_text()), default=str))
    assert not list(validator.iter_errors(content))
    assert not validator.is_valid(content | {"ofers": {}})


def test_examples_are_listed_and_copied_but_never_over_an_edit(tmp_path):
    assert "case-2a.yaml" in command("examples").stdout
    assert command("examples", "--copy", tmp_path).exit_code == 0
    assert command("validate", tmp_path / "1997-day.yaml").exit_code == 0
    (tmp_path / "case-1a.yaml").write_text("mine")
    assert "case-1a.yaml: exists and differs" in refusal("examples", "--copy", tmp_path)
    assert (tmp_path / "case-1a.yaml").read_text() == "mine"


def test_version():
    assert command("--version").stdout == f"nzdispatch {nzdispatch.__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "unneeded"),
    [
        (["--help"], {"pulp", "pydantic", "yaml", "numpy", "requests"}),
        (["validate", shipped("case-2a")], {"pulp", "rich"}),
        (["run", shipped("case-2a")], {"matplotlib", "polars", "tabulate", "requests", "urllib3"}),
    ],
)
def test_a_command_imports_only_what_it_needs(arguments, unneeded):
    _, _, errors = finished(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in errors.splitlines()}
    assert "click" in imported
    assert not imported & unneeded


def test_an_offer_shows_its_usable_mw_and_its_marginal_block(file):
    lines = words(command("run", file(SIMPLE), "--set", "offers.cheap.potential=50").stdout)
    assert {"cheap NI 50.0 50.0 10.00", "dear NI 50.0 60.0 30.00<"} <= set(lines)
