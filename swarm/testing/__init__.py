"""Tests of your own scenarios on real processes. pytest loads `plugin` by itself."""
