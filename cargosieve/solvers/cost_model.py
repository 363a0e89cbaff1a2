"""Estimates of the machine's speed, used to plan for a time limit. No proof depends on them."""

# Seconds to build and store a policy's node and a branch; and for each label, or each interval, of
# the node's sensor.
NODE_SECONDS, BRANCH_SECONDS, LABEL_SECONDS, INTERVAL_SECONDS = 15e-6, 11e-6, 0.1e-6, 0.01e-6
# Seconds to follow one type through a branch: without joint sensors, with them, and for each cell
# of their table.
FOLLOW_SECONDS, JOINT_FOLLOW_SECONDS, JOINT_CELL_SECONDS = 1e-6, 10e-6, 3e-9
# Seconds to join and store an edge of a forest.
EDGE_SECONDS = 2e-7
# A policy's branch takes the memory of this many edges of a forest.
EDGES_A_BRANCH = 40

# States that backward induction gets through in a second: in one solve, and in rounds of solves.
SOLVED_STATES_A_SECOND, REFINED_STATES_A_SECOND = 2_000_000, 300_000
# Seconds that the dynamic program's backward pass takes for each outcome, over the square root of
# its tolerance.
OUTCOME_SECONDS = 2e-8
