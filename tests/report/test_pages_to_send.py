"""A page or a workbook opens with its answer, for a reader who did not run the command."""

import html
import re

import pytest
from helpers import command, energy, refusal, shipped
from openpyxl import load_workbook
from small_case import write_case

# For six half-hours, 60 MW at $10 and 40 MW at $30: load pays $9,000.
MARKET = {
    "islands": {"NI": {"demand": 100, "risks": {}}},
    "offers": {"cheap": energy("NI", (60, 10)), "dear": energy("NI", (60, 30), trader="FLAME")},
    "periods": [{"date": "2025-08-11", "trading_period": number} for number in range(35, 41)],
}
DEARER = ("--scale", "offers[trader=FLAME].energy.*.price=2")


def page_of(*arguments):
    done = command(*arguments, "--format", "html")
    assert done.exit_code in (0, 1), done.stderr
    return done.stdout.partition("<body>")[2]


def opening_of(page):
    """The lines before the first chart or table."""
    lines = re.findall(r"<(?:h1|p)[^>]*>(.*)</", page.partition("<h3>")[0])
    return list(map(html.unescape, lines))


def chart_words(page):
    """All the text in the first chart."""
    return re.findall(r">([^<>]+)</text>", page.partition("</svg>")[0])


@pytest.mark.parametrize(
    ("arguments", "answer"),
    [
        (["study"], "Load pays $9,000, and generators earn $9,000 for their energy."),
        (["study", *DEARER], "Load pays $9,000 more (100.0%)."),
        (
            ["run", "--period", "TP35"],
            "Energy is $30.00/MWh in the NI. No energy or reserve is short.",
        ),
        (
            ["run", "--set", "islands.NI.demand=123"],
            "Energy averages $10,000.00/MWh in the NI. The NI's price peaks at $10,000.00, at "
            "17:00 on 11 August. Load shed: up to 3.0 MW.",
        ),
        (["diff", *DEARER], "On average over 6 periods, NI energy rises from $30.00 to $60.00."),
        (["explain"], "The dearest half-hour was 2025-08-11 17:00 TP35, at $30.00 at NI."),
        (
            ["explain", "--period", "TP35"],
            "The highest energy price of the islands is $30.00/MWh, in the NI. Its main setter is "
            "dear (FLAME).",
        ),
        (
            ["sweep", "--vary-add", "islands.NI.demand=-50,23", "--period", "TP35"],
            "NI energy runs from $10.00/MWh (with -50 MW added) to $10,000.00 (with 23 MW added). "
            "Load is shed at 1 of 2 points.",
        ),
        (  # FLAME is undercut, so it loses 40 MW x 3 h x $30, which was all cost
            ["study", "--trader", "FLAME", "--set", "offers.cheap.energy.0.mw=110"],
            "FLAME nets $3,600 less. After its costs, at the base's offer prices, it makes "
            "the same.",
        ),
        (
            ["sweep", "--vary-scale", "islands.NI.demand=0.5:1", "--thresholds", "--period", "1"],
            "As the factor on NI demand goes from 0.5 to 1, the dispatch changes at 1 value.",
        ),
        (["pivotal"], "FLAME in the NI was pivotal."),
        (
            ["sweep", "--vary", "islands.NI.demand=50,110"],
            "NI energy runs from $10.00/MWh (at 50 MW) to $30.00 (at 110 MW).",
        ),
        (
            ["sweep", "--vary", "islands.NI.demand=70,110", "--period", "TP35"],
            "NI energy stays at $30.00/MWh.",
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_page_opens_with_its_answer_and_then_a_chart(arguments, answer, file):
    page = page_of(arguments[0], file(MARKET), *arguments[1:])
    assert opening_of(page)[1].startswith(answer)
    assert "--thresholds" in arguments or page.index("<figure") < page.index("<table")


@pytest.mark.parametrize(
    "line",
    [
        "run cold-snap --period 1-30",
        "run network-loop --add nodes.city.demand=1",
        "diff case-2a --cvp rtp-2022",
        "scarcity case-2a --cvp rtp-2022",
        "explain spike",
        "sweep half-hour --vary cvp=pre-rtp,rtp-2022",
        "study storage --vary storage.battery.mw=25,50",
        "event event --trip thermal --mw 80",
        "reserve-cost case-2a",
        "forward-reserve forward-3",
        "batch case-1a",
    ],
)
def test_no_option_is_named_before_the_end(line):
    name, scenario, *options = line.split()
    page = page_of(name, shipped(scenario), *options)
    assert 'class="answer"' in page
    before_the_end = re.sub(r"<svg.*?</svg>", "", page.partition("Made from")[0], flags=re.S)
    assert not re.findall(r"--\w+|`\w+", before_the_end)


def test_changes_too_long_for_a_title_are_listed_beneath_it(file):
    changes = [
        {"path": "offers.dear.in_service", "value": False, "from": "17:00", "to": "18:00"},
        {"path": "offers.sun", "value": energy("NI", (45, 0)), "from": "17:00", "to": "19:00"},
        {"path": "islands.NI.demand", "add": 5, "from": "19:00"},
    ]
    page = page_of("study", file(MARKET), "--changes", file(changes, "changes.yaml"))
    assert opening_of(page)[:2] == [
        "Study of scenario.yaml, with 3 changes",
        "Changed: dear out of service from 17:00 to 18:00, the offer sun added or replaced from "
        "17:00 to 19:00 and NI demand raised by 5 MW from 19:00.",
    ]
    assert "offers.sun = {" in page.partition("Made from")[2]


def test_a_market_case_goes_by_its_day_and_not_its_file(tmp_path):
    write_case(tmp_path / "Pricing.gdx", day="04-AUG-2025")
    assert opening_of(page_of("study", tmp_path))[0] == "Study of the market on 4 August 2025"
    title = opening_of(page_of("run", tmp_path / "Pricing.gdx"))[0]
    assert title.startswith("The market on 4 August 2025")


def test_notes_on_method_come_at_the_end(file):
    results, _, notes = page_of("pivotal", file(MARKET)).partition("<h2>Notes</h2>")
    assert ("Pivotal MW are those" in results, "Pivotal MW are those" in notes) == (False, True)


@pytest.mark.parametrize(("rate", "periods", "moves_dollars"), [(10, 2, True), (20, 1, False)])
def test_a_ramp_limit_is_by_the_answer_only_if_dollars_move(rate, periods, moves_dollars, file):
    """`cheap` must rise 10 MW, which takes it two half-hours, or at 20 MW an hour just one."""
    cheap = energy("NI", (60, 10), (20, 50), initial_mw=50, ramp_up=100, ramp_down=100)
    market = MARKET | {"offers": MARKET["offers"] | {"cheap": cheap}}
    page = page_of("study", file(market), "--set", f"offers.cheap.ramp_up={rate}")
    alert = f"The change leaves cheap at a ramp limit in up to {periods} of 6 periods."
    assert (alert in page, alert in " ".join(opening_of(page))) == (True, moves_dollars)


def test_a_warning_that_moves_dollars_is_summed_up_by_the_answer():
    page = page_of("run", shipped("network-losses"), "--set", "branches.line.in_service=false")
    assert "A reference node is cut off" in " ".join(opening_of(page))


def test_any_other_warning_is_only_pointed_to(file):
    idle = {"idle": energy("NI", (1, 99_000))}
    page = page_of("study", file(MARKET | {"offers": MARKET["offers"] | idle}))
    assert opening_of(page)[-1] == "See the 1 warning at the end."
    assert "is above the shortage price" in page.partition("Made from")[2]


def test_a_title_heads_the_page_above_what_was_changed(file):
    done = command("study", file(MARKET), *DEARER, "--title", "<b>Q3</b> & co", "-f", "html")
    assert "<title>&lt;b&gt;Q3&lt;/b&gt; &amp; co</title>" in done.stdout
    assert opening_of(done.stdout)[:3] == [
        "<b>Q3</b> & co",
        "Study of scenario.yaml, with FLAME energy price scaled by 2",
        "Load pays $9,000 more (100.0%).",
    ]


def test_a_title_heads_a_screen_too(file):
    lines = command("run", file(MARKET), *DEARER, "--title", "Q3").stdout.splitlines()
    assert lines[:3] == ["Q3", "==", ""]
    assert lines[3].startswith("scenario, with --scale")


@pytest.mark.parametrize("name", ["study", "run", "diff"])
def test_a_title_heads_any_workbook_as_text(name, file, tmp_path):
    command(name, file(MARKET), *DEARER, "--title", "=1+1", "-o", tmp_path / "out.xlsx")
    first = load_workbook(tmp_path / "out.xlsx")["summary"]["A1"]
    assert (first.value, first.data_type) == ("=1+1", "s")


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--title", " "], "--title is empty"), (["--title", "Q3", "-f", "csv"], "csv has no place")],
)
def test_a_title_that_would_not_show_is_refused(options, message, file):
    assert message in refusal("run", file(MARKET), *options)


def test_only_picks_the_nodes_that_a_studys_page_charts():
    page = page_of("study", shipped("spike"), "--add", "nodes.town.demand=1", "--only", "t*")
    assert {"town", "Base", "Changed"} <= set(chart_words(page))
    assert not {"NI", "city"} & set(chart_words(page))
    assert "Load cost ($)" in page


# Lossless, so every node has the price of the dear offer.
GRID = MARKET | {
    "islands": {"NI": {"risks": {}}},
    "nodes": {
        "city": {"island": "NI", "reference": True, "demand": 90},
        "town": {"island": "NI", "demand": 10},
        "yard": {"island": "NI"},
    },
    "branches": {name: {"from": "city", "to": name, "capacity": 100} for name in ("town", "yard")},
    "offers": {name: offer | {"node": "city"} for name, offer in MARKET["offers"].items()},
}


def test_a_study_of_some_nodes_says_what_they_pay_beside_what_the_market_does(file):
    """The price doubles to $60 for three hours, on the town's 10 MW and the city's 90."""
    assert opening_of(page_of("study", file(GRID), *DEARER, "--only", "town"))[1] == (
        "In the whole market, load pays $9,000 more (100.0%). At town, load pays $900 more. "
        "The mean price at town is $30.00/MWh higher."
    )


@pytest.mark.parametrize(
    ("options", "answer"),
    [
        ([*DEARER, "--only", "yard"], "(100.0%). The mean price at yard is $30.00/MWh higher."),
        (["--only", "yard"], "for their energy. The mean price at yard is $30.00/MWh."),
        (
            ["--vary", "offers.dear.energy.0.price=20,45", "--only", "yard"],
            "The mean price at yard is from $10.00/MWh lower to $15.00/MWh higher.",
        ),
        (
            ["--add", "nodes.city.demand=1", "--only", "town,yard"],
            "At town, load pays the same. The mean price at town and yard is the same.",
        ),
        (  # the town sheds 2.5% of its load, which is in the first block, at $10,000
            ["--set", "branches.town.capacity=9.75", "--only", "town,yard"],
            "the mean price moves most at town, where it is $9,970.00/MWh higher.",
        ),
        (
            ["--set", "branches.town.in_service=false", "--only", "town"],
            "At town, load pays $900 less. The load served there goes from 30.0 to 0.0 MWh. The "
            "mean price at town is $30.00/MWh in the base. town is cut off for up to 3 hours in "
            "the changed market.",
        ),
        (
            ["--both", "branches.yard.in_service=false", *DEARER, "--only", "yard"],
            "(100.0%). yard is cut off for up to 3 hours.",
        ),
        (
            ["--vary", "branches.yard.in_service=true,false", "--only", "yard"],
            "is the same. That leaves out any half-hour in which yard is cut off or absent. yard "
            "is cut off for up to 3 hours in 'in_service=false'.",
        ),
        (
            ["--vary", "offers.dear.energy.0.price=30,45", "--only", "town"],
            "load pays up to $450 more. The mean price at town is up to $15.00/MWh higher.",
        ),
    ],
)
def test_a_study_of_some_nodes_says_their_price_and_what_any_load_there_pays(options, answer, file):
    assert opening_of(page_of("study", file(GRID), *options))[1].endswith(answer)


def test_a_node_that_only_the_variants_have_is_given_its_range_of_prices(file):
    mill = {
        "nodes.mill": {"island": "NI"},
        "branches.mill": {"from": "city", "to": "mill", "capacity": 10},
    }
    variants = {
        f"${price}": {"set": mill | {"offers.dear.energy.0.price": price}} for price in (20, 45)
    }
    options = ("--variants", file({"variants": variants}, "variants.yaml"), "--only", "mill")
    answer = opening_of(page_of("study", file(GRID), *options))[1]
    assert answer.endswith("at mill is from $20.00/MWh to $45.00/MWh in '$20' and '$45'.")


@pytest.mark.parametrize(
    "changes",
    [{"branches.yard.in_service": False}, {"branches.yard": None, "nodes.yard": None}],
    ids=["dead", "removed"],
)
def test_a_nodes_prices_are_compared_over_the_time_that_both_sides_have_it(changes, file):
    """In its one live hour, the price goes from $30 to $60. Later the base's is $300."""
    later = {"from": "18:00"}
    dear_later = [{"path": "offers.dear.energy.0.price", "value": 300, **later}]
    outage = [{"path": path, "value": value, **later} for path, value in changes.items()]
    options = ("--changes", file(outage, "outage.yaml"), *DEARER, "--only", "yard")
    page = page_of("study", file(GRID | {"changes": dear_later}), *options)
    assert "yard is $30.00/MWh higher. That leaves out any half-hour in which yard is cut" in page
    assert re.search(r">yard</td><td[^>]*>30.00</td><td[^>]*>60.00<", page)


def test_one_variants_outage_hides_no_move_in_another(file):
    """For the last two of the three hours, one cuts the yard off, and the other adds $30."""
    variants = {
        "out": {"changes": [{"path": "branches.yard.in_service", "value": False, "from": "18:00"}]},
        "dear": {"changes": [{"path": "offers.dear.energy.0.price", "add": 30, "from": "18:00"}]},
    }
    options = ("--variants", file({"variants": variants}, "variants.yaml"), "--only", "yard")
    assert "at yard is up to $20.00/MWh higher." in page_of("study", file(GRID), *options)


def test_a_new_nodes_price_is_given_beside_an_old_ones(file):
    mill = ("--set", "nodes.mill={island: NI}", "--only", "mill,yard")
    line = ("--set", "branches.mill={from: city, to: mill, capacity: 9}")
    assert opening_of(page_of("study", file(GRID), *mill, *line))[1].endswith(
        "at yard is the same. The mean price at mill is $30.00/MWh in the changed market."
    )


@pytest.mark.parametrize(
    "line",
    [
        "explain --node yard",
        "sweep --node yard --vary-add nodes.city.demand=0,1",
        "study --spread city:yard",
    ],
)
def test_a_mean_that_counts_a_dead_nodes_price_has_an_alert(line, file):
    name, *options = line.split()
    alert = "yard is cut off"
    assert alert in command(name, file(GRID), *options, *YARD_OUT).stdout
    assert alert not in command(name, file(GRID), *options).stdout


def test_a_spread_to_a_node_that_one_side_lacks_for_a_time_has_an_alert(file):
    gone = [
        {"path": f"{key}.yard", "value": None, "from": "18:00"} for key in ("nodes", "branches")
    ]
    options = ("--changes", file(gone, "gone.yaml"), "--spread", "city:yard")
    assert "yard is cut off or absent" in command("study", file(GRID), *options).stdout


def test_a_node_that_is_dead_only_in_time_that_is_not_counted_has_no_alert(file):
    dead = {"changes": [{"path": "branches.yard.in_service", "value": False}]}
    done = command("explain", file(GRID, "a.yaml"), file(GRID | dead, "b.yaml"), "--node", "yard")
    assert "counted once" in done.stdout and "cut off" not in done.stdout


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("buses.319.detached=true", "bus 319 detached set to true"),
        ("constraints.most.branches.SPUR1.1=0.5", "most branches SPUR1.1 set to 0.5"),
        ("bids.pump.blocks.0.price=7", "pump block 1 price set to 7"),
    ],
)
def test_a_title_counts_blocks_from_one_and_leaves_other_numbers_alone(change, words, file):
    grid = GRID | {
        "buses": {"319": {"island": "NI", "live": False}},
        "branches": {"town": GRID["branches"]["town"], "SPUR1.1": GRID["branches"]["yard"]},
        "constraints": {"most": {"branches": {"SPUR1.1": 1}, "limit": 50}},
        "bids": {"pump": {"node": "city", "blocks": [{"mw": 1, "price": 5}]}},
    }
    assert opening_of(page_of("run", file(grid), "--set", change))[0].endswith(f"with {words}")


