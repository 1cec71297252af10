"""The report of `pivotal`."""

from collections.abc import Iterator, Sequence
from functools import partial

from nzdispatch.analyses.pivotal.run import LEAST_PIVOTAL_MW, Pivotal, TraderTest
from nzdispatch.analyses.pivotal.tables import pivotal_data, pivotal_table
from nzdispatch.market.traders import PIVOT_PRICE
from nzdispatch.report.blocks import Answer, Block, Footnote, Paragraph, Report, Table, figure, text
from nzdispatch.report.figures import NOTHING, listed, mw
from nzdispatch.report.views import titles
from nzdispatch.report.views.study import missing_day_notes, plain_study_name, study_extent
from nzdispatch.report.views.study_figures import overlap_notes

_MOST_NAMED = 5
_NOTABLE_MWH = 0.05
_METHOD = Footnote(
    f"Pivotal MW are those that still clear with all of the trader's offers in that island at "
    f"${PIVOT_PRICE:,.0f}, beyond what it must run. It counts as pivotal above {LEAST_PIVOTAL_MW} "
    "MW. Means are over all the time. FIR and SIR are its reserve that still clears. Offers is its "
    "share of the island's offered energy."
)
_SMALL_TRADERS = Footnote(
    "A trader with under a tenth may be pivotal too, but is tested only if it is named."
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
    notes = [_METHOD, _SMALL_TRADERS] if pivotal.leaves_out_small_traders else [_METHOD]
    yield Table("Who was needed", columns, rows, notes, key_columns=2)


def pivotal_opening(pivotal: Pivotal) -> Iterator[Block]:
    """The heading, the answer, any alerts and the changes. They also open `--table`'s output."""
    study = pivotal.study
    name, on_a_page = (
        f"Pivotal traders in {name}" for name in (study.name, plain_study_name(study))
    )
    yield titles.heading(name, pivotal.changes, on_a_page=on_a_page)
    found, scope = _answer(pivotal), f"{study_extent(study)}."
    yield Answer(found, scope, f"{found} {scope}")
    alerts = [*missing_day_notes(study), *overlap_notes(study.overlaps)]
    if pivotal.left_out:
        left_out = listed(pivotal.left_out, _MOST_NAMED)
        alerts.append(f"Failed in a test, and left out of it: {left_out}.")
    if short := [test for test in pivotal.tests if test.shed_mwh >= _NOTABLE_MWH]:
        most = mw(max(test.shed_mwh for test in short))
        shed = f"Load is shed in the test of {_names(short)}, by up to {most} MWh."
        alerts.append(Footnote(f"{shed} That is not counted as pivotal."))
    if breaking := [test for test in pivotal.tests if test.breaks_a_limit]:
        alerts.append(
            f"A limit is broken in the test of {_names(breaking)}, which may decide the result."
        )
    yield from (Paragraph(alert, is_alert=True) for alert in alerts)
    yield titles.changes_table(pivotal.changes)._replace(is_compact=True)
    yield from titles.rules_used(study.rules)


def _names(tests: Sequence[TraderTest]) -> str:
    return listed([f"{test.trader} in the {test.island}" for test in tests], _MOST_NAMED)


def _answer(pivotal: Pivotal) -> str:
    if not (tests := [test for test in pivotal.tests if test.hours_tested]):
        return "No period that was picked ever stood, so nothing was tested."
    needed = sorted((test for test in tests if test.hours), key=lambda test: -test.hours)
    words = f"{_subject(needed)} pivotal." if needed else "No trader that was tested was pivotal."
    if for_reserve := [test for test in tests if test.is_needed_for_reserve and not test.hours]:
        words = f"{words.removesuffix('.')} in energy. {_subject(for_reserve)} needed for reserve."
    return words


def _subject(tests: Sequence[TraderTest]) -> str:
    return f"{_names(tests)} {'were' if tests[1:] else 'was'}"


def _row(test: TraderTest) -> list[str]:
    who = [test.trader, test.island, f"{100 * test.offered_share:.0f}"]
    if test.means is None or test.most is None or test.share is None:
        return [*who, *[NOTHING] * 7]
    _, must_run_mw, mean_mw, fir, sir = test.means
    in_mw = map(mw, (mean_mw, test.most.value, must_run_mw, fir, sir))
    return [*who, f"{test.hours:,.2f}", f"{100 * test.share:.1f}", *in_mw]
