"""The driver: every job gets its own periods, in order, and is taken only when it is needed."""

import os
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import pytest
from helpers import energy, shipped

import nzdispatch
from nzdispatch.clearing import session
from nzdispatch.clearing.driver import clear_jobs
from nzdispatch.clearing.session import FailedPeriod, Settings
from nzdispatch.clearing.tasks import Task, cut, on_the_base
from nzdispatch.clearing.workers import Runner, in_order
from nzdispatch.scenario.scenario import contents_of


class Job(NamedTuple):
    name: str
    periods: tuple = ()

    @property
    def period_count(self):
        return len(self.periods)


@pytest.fixture
def job(file):
    """A period for each demand, met by 60 MW at $10 and then 60 MW at $30."""

    def with_demands(name, *demands):
        market = {
            "islands": {"NI": {"demand": 0, "risks": {}}},
            "offers": {"plant": energy("NI", (60, 10), (60, 30))},
            "periods": [{"set": {"islands.NI.demand": mw}} for mw in demands],
        }
        return Job(name, contents_of(nzdispatch.load(file(market))).periods)

    return with_demands


def hourly_cost(clearing):
    return clearing.cleared.outline.cost.total


def refuse_the_dear_block(clearing):
    if hourly_cost(clearing) > 600:
        raise nzdispatch.SolveError("too dear")


def driven(jobs, extract=hourly_cost, workers=1, **options):
    def cut_into_tasks(jobs):
        for periods in cut((on_the_base(job.periods) for job in jobs), 1):
            yield Task(periods, {"base": extract})

    settings = Settings(solver="highs")
    return closing(clear_jobs(jobs, cut_into_tasks, settings, Runner(workers), **options))


@pytest.mark.parametrize("workers", [1, 2])
def test_jobs_that_share_or_span_tasks_each_get_their_own_periods(job, workers):
    jobs = [Job("none"), job("short", 10), Job("gap"), job("long", *range(20, 120, 10)), Job("end")]
    with driven(jobs, workers=workers) as cleared:
        costs = [
            (job.name, [outcome.result.extracted for outcome in outcomes])
            for job, outcomes in cleared
        ]
    long = [200, 300, 400, 500, 600, 900, 1200, 1500, 1800, 2100]
    assert costs == [("none", []), ("short", [100]), ("gap", []), ("long", long), ("end", [])]


def test_outcomes_that_are_left_unread_do_not_pass_to_the_next_job(job):
    with driven([job("skipped", 10, 20, 30), job("read", 70)]) as cleared:
        _, unread = next(cleared)
        assert next(unread).result.extracted == 100
        _, outcomes = next(cleared)
        assert [outcome.result.extracted for outcome in outcomes] == [900]


def test_a_job_with_nothing_to_clear_is_handed_back_before_the_next_is_taken():
    """So a year that comes from a store is never all in memory."""
    jobs = iter([Job("first"), Job("second"), Job("third")])
    with driven(jobs, workers=2) as cleared:
        assert next(cleared)[0].name == "first"
        assert [job.name for job in jobs] == ["second", "third"]


def test_a_failure_in_an_extract_comes_back_as_that_periods_outcome(job):
    with driven([job("day", 10, 70, 20)], refuse_the_dear_block) as cleared:
        first, second, third = next(cleared)[1]
    assert isinstance(second.result, FailedPeriod) and "too dear" in str(second.result.error)
    assert [outcome.is_repeatable for outcome in (first, second, third)] == [True, False, True]


@pytest.mark.parametrize("workers", [1, 2])
def test_the_search_for_a_task_stops_after_a_few_empty_jobs_and_starts_again(job, workers):
    """As when one early day of a stored year must be cleared again, and one late one."""
    listed = [job("early", *[10] * 8), *map(Job, "abcdefghij"), job("late", 70), Job("end")]
    jobs, held, costs = iter(listed), [], []
    with driven(jobs, workers=workers, most_empty_ahead=3) as cleared:
        for number, (_, outcomes) in enumerate(cleared, start=1):
            costs += [outcome.result.extracted for outcome in outcomes]
            held.append(len(listed) - jobs.__length_hint__() - number)
    assert costs == [100] * 8 + [900]
    assert len(held) == len(listed) and max(held) <= 3


def test_a_day_is_not_repeatable_if_a_solve_without_its_storage_hit_a_time_limit(monkeypatch):
    """The saving is measured against those solves, so a store must not keep it."""
    clear_market = session.clear_market

    def late_without_storage(market, *arguments, **options):
        is_absent = market.storage[0].operation.role == "absent"
        return clear_market(replace(market, hit_time_limit=is_absent), *arguments, **options)

    def repeatable():
        with driven([Job("day", contents_of(nzdispatch.load(shipped("storage"))).periods)]) as day:
            return {outcome.is_repeatable for outcome in next(day)[1]}

    assert repeatable() == {True}
    monkeypatch.setattr(session, "clear_market", late_without_storage)
    assert repeatable() == {False}


def process_id(_task):
    yield os.getpid()


def test_workers_start_for_the_first_round_that_needs_them_and_then_stay():
    """Starting them again for each round would cost a second each time, where they are spawned."""
    alone, *later = in_order(process_id, [[1], [1, 2], [1], [1, 2, 3], [1, 2]], Runner(jobs=2))
    assert alone == os.getpid() and alone not in later
    assert len(later) == 8 and len(set(later)) <= 2