def test_a_store_keeps_which_nodes_are_dead(file, tmp_path):
    outage = ("--set", "branches.yard.in_service=false", "--only", "yard")
    for _ in range(2):
        page = page_of("study", file(GRID), *outage, "--store", tmp_path / "store")
        assert "yard is cut off for up to 3 hours in the changed market." in opening_of(page)[1]


def test_of_many_nodes_a_page_shows_those_that_move_most(file):
    """The town's line fills, and it comes last by name."""
    spurs = {f"spur {number}": {"island": "NI"} for number in range(30)}
    lines = {name: {"from": "city", "to": name, "capacity": 1} for name in spurs}
    grid = GRID | {"nodes": GRID["nodes"] | spurs, "branches": GRID["branches"] | lines}
    page = page_of("study", file(grid), "--set", "branches.town.capacity=9.75", "--only", "*")
    assert "town" in chart_words(page)
    assert "+9,970.00" in page and "The main 24 of 33 nodes." in page


YARD_OUT = ("--set", "branches.yard.in_service=false")


@pytest.mark.parametrize(
    ("arguments", "answer"),
    [
        (
            ["run", *YARD_OUT, "--only", "town,yard"],
            "town is the dearest node picked, at -$5.00. yard is cut off.",
        ),
        (["explain", *YARD_OUT, "--node", "town", "--node", "yard"], "-$5.00/MWh, at town."),
        (["explain", *YARD_OUT, "--node", "yard"], "yard is cut off."),
        (
            ["sweep", "--vary", "branches.yard.in_service=true,false", "--node", "yard"],
            "yard is -$5.00/MWh (at true).",
        ),
    ],
)
def test_a_dead_nodes_zero_does_not_pass_for_a_price(arguments, answer, file):
    negative = ("--set", "offers.*.energy.0.price=-5", "--period", "TP35")
    page = page_of(arguments[0], file(GRID), *negative, *arguments[1:])
    assert answer in opening_of(page)[1]


