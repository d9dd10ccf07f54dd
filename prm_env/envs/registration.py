"""The environments' IDs. A change in an ID's results needs a new version, and the old one stays."""

import gymnasium

_CLASSES = {"PartialMuting-v0": "PartialMuting", "FlexibleDuplex-v0": "FlexibleDuplex"}


def environment_id(duplex: bool) -> str:
    """The ID for `gymnasium.make` that plays this kind of network."""
    return "prm_env:FlexibleDuplex-v0" if duplex else "prm_env:PartialMuting-v0"


for _id, _name in _CLASSES.items():
    if _id not in gymnasium.registry:
        gymnasium.register(
            _id, entry_point=f"prm_env.envs:{_name}Env", vector_entry_point=f"prm_env.envs:{_name}VectorEnv"
        )
