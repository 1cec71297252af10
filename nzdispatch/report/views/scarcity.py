"""The report of `scarcity`: each setting's demands and verdict, or the values that pass."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

from nzdispatch.analyses.scarcity.findings import AIMS, Findings, Step
from nzdispatch.analyses.scarcity.outcome import Scarcity
from nzdispatch.analyses.scarcity.passing import TESTED, Miss, Passing, RangeEnd
from nzdispatch.analyses.scarcity.run import JudgedSetting, Situation
from nzdispatch.inputs.numbers import MW, PRICE
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.report.blocks import (
    Answer,
    Background,
    Block,
    Heading,
    Paragraph,
    Report,
    Table,
    advice,
    as_figure,
    figure,
    small_print,
    text,
)
from nzdispatch.report.figures import NOT_UNIQUE, NOTHING, counted, dollars, exact, listed, money
from nzdispatch.report.views import scarcity_words as words
from nzdispatch.report.views.plain_words import VARIED, axis_in_words
from nzdispatch.report.views.prices import PER_MWH, product_name
from nzdispatch.report.views.titles import changes_table, heading, rules_used
from nzdispatch.results.paths import to_json
from nzdispatch.results.result import json_head

FEW_SITUATIONS = 4  # with more, a row stands for a setting in all of them
_MOST_NAMED = 3
_MOST_REMARKS = 8
_MOST_STEP_TABLES_ON_A_PAGE = 16
_DEMANDS = ("demand", "secure_to", "served_to", "short_from", "shed_from")
_AIMS_IN_WORDS = {
    "supply_first": "the aim of using all supply first",
    "reserve_before_load": "the aim of giving up reserve before load",
    "limited": "the limit on uncovered risk",
}
_ENDS_TIE = "At the very end of a range two dispatches tie, so pick a price inside it."
_RANGE_KEYS = ("low", "high", "below_low", "above_high")


def scarcity_report(scarcity: Scarcity, *, with_detail: bool, is_page: bool) -> Report:
    row_count = len(scarcity.settings) * len(scarcity.situations)
    with_steps = with_detail or row_count <= (_MOST_STEP_TABLES_ON_A_PAGE if is_page else 1)
    passing = scarcity.passing
    return Report(
        blocks=partial(_blocks, scarcity, with_detail, with_steps),
        data=partial(_data, scarcity),
        records=partial(_range_records, passing) if passing else partial(_records, scarcity),
        record_keys=_RANGE_KEYS if passing else ("setting", "passes", "file", "period"),
        chart_subject=scarcity,
    )


def _data(scarcity: Scarcity) -> dict[str, Any]:
    data = json_head(scarcity.name, scarcity.solver, tuple(scarcity.warnings), scarcity.changes)
    if scarcity.failures:
        data["meta"]["failures"] = [str(failure) for failure in scarcity.failures]
    data["most_uncovered"] = scarcity.most_uncovered
    if (passing := scarcity.passing) is not None:
        data |= {
            "vary": passing.axis.path,
            "operation": passing.axis.operation,
            "range": [passing.low, passing.high],
            "passing": [[low.value, high.value] for low, high in passing.ranges],
            "ends": [[_end_data(low), _end_data(high)] for low, high in passing.ranges],
            "always_missed": list(map(_miss_data, passing.always_missed)),
        }
    return data | {"settings": list(map(_setting_data, scarcity.settings))}


def _setting_data(setting: JudgedSetting) -> dict[str, Any]:
    situations = [
        {"file": situation.file, "period": situation.period} | to_json(findings)
        for situation, findings in setting.findings.items()
    ]
    return {
        "name": setting.name,
        "description": setting.variant.description,
        "inputs": dict(setting.variant.inputs),
        "passes": setting.passes,
        "situations": situations,
    }


def _end_data(end: RangeEnd) -> dict[str, Any]:
    return {"value": end.value, "misses": list(map(_miss_data, end.misses))}


def _miss_data(miss: Miss) -> dict[str, Any]:
    return {"aim": miss.aim, "file": miss.situation.file, "period": miss.situation.period}


def _records(scarcity: Scarcity) -> Iterator[dict[str, Any]]:
    for setting in scarcity.settings:
        for (file, period, _), findings in setting.findings.items():
            record: dict[str, Any] = {"setting": setting.name, "passes": setting.passes}
            record |= {"file": file, "period": period, "island": findings.island}
            record |= {key: getattr(findings, key) for key in _DEMANDS}
            record |= {
                f"uncovered_{name}": findings.uncovered.get(name) for name in RESERVE_CLASSES
            }
            yield record | {"peak_uncovered": findings.peak_uncovered.mw} | dict(findings.aims)


def _range_records(passing: Passing) -> Iterator[dict[str, Any]]:
    for low, high in passing.ranges:
        beyond = (_misses_in_words(end.misses, True) if end.misses else None for end in (low, high))
        yield dict(zip(_RANGE_KEYS, (low.value, high.value, *beyond), strict=True))


def _blocks(scarcity: Scarcity, with_detail: bool, with_steps: bool) -> Iterator[Block]:
    yield _heading(scarcity)
    yield from _answers(scarcity)
    if scarcity.failures:
        yield Paragraph("Some situations could not be judged, as the errors say.", is_alert=True)
    if with_detail or len(scarcity.situations) <= FEW_SITUATIONS:
        yield _by_situation(scarcity)
    else:
        yield _by_setting(scarcity)
    yield _misses_table(scarcity)
    yield from _remarks(scarcity)
    for setting in scarcity.settings if with_steps else ():
        for situation, findings in setting.findings.items():
            yield _steps_table(f"Steps: {setting.name}{_in(scarcity, situation)}", findings)
    for setting in scarcity.settings:
        if description := setting.variant.description:
            yield Background(Paragraph(f"{setting.name}: {description}"))
    yield Paragraph(advice("", words.THE_AIMS))  # only a page has it
    yield changes_table(scarcity.changes)
    yield from rules_used({rules for setting in scarcity.settings for rules in setting.rules})


def _all_findings(scarcity: Scarcity) -> list[Findings]:
    return [findings for setting in scarcity.settings for findings in setting.findings.values()]


def _heading(scarcity: Scarcity) -> Heading:
    islands = sorted({findings.island for findings in _all_findings(scarcity)})
    rising = " or ".join(islands) or "its"
    situations = scarcity.situations
    where = counted(len(situations), "situation") if situations[1:] else scarcity.name
    return heading(f"Scarcity in {where}, as {rising} demand rises", scarcity.changes)


def _in(scarcity: Scarcity, situation: Situation) -> str:
    return f" in {situation.title}" if scarcity.situations[1:] else ""


def _answers(scarcity: Scarcity) -> Iterator[Answer]:
    """The verdict, and the limit that it was judged at."""
    verdict, in_plain_words = (_verdict(scarcity, is_plain) for is_plain in (False, True))
    if scarcity.most_uncovered is None:
        scope = "No limit on uncovered risk was given, so that aim is not judged."
        limit = "Without --most-uncovered, `limited` is not judged."
    else:
        scope = limit = f"The limit is {words.megawatts(scarcity.most_uncovered)} uncovered."
    yield Answer(in_plain_words, scope, f"{verdict} {limit}")
    passing = scarcity.passing
    if passing and passing.axis.unit == PRICE and any(end.misses for end in chain(*passing.ranges)):
        yield small_print(_ENDS_TIE, is_on_a_screen=True)


def _verdict(scarcity: Scarcity, is_plain: bool) -> str:
    """With `is_plain`, aims and paths are put in words."""
    if scarcity.passing is not None:
        answer = _passing_in_words(scarcity.passing, bool(scarcity.situations[1:]), is_plain)
    else:
        reasons = _reasons_for_the_verdict(scarcity) if is_plain else ()
        answer = " ".join([_passes_in_words(scarcity.settings), *reasons])
    served = [findings for findings in _all_findings(scarcity) if findings.served_to is not None]
    if all(setting.is_untested and setting.passes is None for setting in scarcity.settings):
        answer = "No demand can be met in full, so the penalties could not be judged."
    elif served and all(
        findings.aims["reserve_before_load"] is None and findings.short_from is None
        for findings in served
    ):
        answer += " But reserve is nowhere the limit, so that says little of its penalties."
    return answer


def _passes_in_words(settings: Sequence[JudgedSetting]) -> str:
    names = [setting.name for setting in settings if setting.passes]
    is_known = all(setting.passes is not None for setting in settings)
    if not settings[1:]:
        outcome = "passes" if names else "does not pass" if is_known else "is not known to pass"
        return f"The setting {outcome}."
    if not names:
        return "No setting passes." if is_known else "No setting is known to pass."
    if len(names) == len(settings):
        return f"All {len(names)} settings pass."
    return f"Of {len(settings)} settings, {listed(names, 8)} {'pass' if names[1:] else 'passes'}."


def _reasons_for_the_verdict(scarcity: Scarcity) -> Iterator[str]:
    """For a page: what the settings miss, and what a pass with no limit leaves uncovered."""
    failed = [setting for setting in scarcity.settings if setting.passes is False]
    for setting in failed if len(failed) <= _MOST_NAMED else ():
        missed = {aim for findings in setting.findings.values() for aim in findings.misses}
        aims = [_AIMS_IN_WORDS[aim] for aim in AIMS if aim in missed]
        yield f"{setting.name if scarcity.settings[1:] else 'It'} misses {listed(aims, len(aims))}."
    passed = (setting for setting in scarcity.settings if setting.passes)
    uncovered = [
        found.peak_uncovered.mw for setting in passed for found in setting.findings.values()
    ]
    if scarcity.most_uncovered is None and any(uncovered):
        yield f"But what passes leaves up to {words.megawatts(max(uncovered))} of a risk uncovered."


def _passing_in_words(passing: Passing, with_situations: bool, is_plain: bool) -> str:
    value, axis = partial(_value_in_words, passing), passing.axis
    subject = axis_in_words(axis) if is_plain else VARIED.get(axis.operation, "") + axis.path
    if not passing.ranges:
        always = _misses_in_words(passing.always_missed, with_situations, is_plain)
        searched = f"from {value(passing.low)} to {value(passing.high)}"
        cause = "Each aim is met somewhere, but never all at once."
        cause = f"Every value tried misses {always}." if passing.always_missed else cause
        return f"No value of {subject} {searched} passes. {cause}"
    spans = [f"from {value(low.value)} to {value(high.value)}" for low, high in passing.ranges]
    sentences = [f"The setting passes with {subject} {listed(spans, len(spans))}."]
    for ends in passing.ranges:
        for side, end in zip(("Below", "Above"), ends, strict=True):
            misses = _misses_in_words(end.misses, with_situations, is_plain)
            outcome = f"it misses {misses}" if end.misses else "nothing was tried"
            sentences.append(f"{side} {value(end.value)} {outcome}.")
    return " ".join(sentences)


def _value_in_words(passing: Passing, value: float) -> str:
    if passing.axis.unit == PRICE:
        return money(value) if round(value, 2) == value else f"${exact(value)}"
    return words.megawatts(value) if passing.axis.unit == MW else exact(value)


def _misses_in_words(misses: Sequence[Miss], with_situations: bool, is_plain: bool = False) -> str:
    def in_words(miss: Miss) -> str:
        if miss.aim == TESTED:
            return "a test, as no demand can be met"
        aim = _AIMS_IN_WORDS[miss.aim] if is_plain else miss.aim
        return aim + (f" in {miss.situation.title}" if with_situations else "")

    return listed(list(dict.fromkeys(map(in_words, misses))), _MOST_NAMED)


def _by_situation(scarcity: Scarcity) -> Table:
    all_findings = _all_findings(scarcity)
    classes = [name for name in RESERVE_CLASSES if any(name in f.uncovered for f in all_findings)]

    def figures_of(findings: Findings) -> list[float | None]:
        demands = [findings.secure_to, findings.short_from, findings.shed_from]
        return [*demands, *map(findings.uncovered.get, classes)]

    has_fractions = any(mw % 1 for findings in all_findings for mw in figures_of(findings) if mw)

    def cell(mw: float | None, is_shortfall: bool = False) -> str:
        if mw is None:
            return "none"
        return as_figure(mw, f"{mw:,.{2 if has_fractions else 0}f}", is_shortfall and mw > 0)

    def cells(findings: Findings) -> Iterator[str]:
        yield from map(cell, (findings.secure_to, findings.short_from, findings.shed_from))
        yield from (cell(findings.uncovered.get(name), is_shortfall=True) for name in classes)
        yield _misses_cell(len(findings.misses))

    rows = [
        [setting.name, situation.title, *cells(findings)]
        for setting in scarcity.settings
        for situation, findings in setting.findings.items()
    ]
    titles = ["Secure to", "Short from", "Shed from"]
    titles += [f"{product_name(name)} uncovered" for name in classes]
    columns = [text("Setting"), text("Situation", only_if=bool(scarcity.situations[1:]))]
    columns += [*(figure(title, "MW") for title in titles), figure("Aims missed")]
    return Table("Settings", columns, rows, key_columns=2, is_compact=True)


def _misses_cell(count: int) -> str:
    return as_figure(count, f"{count:,}", is_scarce=count > 0)


def _by_setting(scarcity: Scarcity) -> Table:
    rows = []
    for setting in scarcity.settings:
        found = setting.findings.values()
        counts = [sum(aim in findings.misses for findings in found) for aim in AIMS]
        most_uncovered = max((findings.peak_uncovered.mw for findings in found), default=None)
        rows.append(
            [
                setting.name,
                f"{sum(bool(findings.misses) for findings in found):,} of {len(found):,}",
                *map(_misses_cell, counts),
                NOTHING if most_uncovered is None else f"{most_uncovered:,.2f}",
            ]
        )
    has_limit = scarcity.most_uncovered is not None
    columns = [text("Setting"), figure("Misses in")]
    columns += [figure(aim, only_if=has_limit or aim != "limited") for aim in AIMS]
    columns.append(figure("Most uncovered", "MW"))
    note = "Each aim has the number of situations that miss it."
    notes = [advice(f"{note} --detail shows every one.", note)]
    return Table("Settings", columns, rows, notes, is_compact=True)


def _misses_table(scarcity: Scarcity) -> Table:
    """For each setting and aim, the worst of the situations that miss it."""
    rows = []
    for setting in scarcity.settings:
        for aim in AIMS:
            missed = [pair for pair in setting.findings.items() if aim in pair[1].misses]
            if missed:
                situation, worst = max(missed, key=lambda pair: words.size_of_miss(aim, pair[1]))
                of_how_many = f" (the worst of {len(missed):,})" if missed[1:] else ""
                why = words.why_missed(aim, worst, _in(scarcity, situation) + of_how_many)
                rows.append([setting.name, f"{aim}: {why}"])
    return Table("Misses", [text("Setting"), text("Why")], rows, is_compact=True)


def _remarks(scarcity: Scarcity) -> Iterator[Paragraph]:
    """Each remark once, with the situations and settings that it holds for, unless that is all."""
    holders: dict[str, list[tuple[str, str]]] = {}
    for setting in scarcity.settings:
        for situation, findings in setting.findings.items():
            for remark in words.remarks(findings):
                holders.setdefault(remark, []).append((setting.name, situation.title))
    most_common = sorted(holders, key=lambda remark: -len(holders[remark]))[:_MOST_REMARKS]
    for remark in filter(most_common.__contains__, holders):
        yield Paragraph(_with_holders(scarcity, remark, holders[remark]))
    if left_out := len(holders) - len(most_common):
        yield Paragraph(f"{counted(left_out, 'more remark')} like those can be read from the JSON.")
    all_findings = _all_findings(scarcity)
    yield from map(Paragraph, [*words.on_ramps(all_findings), *words.on_the_search(all_findings)])


def _with_holders(scarcity: Scarcity, remark: str, holders: Sequence[tuple[str, str]]) -> str:
    names, titles = (list(dict.fromkeys(side)) for side in zip(*holders, strict=True))
    if len(holders) < len(names) * len(titles):
        pairs = [f"{name} in {title}" for name, title in holders]
        return f"{listed(pairs, _MOST_NAMED)}: {remark}"
    parts = [listed(names, _MOST_NAMED)] if len(names) < len(scarcity.settings) else []
    parts += [listed(titles, _MOST_NAMED)] if len(titles) < len(scarcity.situations) else []
    return f"{' in '.join(parts)}: {remark}" if parts else remark


def _steps_table(title: str, findings: Findings) -> Table:
    island = findings.island
    products = ["energy", *findings.uncovered]

    def price(step: Step, product: str) -> str:
        mark = NOT_UNIQUE if f"{island}.{product}" in step.not_unique else " "
        return dollars(step.prices[island][product]) + mark

    rows = [
        [
            f"{step.demand:,.2f}",
            words.start_words(step.starts),
            *(price(step, product) for product in products),
            words.binding_words(step, island),
        ]
        for step in findings.steps
    ]
    columns = [figure("Demand", "MW"), text("Starts")]
    columns += [*(figure(product_name(product), PER_MWH) for product in products), text("Binding")]
    notes = [f"{island} prices, just above each demand."]
    if any(cell.endswith(NOT_UNIQUE) for row in rows for cell in row[2:-1]):
        notes[0] += f" {NOT_UNIQUE} Not unique."
    return Table(title, columns, rows, notes)