@pytest.mark.parametrize("name", ["run", "diff"])
def test_no_answer_says_that_nothing_is_short_when_load_is_dropped(name, file):
    grid = file(GRID | {"shortfall_transfer": True})
    opening = " ".join(opening_of(page_of(name, grid, "--set", "branches.town.in_service=false")))
    assert "Some load could not be supplied" in opening
    assert "is short" not in opening


def test_explaining_the_period_of_a_spike_names_the_node_that_has_it():
    lines = opening_of(page_of("explain", shipped("spike"), "--period", "17:30"))
    assert "town is far above the NI's price: $10,000.00 against $120.00." in lines


@pytest.mark.parametrize(
    ("case", "cvp", "answer"),
    [  # docs/compare-cvp-settings.md derives these
        ("case-1-base", "pre-rtp", "But what passes leaves up to 1,900 MW of a risk uncovered."),
        ("case-2-base", "rtp-proposal", "It misses the aim of using all supply first."),
        ("case-2-base", "pre-rtp,rtp-proposal", "rtp-proposal misses the aim of using all supply"),
    ],
)
def test_a_verdict_on_a_page_comes_with_its_reason(case, cvp, answer):
    setting = ("--vary", f"cvp={cvp}") if "," in cvp else ("--cvp", cvp)
    assert answer in opening_of(page_of("scarcity", shipped(case), *setting))[1]


