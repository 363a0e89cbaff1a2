"""How sure a policy's figures are, where its sensors are known from trials.

The policy becomes a graph of states (`state_graph`, `card_graph`), which `recursion` scores on
draws from the `posterior`. `intervals` turns those scores into metrics.
"""
