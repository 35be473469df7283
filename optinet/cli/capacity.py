"""`optinet capacity`."""

from pathlib import Path

from optinet.cli.common import keeping_json_clean, naming_plugin_faults, print_answer, scenario_from
from optinet.experiment.capacity import capacity


def capacity_command(file: Path | None, settings: list[str], as_json: bool) -> None:
    with keeping_json_clean(as_json):
        scenario = scenario_from(file, settings)
        with naming_plugin_faults(scenario):
            found = capacity(scenario)
    print_answer(found, as_json)
