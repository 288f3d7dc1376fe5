"""From a scenario to what each agent is told before a run."""
