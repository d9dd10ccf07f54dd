from prm_env.envs.traffic import CellPolicy

ACTION = 1
policy = CellPolicy(lambda view: ACTION)