def test_a_battery_that_one_variant_has_is_given_with_its_name(file):
    battery = {"storage.cell": {"island": "NI", "mw": 10, "hours": 1}}
    variants = {"with": {"set": battery}, "hot": {"add": {"islands.NI.demand": 1}}}
    done = command("study", file(MARKET), "--variants", file({"variants": variants}, "v.yaml"))
    assert re.search(r"^with +\d", done.stdout.partition("Discharged")[2], re.M)


def test_periods_picked_by_position_do_not_pass_for_trading_periods(file):
    lines = opening_of(page_of("study", file(MARKET), "--period", "1-2"))
    assert "Only these periods are counted: 1-2 in the file's order." in lines


def test_a_page_leads_with_a_node_that_was_picked_or_is_far_from_its_island():
    """The town sheds load at 17:30, behind its line."""
    picked = opening_of(page_of("run", shipped("spike"), "--only", "town"))
    assert "town reaches $10,000.00, at 17:30 on 11 August." in picked[1]
    assert picked[3].startswith("town is far above the NI's price")
    vary = ("--vary", "branches.city_town.capacity=100,110")
    swept = opening_of(page_of("sweep", shipped("spike"), *vary, "--node", "town"))[1]
    assert "town runs from" in swept and "Load is shed at 1 of 2 points." in swept


