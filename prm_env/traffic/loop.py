"""Compiled: playing a period of many episodes, on several threads. `reference.py` states the rules in NumPy.

`run_ideal_downlink` is the fast path, and `run_stages` plays every other case. Their arguments:

- jobs: (n, 4) the columns below. A row of zeros is skipped.
- table: the `fade_table` for `run_ideal_downlink`, and the `amplitude_table` for `run_stages`.
- masks: (n, rows, M, S) bool.
- costs: (n, M + 1) the price of the file-slots spent at each scheduler during the period, and at all.
- features: (n, N × columns) the default observation of the downlink, or (n, 0) for none.
- job_counter: (1,) the next job, for threads that share the jobs; empty for a thread that works alone.

A job that closes a period also delivers the report, and fills its rows of `costs` and `features`.
"""

from typing import Any

from prm_env.compiler import entry, inner, intrinsic
from prm_env.kernel.simd import clear
from prm_env.kernel.threads import take_ticket
from prm_env.traffic.features import write_features
from prm_env.traffic.ideal_downlink import play_ideal_downlink, report_exact_channels
from prm_env.traffic.records import ReportedState, SimulatorState, ideal_state_at, link_state_at, report_at
from prm_env.traffic.reports import deliver_report, note_action, report_measured_channels
from prm_env.traffic.sleep import add_energy_costs, report_sleep
from prm_env.traffic.stages import play_stages

# The columns of a job. An episode stops short of its period's end where Python has to move the users.
STATE, REPORT, UNTIL, ENDS_PERIOD = range(4)


@entry
def run_ideal_downlink(
    jobs: Any, table: Any, masks: Any, costs: Any, features: Any, job_counter: Any
) -> None:
    table, masks, features = _borrowed(table), _borrowed(masks), _borrowed(features)
    i = _next_job(jobs, job_counter, -1)
    while i < len(jobs):
        state, report = ideal_state_at(jobs[i, STATE]), report_at(jobs[i, REPORT])
        _begin(state, jobs[i, UNTIL])
        play_ideal_downlink(state, table, masks[i], jobs[i, UNTIL])
        if jobs[i, ENDS_PERIOD]:
            _close_period(state, report, masks[i], costs[i])
            report_exact_channels(state, report, table)
            if features.shape[1]:
                write_features(report, 0, features[i])
        i = _next_job(jobs, job_counter, i)


@entry
def run_stages(jobs: Any, table: Any, masks: Any, costs: Any, features: Any, job_counter: Any) -> None:
    table, masks, features = _borrowed(table), _borrowed(masks), _borrowed(features)
    i = _next_job(jobs, job_counter, -1)
    while i < len(jobs):
        state, report = link_state_at(jobs[i, STATE]), report_at(jobs[i, REPORT])
        _begin(state, jobs[i, UNTIL])
        play_stages(state, table, masks[i], jobs[i, UNTIL])
        if jobs[i, ENDS_PERIOD]:
            _close_period(state, report, masks[i], costs[i])
            if state.sleeps:
                add_energy_costs(state, costs[i])
                report_sleep(state, report)
            report_measured_channels(state, report, table)
            if features.shape[1]:
                write_features(report, 0, features[i])
        i = _next_job(jobs, job_counter, i)


@inner
def _next_job(jobs: Any, job_counter: Any, job: int) -> int:
    """This thread's job after `job`, or a number past the last."""
    while True:
        job = take_ticket(job_counter) if len(job_counter) else job + 1
        if job >= len(jobs) or jobs[job, STATE]:
            return job


@inner
def _begin(state: SimulatorState, until: int) -> None:
    """Clear the counters if a period begins."""
    if state.slot < until and state.slot % state.period == 0:
        clear(state.period_bits)
        clear(state.period_blocks)
        clear(state.period_transmissions)
        clear(state.period_errors)
        for i in range(state.period_activity.size):
            state.earlier_activity.flat[i] += state.period_activity.flat[i] * (state.slot > 0)
            state.period_activity.flat[i] = 0


@inner
def _close_period(state: SimulatorState, report: ReportedState, mask: Any, costs: Any) -> None:
    deliver_report(state, report)
    note_action(report, mask, state.power)
    whole = 0.0
    for scheduler in range(len(state.file_slots)):
        state.period_file_slots[scheduler] = spent = state.file_slots[scheduler]
        costs[scheduler], state.file_slots[scheduler] = state.cost_per_file_slot * spent, 0.0
        whole += spent
    costs[len(state.file_slots)] = state.cost_per_file_slot * whole


@intrinsic
def _borrowed(_: Any, array: Any) -> Any:
    """The array without its owner. Threads then do not contend for its reference count."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        view = context.make_array(array)(context, builder, values[0])
        view.meminfo, view.parent = view.meminfo.type(None), view.parent.type(None)
        return view._getvalue()

    return array(array), generate
