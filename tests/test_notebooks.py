"""Each notebook runs, and what its prose says is true of what it computed."""

import ast
import re
from pathlib import Path

import nbformat
import pytest
from IPython.core.formatters import DisplayFormatter
from matplotlib import pyplot

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))

# Run as a last cell, among the notebook's own variables.
CLAIMS = {
    "1_first_run": """
assert result.verdict == "steady" and abs(result.duty_cycle - 0.6) < 0.01
for load, queue in zip(loads, runs["mean_queue"]):
    assert abs(queue / theory.fluid_queue(16, load, 167) - 1) < 0.12
    assert queue / 2 < theory.fluid_floor(load, 167) < queue
""",
    "2_timing": """
prompt_queue, stale_queue, predicted_queue = (run.mean_queue for run in results.values())
assert stale_queue > 2 * prompt_queue and predicted_queue < 1.1 * prompt_queue
assert runs[runs["policy.predict"]]["mean_queue"].max() < 1.1 * prompt_queue
per_microsecond = darker["mean_queue"] / [10, 20, 30, 40]
assert per_microsecond.max() < 1.15 * per_microsecond.min()
""",
    "3_your_own_fabric": """
assert abs(capacities[0].max_port_rate - 7 / 16) < 1e-6
assert [capacity.blocking for capacity in capacities] == [True, True, True, False]
links = emulation.result().links
assert set(links.nlargest(2, "use")["from"]) == {"west", "east"}
one, two, _, four = runs["mean_queue"]
assert two < one / 3 and 0.85 * two < four < 0.95 * two
wider, doubled = results.values()
assert wider.arrived == doubled.arrived and 0.74 < doubled.mean_queue / wider.mean_queue < 0.86
""",
    "4_your_own_policy": """
hasty, patient = results.values()
assert hasty.throughput < 0.05 and hasty.duty_cycle < 0.05 and patient.throughput > 0.58
queues = runs.pivot(index="traffic.load", columns="policy.name", values="mean_queue").loc[0.4:]
assert (queues["until dry"] < queues["AMW"]).all()
assert abs(doubled.throughput - 1.2) < 0.03 and not doubled.log["slot"].duplicated(keep=False).all()
""",
    "5_real_workloads": """
medians = [run.flows_by_size["p50_slowdown"] for run in results.values()]
amw, eager, urgency = (median.iloc[0] for median in medians)
assert amw > eager > 1000 and 50 < amw / urgency < 100
assert all(median.iloc[-1] < 3 for median in medians)
calls, searches, mining = (
    run.flows_by_size["p50_fct_slots"].iloc[0] * run.slot_us for run in by_workload.values()
)
assert 70 < calls < 200 and 1000 < searches < 10_000 and mining > 100_000
jobs = [run.coflows.sort_values("bytes") for run in shuffles.values()]
default, eager, urgent = (table["cct_slots"] for table in jobs)
assert shuffles["AMW, γ = 0.9"].reconfigurations > 5 * len(jobs[0])
assert eager.mean() > 3 * max(default.mean(), urgent.mean())
assert 0.8 < urgent.iloc[:10].mean() / default.iloc[:10].mean() < 1.25
assert urgent.iloc[20:].mean() < default.iloc[20:].mean()
ring, halving = steps.values()
assert (len(ring.flows), len(halving.flows)) == (8 * 14, 8 * 6)
assert (ring.reconfigurations, halving.reconfigurations) == (1, 5)
assert abs(ring.departed / halving.departed - 1) < 0.01 and ring.slots < 0.7 * halving.slots
""",
    "6_your_own_processes": """
light, heavy = (sorted(times)[len(times) // 2] for times in call_times.values())
assert 21 * emulation.slot_us < 3 and 200 < light < heavy < 1000
alone, operated = tuning.values()
assert alone.arrived == operated.arrived and operated.backlog < alone.backlog / 3
before, also_before = (run.log.query(f"slot < {acted.value}") for run in tuning.values())
assert len(before) > 10 and before.equals(also_before)
whole, lost, predicted = (run.mean_queue for run in losses.values())
assert lost > 2 * whole and predicted < 1.15 * whole
computing = hiccups.log["slot"] - hiccups.log["received"]
assert set(computing) == {0, 500} and 0.13 < (computing > 0).mean() < 0.27
""",
}


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def run_cell(source, variables):
    """Run a cell as Jupyter does, which displays the value of a last expression."""
    *statements, last = ast.parse(source).body
    is_shown = isinstance(last, ast.Expr) and not source.endswith(";")
    module = ast.Module(statements if is_shown else [*statements, last], [])
    exec(compile(module, "cell", "exec"), variables)
    if is_shown:
        value = eval(compile(ast.Expression(last.value), "cell", "eval"), variables)
        assert DisplayFormatter().format(value)[0] or value is None
    for number in pyplot.get_fignums():
        pyplot.figure(number).draw_without_rendering()
    pyplot.close("all")


@pytest.mark.filterwarnings(
    "error::UserWarning",
    "error::RuntimeWarning",
    "error::FutureWarning",
    "ignore::DeprecationWarning",  # Users do not see these, but pyparsing's are UserWarnings too.
)
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_runs_cleanly_and_its_claims_hold(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    variables = {"__name__": "__main__"}
    for cell in nbformat.read(path, as_version=4).cells:
        if cell.cell_type == "code":
            run_cell(cell.source, variables)
    exec(CLAIMS[path.stem], variables)
    if "sliders" in variables:
        *sliders, picture, status = variables["sliders"].children
        first = picture.value
        sliders[0].index = len(sliders[0].options) - 1
        assert (picture.value != first, status.value) == (True, "")
    printed = capsys.readouterr()
    assert (printed.err, "Traceback" in printed.out) == ("", False)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_reads_on_a_git_host(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    pictures = [output.get("data", {}).pop("image/png", None) for output in outputs(notebook)]
    assert sum(picture is not None for picture in pictures) >= 2
    assert not re.search(r"/(home|tmp|usr|Users)/|site-packages", str(notebook))
    assert not {"error", "stream"} & {output.output_type for output in outputs(notebook)}
    prose = " ".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    links = re.findall(r"\]\(([^)#:]+)[)#]", prose)
    assert [link for link in links if not (path.parent / link).exists()] == []
    assert path.stat().st_size < 300_000