def test_a_node_that_is_picked_and_dead_is_said_to_be():
    outage = ("--set", "branches.city_town.in_service=false", "--set", "offers.diesel=null")
    page = page_of("run", shipped("spike"), *outage, "--only", "town")
    assert "town is cut off." in opening_of(page)[1]


def test_a_part_of_a_batterys_day_is_flagged_by_the_answer():
    page = page_of("study", shipped("storage"), "--period", "peak")
    assert "Only a part of a battery's day is counted" in " ".join(opening_of(page))


def test_the_prices_that_pass_are_in_words_and_their_ends_are_said_to_tie(file):
    tranche = {"mw": 20, "fir": 5500, "sir": 4000}
    cvp = {"energy": 10_000, "reserve_deficit": 100_000, "risk_violation": [tranche]}
    search = ("--vary", "cvp.risk_violation.0.fir=1000:5500", "--thresholds")
    page = page_of("scarcity", shipped("case-2-base"), "--cvp", file(cvp), *search)
    _, *lines = opening_of(page)
    # Below the peaker's $5,000, less the south's cent, a MW of violation comes first.
    assert "Below $4,999.99 it misses the aim of using all supply first." in " ".join(lines)
    assert "CVP risk violation tranche 1 FIR" in " ".join(lines)
    assert "two dispatches tie" in lines[-1]


