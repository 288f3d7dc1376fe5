"""What runs on one platform: protocol state machines, prox solvers and the agent process."""
