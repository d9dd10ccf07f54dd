"""The compiled core. Nothing here is public: use `prm_env.solver` and `prm_env.envs`.

The symbols are the paper's, for K users and N cells. `links` explains sources, ports, sides and tiles.

    w     each user's share of the band; the utility is the least w_k / T_k(w)
    T(w)  the shares that would meet the demands, under the interference that w causes
    g(w)  the fullest cell's load, with what it keeps silent for its neighbours; at most the budget θ
    ν     in flexible duplex, a cell's load in one direction
    C(w)  in flexible duplex, the overlap factors: the part of a user's resources that an interferer also uses
"""
