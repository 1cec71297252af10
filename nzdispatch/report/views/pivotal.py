"""The report of `pivotal`."""

from collections.abc import Iterator
from functools import partial

from nzdispatch.analyses.pivotal.run import LEAST_PIVOTAL_MW, Pivotal, TraderTest
from nzdispatch.analyses.pivotal.tables import pivotal_data, pivotal_table
from nzdispatch.market.traders import PIVOT_PRICE
from nzdispatch.report.blocks import Block, Paragraph, Report, Table, figure, text
from nzdispatch.report.figures import NOTHING, listed, mw
from nzdispatch.report.views import titles
from nzdispatch.report.views.study import missing_day_notes, study_extent
from nzdispatch.report.views.study_figures import overlap_notes

_MOST_NAMED = 4
_NOTABLE_MWH = 0.05
_METHOD = (
    f"Pivotal MW are those that still clear with all of the trader's offers in that island at "
    f"${PIVOT_PRICE:,.0f}, beyond what it must run. It counts as pivotal above {LEAST_PIVOTAL_MW} "
    "MW. Means are over all the time. FIR and SIR are its reserve that still clears. Offers is its "
    "share of the island's offered energy."
)


def pivotal_report(pivotal: Pivotal) -> Report:
    traders = pivotal_table(pivotal, "traders")
    return Report(
        blocks=partial(pivotal_blocks, pivotal),
        data=partial(pivotal_data, pivotal),
        records=traders.records,
        chart_subject=pivotal,
        record_keys=traders.headings,
        tables=[traders],
    )


def pivotal_blocks(pivotal: Pivotal) -> Iterator[Block]:
    yield from pivotal_opening(pivotal)
    columns = [text("Trader"), text("Island"), figure("Offers", "%"), figure("Pivotal", "hours")]
    columns.append(figure("Of time", "%"))
    columns += [figure(title, "MW") for title in ("Mean", "Most", "Must run", "FIR", "SIR")]
    rows = list(map(_row, pivotal.tests))
    yield Table("Who was needed", columns, rows, [_METHOD], key_columns=2)


def pivotal_opening(pivotal: Pivotal) -> Iterator[Block]:
    """The heading, the answer, any alerts and the changes. They also open `--table`'s output."""
    study = pivotal.study
    yield titles.heading(f"Pivotal traders in {study.name}", pivotal.changes)
    yield Paragraph(f"{_answer(pivotal)} {study_extent(study)}.")
    alerts = [*missing_day_notes(study), *overlap_notes(study.overlaps)]
    if pivotal.failures:
        alerts.append("Some periods or files failed, as the errors say, and are left out.")
    if short := [name_of_test(test) for test in pivotal.tests if test.shed_mwh >= _NOTABLE_MWH]:
        alerts.append(
            f"Load is shed in the test of {listed(short, _MOST_NAMED)}, so at times the market "
            "needed more than could be had at any price."
        )
    yield from (Paragraph(alert, is_alert=True) for alert in alerts)
    yield titles.changes_table(pivotal.changes)._replace(is_compact=True)
    yield from titles.rules_used(study.rules)


def name_of_test(test: TraderTest) -> str:
    return f"{test.trader} in the {test.island}"


def _answer(pivotal: Pivotal) -> str:
    needed = sorted((test for test in pivotal.tests if test.hours), key=lambda test: -test.hours)
    if not needed:
        return "No trader that was tested was pivotal."
    names = listed(list(map(name_of_test, needed)), _MOST_NAMED)
    return f"{names} {'were' if needed[1:] else 'was'} pivotal."


def _row(test: TraderTest) -> list[str]:
    who = [test.trader, test.island, f"{100 * test.offered_share:.0f}"]
    if test.means is None or test.most is None or test.share is None:
        return [*who, *[NOTHING] * 7]
    _, must_run_mw, mean_mw, fir, sir = test.means
    in_mw = map(mw, (mean_mw, test.most.value, must_run_mw, fir, sir))
    return [*who, f"{test.hours:,.2f}", f"{100 * test.share:.1f}", *in_mw]
