"""The compiled core. Nothing here is public: use `prm_env.solver` and `prm_env.envs`."""
