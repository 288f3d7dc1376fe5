"""When an agent solves, sends and asks again: an `Agent` for each kind of delivery and link."""
