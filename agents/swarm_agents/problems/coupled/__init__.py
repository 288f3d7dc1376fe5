"""Private decisions that share resources, in price form."""
