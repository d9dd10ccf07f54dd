from prm_env.network import Network


def load_network(path: object) -> Network:
    raise NotImplementedError


def save_network(network: Network, path: object, *, overwrite: bool = False) -> None:
    raise NotImplementedError
