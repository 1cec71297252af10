"""`sweep` and `sweep --thresholds`."""

import csv
import io

import pytest
from helpers import SIMPLE, command, data, refusal, shipped, words

CASE = shipped("case-2a")


def rows(*arguments):
    return list(csv.DictReader(io.StringIO(command(*arguments, "--format", "csv").stdout)))


def test_every_row_of_a_grid_equals_a_separate_run():
    grid = [
        "--vary",
        "islands.NI.demand=1400:1700:100",
        "--vary",
        "cvp=pre-rtp,rtp-proposal,rtp-2022",
    ]
    swept = rows("sweep", CASE, *grid, "--set", "cvp.reserve_deficit=9000")
    assert len(swept) == 12
    for row in swept:
        options = [
            "--cvp",
            row.pop("cvp"),
            "--set",
            f"islands.NI.demand={row.pop('islands.NI.demand')}",
        ]
        (alone,) = rows("run", CASE, *options, "--set", "cvp.reserve_deficit=9000")
        assert {key: value for key, value in row.items() if value} == {
            k: v for k, v in alone.items() if v
        }


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("10,20.5,$30,1e2", [10, 20.5, 30, 100]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("0:25:10", [0, 10, 20, 25]),
        ("30:10:-10", [30, 20, 10]),
        ("1,000:2,000:500", [1000, 1500, 2000]),
    ],
)
def test_lists_and_ranges(values, expected):
    found = data("sweep", CASE, "--vary", f"cvp.reserve_deficit={values}")
    assert [point["inputs"]["cvp.reserve_deficit"] for point in found["points"]] == expected
    assert found["meta"]["solver"] == "highs"


def test_any_input_can_be_varied():
    found = rows("sweep", CASE, "--vary", "offers.peaker.energy=[{mw: 50, price: 1}],[]")
    assert [row["offers.peaker.energy"] for row in found] == ["[{mw: 50, price: 1}]", "[]"]
    assert [row["result.offers.peaker.energy"] for row in found] == ["50.0", "0.0"]


def test_a_row_for_each_point_and_period_whatever_the_jobs():
    arguments = ["sweep", shipped("half-hour"), "--vary", "offers.peaker.ramp_up=60:600:60"]
    found = rows(*arguments, "--jobs", 1)
    assert (len(found), found[7]["period"]) == (60, "2025-08-11 17:35")
    assert found == rows(*arguments, "--jobs", 3)


def test_the_table_shows_only_what_changes():
    text = command("sweep", CASE, "--vary", "cvp.reserve_deficit.fir=10000,15000").stdout
    assert "10,000 3,334.35* 10,000.00 10.0 10.0" in words(text)
    assert ("peaker" in text, "SI energy" in text) == (True, False)
    assert max(map(len, text.splitlines())) <= 80


def test_an_infeasible_point_is_reported_and_the_rest_are_kept():
    done = command("sweep", CASE, "--vary", "hvdc.fixed_flow=1900,100", "--format", "csv")
    infeasible, feasible = csv.DictReader(io.StringIO(done.stdout))
    assert (done.exit_code, feasible["hvdc.sent"]) == (3, "100.0")
    assert "no feasible dispatch" in infeasible["error"]
    assert "at hvdc.fixed_flow=1900" in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--vary", "islands.NI.demand=1,000,2,000"], "can be read two ways"),
        (["--vary", "islands.NI.demand=1:5"], "Write start:stop:step"),
        (["--vary", "islands.NI.demand=1:5:0"], "never gets from 1 to 5"),
        (["--vary", "islands.NI.demand=5:-5:1"], "cannot be negative"),
        (["--vary", "islands.NI.demnd=1,2"], "Did you mean 'demand'?"),
        (["--vary", "cvp=pre-rtp,now"], "'now' is not a preset"),
        (["--vary", "islands.NI.demand=1,2", "--set", "islands.NI.demand=3"], "conflicts with"),
        (["--vary", "cvp=pre-rtp,rtp-2022", "--thresholds"], "takes one --vary, with a range"),
    ],
)
def test_a_bad_sweep_is_refused(options, message):
    assert message in refusal("sweep", CASE, *options)


def thresholds(path, vary, *options):
    found = data("sweep", path, "--vary", vary, "--thresholds", *options)["thresholds"]
    return {
        each["value"]: {c["path"]: (c["before"], c["after"]) for c in each["changes"]}
        for each in found
    }


def test_the_peaker_replaces_the_deficit_at_14996_96(solver):
    found = thresholds(CASE, "cvp.reserve_deficit.fir=10000:20000", "--solver", solver)
    assert list(found) == [14_996.96]
    assert found[14_996.96]["offers.peaker.energy"] == (0, 30)
    assert found[14_996.96]["islands.NI.fir.deficit"] == (10, 0)


def test_load_is_shed_once_both_penalties_pass_4999_995():
    """Below that, each reserve offer comes in at its price, and the generator where it saves two
    deficits (100 - 0.01) / 2, or one deficit and its own SIR (100 - 0.01 - 30)."""
    found = thresholds(shipped("case-1a"), "cvp.reserve_deficit=1:20000")
    assert list(found) == [20, 30, 49.995, 69.99, 100, 200, 4999.995]
    assert found[4999.995]["islands.NI.energy.shortage"] == (0, 50)


def test_thresholds_in_a_quantity(file):
    found = thresholds(file(SIMPLE + "cvp: pre-rtp\n"), "islands.NI.demand=0:200")
    assert list(found) == [60, 120]
    assert found[60]["islands.NI.energy.price"] == (10, 30)
    assert found[120]["offers.dear.blocks.energy.0.cleared"] == ("part", "all")


def test_a_threshold_in_a_factor():
    """The plant's 250 MW fit within the 100 MW of reserve up to a factor of 0.4."""
    found = thresholds(shipped("1997-risky-plant"), "islands.NI.risks.acce.factor=0.1:1")
    assert list(found) == [0.4]


def test_where_the_market_becomes_infeasible_is_a_threshold():
    assert thresholds(shipped("case-1a"), "hvdc.fixed_flow=1600:1700")[1650]["feasible"] == (
        True,
        False,
    )


def test_no_threshold_is_said_plainly():
    done = command("sweep", CASE, "--vary", "cvp.reserve_deficit.fir=5000:9000", "--thresholds")
    assert "the dispatch does not change" in " ".join(words(done.stdout))


def test_a_threshold_says_what_happens(file):
    varied = ("--vary", "islands.NI.demand=50:130", "--thresholds")
    lines = words(command("sweep", file(SIMPLE), *varied).stdout)
    assert "NI load shedding starts at 120 MW" in lines
    assert "cheap energy block 1 fills and dear energy block 1 starts at 60 MW" in lines


def test_the_cost_column_leaves_bids_out(file):
    bids = "bids: {mill: {island: NI, blocks: [{mw: 10, price: 90000}]}}\n"
    lines = words(
        command("sweep", file(SIMPLE + bids), "--vary", "islands.NI.demand=90,100").stdout
    )
    assert "100 50.0 2,100.00" in lines


def test_a_sweep_of_several_periods_is_one_chart_against_time(file):
    periods = "periods: [{start: '17:00'}, {start: '17:30'}]\n"
    page = command(
        "sweep", file(SIMPLE + periods), "--vary", "islands.NI.demand=50,100", "-f", "html"
    )
    assert (page.stdout.count("<svg"), "Prices against time" in page.stdout) == (1, True)
