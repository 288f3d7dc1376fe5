"""The integer versions of the problems in price form, as relaxations for `agents.goals.search`."""
