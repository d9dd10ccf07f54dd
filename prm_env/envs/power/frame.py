"""One moment of power control, and its form as text."""

from dataclasses import dataclass

from prm_env.viewer import TrafficFrame


@dataclass(frozen=True, eq=False)
class PowerFrame(TrafficFrame):
    """A `TrafficFrame` whose `allowed` is the last action's power."""

    sheet = "prm_env.envs.power.picture:PowerPicture"
    _KEY = "# full power  1 to 9 tenths of its amplitude  - muted"

    def _mark(self, power: float) -> str:
        return "#" if power == 1 else str(min(max(round(10 * power**0.5), 1), 9)) if power else "-"

    def _control(self, allowed_share: float) -> str:
        return f"at {allowed_share:.0%} of their full power"