def test_only_picks_the_nodes_that_a_runs_page_charts():
    over_time = chart_words(page_of("run", shipped("spike"), "--only", "town"))
    assert ("town" in over_time, "city" in over_time) == (True, False)
    # In that half-hour the diesel sets the town's price, and gas the city's.
    at_once = page_of("run", shipped("spike"), "--only", "town,city", "--period", "17:00")
    assert {"town", "600", "city", "120"} <= set(chart_words(at_once))


@pytest.mark.parametrize("name", ["study", "run"])
def test_only_takes_nodes_alone_and_only_for_a_page(name):
    assert "no node matches 'gas'" in refusal(name, shipped("spike"), "--only", "gas", "-f", "html")
    assert "or an HTML page" in refusal(name, shipped("spike"), "--only", "town")


def test_a_summary_has_the_units_that_the_headings_lack_and_wraps_its_text(file, tmp_path):
    title = "What it would cost if the gas plant doubled its prices. " * 5
    command("study", file(MARKET), *DEARER, "--title", title, "-o", tmp_path / "out.xlsx")
    book = load_workbook(tmp_path / "out.xlsx")
    sheet = book["summary"]
    columns_by_unit = {row[0]: str(row[1]).split(", ") for row in sheet.values}
    assert "load_cost" in columns_by_unit["$"] and "ni_energy_price" in columns_by_unit["$/MWh"]
    assert "load_cost" in next(book["days"].values)
    assert sheet["A1"].alignment.wrap_text and "A1" in sheet.merged_cells
    assert sheet.row_dimensions[1].height >= 3 * 15
