"""`prm inspect`: what was understood of a scenario and its files."""

from prm_bench.cli.scenario import ScenarioOptions, scenario_options


@scenario_options
def inspect(scenario: ScenarioOptions, seed: int = 0) -> None:
    """Show what was understood of a scenario and its files."""
    print(scenario.generator()(seed))
