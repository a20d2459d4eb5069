"""The episode runner, its metrics and the executors that run it at scale."""
